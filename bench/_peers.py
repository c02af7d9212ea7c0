"""The stock receivers as programs, from a cf32 file to a file. They load nothing of ours."""

import sys
import time

from gnuradio import blocks, gr


def gr_dtv(recording: str, output: str, rate: str) -> None:
    from gnuradio import dtv

    graph, sink = gr.top_block(), blocks.file_sink(1, output)
    graph.connect(blocks.file_source(8, recording), dtv.atsc_rx(float(rate), 1.5), sink)
    graph.run()
    sink.close()


def gr_gsm(recording: str, output: str, rate: str, frequency: str = "0") -> None:
    """With a frequency, its loop for the crystal's error runs too; without one it does better."""
    from gnuradio import gsm

    tuned = float(frequency) or 940e6
    graph, receiver, sink = gr.top_block(), gsm.receiver(4, [0], []), gsm.burst_file_sink(output)
    front = gsm.gsm_input(ppm=0, osr=4, fc=tuned, samp_rate_in=float(rate))
    graph.connect(blocks.file_source(8, recording), front, receiver)
    graph.msg_connect(receiver, "C0", sink, "in")
    if float(frequency):
        loop = gsm.clock_offset_control(tuned, float(rate))
        graph.msg_connect(receiver, "measurements", loop, "measurements")
        graph.msg_connect(loop, "ctrl", front, "ctrl_in")
    graph.start()
    taken = -1
    while taken < (taken := receiver.nitems_read(0)):  # with the loop, run() would not return
        time.sleep(0.3)
    graph.stop()
    graph.wait()


def gr_cma(
    recording: str, output: str, sps: str, rolloff: str, order: str, taps: str, step: str
) -> None:
    """Timing with a matched filter, a CMA equaliser at 2 samples per symbol, and a Costas loop."""
    from gnuradio import digital
    from gnuradio.filter import firdes

    kinds = digital.constellation_bpsk, digital.constellation_qpsk, digital.constellation_8psk
    points, rate, arms = kinds[int(order).bit_length() - 2]().base(), float(sps), 32
    matched = firdes.root_raised_cosine(
        arms, arms * rate, 1, float(rolloff), round(11 * arms * rate)
    )
    timing = digital.symbol_sync_cc(
        digital.TED_GARDNER, rate, 0.002, 1, 1, 0.01, 2, points, digital.IR_PFB_MF, arms, matched
    )
    rule = digital.adaptive_algorithm_cma(points, float(step), 1).base()
    equalizer = digital.linear_equalizer(int(taps), 2, rule, True, [], "")
    equalizer.set_taps([complex(each == int(taps) // 2) for each in range(int(taps))])
    graph, sink = gr.top_block(), blocks.file_sink(8, output)
    carrier = digital.costas_loop_cc(0.01, int(order))
    graph.connect(blocks.file_source(8, recording), timing, equalizer, carrier, sink)
    graph.run()
    sink.close()


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    {"gr-dtv": gr_dtv, "gr-gsm": gr_gsm, "cma": gr_cma}[sys.argv[1]](*sys.argv[2:])
