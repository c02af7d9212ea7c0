"""The multipath simulator as a block."""

import numpy as np
from gnuradio import gr

from .channel import Channel, path_filters

FADING_SINUSOIDS = 8  # in GNU Radio's fading_model: its usual number, since each costs time


class multipath_channel(gr.hier_block2):
    """One stream in, one per antenna out. The output lags by `lead` samples besides the paths.

    Args:
        noise_power: of the white noise added to each antenna.

    The other arguments are those of `multipath`.
    """

    def __init__(
        self,
        channel: Channel,
        sample_rate: float,
        *,
        antennas: int = 1,
        spacing: float = 1,
        fading_hz: float = 0,
        noise_power: float = 0,
        seed: int = 1,
    ) -> None:
        from gnuradio import analog, blocks, channels  # here, since they are slow to load
        from gnuradio.filter import fir_filter_ccc

        paths, self.lead = path_filters(channel, sample_rate, antennas, spacing)
        outputs = gr.io_signature(antennas, antennas, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(
            self, "multipath_channel", gr.io_signature(1, 1, gr.sizeof_gr_complex), outputs
        )

        sums = [blocks.add_cc() for _ in range(antennas)]
        self._noises = [
            analog.noise_source_c(analog.GR_GAUSSIAN, 0, seed + k) for k in range(antennas)
        ]
        self.set_noise_power(noise_power)
        moving = [each for each in paths if fading_hz or each[0].doppler_hz]
        static = np.zeros((antennas, len(paths[0][1])), complex)
        for path, taps, gains in paths:
            static += np.outer(gains, taps) * (not (fading_hz or path.doppler_hz))
        for antenna, total in enumerate(sums):
            self.connect(self, fir_filter_ccc(1, static[antenna]), (total, 0))
            self.connect(self._noises[antenna], (total, 1))
            self.connect(total, (self, antenna))

        for index, (path, taps, gains) in enumerate(moving):
            chain = [
                fir_filter_ccc(1, taps),
                blocks.rotator_cc(2 * np.pi * path.doppler_hz / sample_rate),
            ]
            if fading_hz:
                chain.append(
                    channels.fading_model(
                        FADING_SINUSOIDS, fading_hz / sample_rate, False, 0, seed + index
                    )
                )
            self.connect(self, *chain)
            for total, gain in zip(sums, gains):
                scaled = blocks.multiply_const_cc(gain)
                self.connect(chain[-1], scaled, (total, 2 + index))
            chain[0].set_tag_propagation_policy(gr.TPP_DONT)  # or each path would repeat them

    def set_noise_power(self, noise_power: float) -> None:
        if not noise_power >= 0:
            raise ValueError(f"noise_power must be 0 or more, not {noise_power}")
        for noise in self._noises:
            noise.set_amplitude(np.sqrt(noise_power))
