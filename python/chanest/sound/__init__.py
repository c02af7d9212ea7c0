"""The channel sounder: it finds a known training, tracks it, and estimates a CIR from each.

A sample enters at `sounder` (or `block`, in a flowgraph), is brought to the working rate of the
`plan` by tune/tuner, and waits in tune/history. `engine` is the state machine that then reads it:

    search    scanner     which samples are searched, within a `budget` of work
              search      δ-signed correlators find candidates, and `matched_filter` tests them
              folding     finds trainings that are under the noise
    acquire   clusters    groups the detections by sender and carrier
              grid        fits a steady period to them
              acquire     fixes the carrier, whose ambiguity `carrier` resolves
              span        widens the span to hold the echoes; `decimation` checks the sps
    track     tracker     on a grid, a `batch` at a time, with `timing`, `clock` and `carrier_loop`
              bursts      off a grid, one by one
    estimate  meter       runs the estimators of estimate/, with `methods` and `outside`
    deliver   output      `average`, then `records`, and the `status`

`tuning` uses the sounder only for its carrier, to feed the correlator and estimator blocks.

Lengths are in samples at the working rate, and frequencies in cycles per sample. A *cell* is the
delay resolution, 1 / bandwidth. The *span* is the range of delays that is estimated. A carrier
offset in *cycles* is the phase that it gathers over one training.

A constant marked "empirical" has no derivation. bench/sounding_sweep.py and tests/sound show what a
change does to the results, and bench/sounding_speed.py what it does to the speed.
"""
