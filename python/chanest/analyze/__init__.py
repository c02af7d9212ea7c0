"""From CIRs to paths, Doppler, delay spread and calibration.

`channel.analyze_channel` takes a set of CIRs through these steps:

1. `summary` keeps a few runs of successive estimates, in bounded memory.
2. `screening` drops the outliers, and those that an echo beyond the span has corrupted.
3. `ensemble` puts the rest on one delay axis (`profile`) and one time grid (`doppler`), and finds
   their noise floor, their common phase error and their power-delay profile.
4. `detection` finds paths in the delay-Doppler plane by CLEAN with CFAR thresholds. After each,
   `path_model` fits all the delays again by least squares.
5. `paths` measures each path's power and Doppler shift, and rejects the artefacts.
6. `dispersion` gives the delay spread and the coherence bandwidth; `report` holds the result.

Beside these, `calibration` divides the radios' response out of the CIRs, and `pulse_fit` finds the
pulse of a blind estimate. A "cell" is the delay resolution: one over the bandwidth.
"""
