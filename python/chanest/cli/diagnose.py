"""Why nothing good was found: what a look at the samples suggests."""

import numpy as np

from ..core.spectrum import Band, finite_samples, occupied_band
from ..estimate.band import band_of_spectrum, smoothed_spectrum
from ..io.units import format_hertz
from .inputs import Input

USUAL_RATES = 1e6 * np.array([
    0.25, 0.270833, 0.5, 0.541667, 1, 1.024, 1.083333, 1.8, 2, 2.048, 2.4, 2.5, 3, 3.2, 4, 5, 6.25,
    7, 8, 10, 10.762238, 12.5, 16, 20, 25,
])  # fmt: skip
LEAST_SAMPLES = 2**14  # for a spectrum: 32 averages of 512 bins
LEAST_CONTRAST_DB = 2.5  # over the floor; noise alone reaches about 2
WIDEST_BAND = 0.8  # of the sample rate: a narrower gap may be an echo's notch


def diagnose(
    source: Input,
    advice: str | None,
    offset: float = 0,
    bandwidth: float | None = None,
    tolerance: float = 1.12,
    reach: float = 0,
) -> list[str]:
    """Hints, the likeliest first.

    Args:
        advice: for samples that have no plain fault. The spectrum's hints follow it.
        bandwidth: the signal's, in Hz, as `occupied_band` measures it.
        tolerance: the factor by which that measure may be off.
        reach: the carrier offset, in Hz, up to which the search has looked already.
    """
    samples, likelier = source.head(), source.sources[0].likelier_format
    if source.is_empty:
        return [f"{source.name} is empty. Check the program that recorded it."]
    if likelier:
        return [f"The samples look like {likelier.name}. Try --format {likelier.name}."]
    if len(samples) == 0:
        return ["The samples are all zeros. Check that the radio was streaming, and its gain."]
    with np.errstate(all="ignore"):
        sound = np.abs(samples) < 1e12
    hints = []
    if not sound.all():
        hints.append(f"{np.mean(~sound):.1%} of the samples are NaN or absurd. Check --format.")
        if sound.mean() < 0.5:
            return hints
    samples = samples[sound].astype(complex)
    if (samples == samples[0]).all():
        return ["The samples are all the same. Check that the radio was streaming."]
    hints += [f"T{each[1:]}." for each in clipping(samples)]
    if source.is_real:
        hints.append("The recording is real, not I and Q; --offset must give the carrier's place.")
    if advice:
        hints.append(advice)
    if len(samples) < LEAST_SAMPLES:
        return [*hints, f"There are only {len(samples)} samples. Record for longer."]
    band = _band(samples - samples.mean(), source.is_real, has_edges=bandwidth is not None)
    if bandwidth and band.contrast_db < LEAST_CONTRAST_DB:
        flat = "The spectrum is flat, as of only noise. Check the frequency, antenna and gain."
        return [*hints, flat]
    if bandwidth and not 1 / tolerance < band.width * source.rate / bandwidth < tolerance:
        hints.append(_rate_hint(band.width, source.rate, bandwidth, tolerance))
    centre, slack = band.centre * source.rate, max(0.04 * band.width, 0.004) * source.rate
    if band.contrast_db and abs(centre - offset) > max(slack, reach):
        hints.append(f"The signal is off-centre. Try --offset {centre:.3g}.")
    return hints


def clipping(samples: np.ndarray) -> list[str]:
    """A warning, if many are at full scale."""
    parts = np.abs(finite_samples(samples).astype(complex).view(float))
    clipped = np.mean(parts > 0.9999 * parts.max(initial=0) - 1e-30) if len(parts) else 0
    # Few levels are a coarse converter; a perfect signal of constant envelope has them too.
    if clipped > 0.02 and len(np.unique(parts[:4096])) > 8:
        return [f"the samples are clipped: {clipped:.0%} are at full scale. Lower the gain"]
    return []


def _band(samples: np.ndarray, is_real: bool, has_edges: bool) -> Band:
    """In cycles a sample. Its contrast is 0 if it has no centre to speak of."""
    if is_real:  # the upper half of the spectrum, as a complex signal at half the rate
        upper = np.fft.rfft(samples.real)[: len(samples) // 2]
        centre, width, contrast_db = _band(np.fft.ifft(np.fft.ifftshift(upper)), False, has_edges)
        return Band((centre + 0.5) % 1 / 2, width / 2, contrast_db)
    if has_edges:
        return occupied_band(samples)
    # A signal may fill the band, and a periodic one's spectrum is a comb.
    centre, width = band_of_spectrum(smoothed_spectrum(samples, 64, 512))
    return Band(centre, width, np.inf if width <= WIDEST_BAND else 0)


def _rate_hint(width: float, rate: float, bandwidth: float, tolerance: float) -> str:
    implied = bandwidth / width
    usual = USUAL_RATES[np.argmin(np.abs(np.log(USUAL_RATES / implied)))]
    likely = usual if abs(usual / implied - 1) < tolerance - 1 else implied
    seen, declared = format_hertz(float(f"{width * rate:.2g}")), format_hertz(rate, "S/s")
    return (
        f"At {declared} the signal is {seen} wide, not {format_hertz(bandwidth)}, so the "
        f"sample rate may be wrong. Try --rate {likely:.6g}."
    )
