"""Which estimates are fit to list paths from. The rules and their limits are our own heuristics."""

import numpy as np

from .report import ChannelReport

# Empirical; bench/sounding_sweep.py shows the effect of a change.
OUTLIER_ERROR_DB = (
    10  # over the median expected error: the estimate met a gap, impulse or collision
)
OUTLIER_NOISE_DB = 2.5  # over the median noise power; tighter, since no fade raises that
UNUSABLE_ERROR_DB = -3  # an error from which an estimate that cannot be averaged says nothing
CORRUPTING_ECHO_DB = -20  # an echo beyond the span, from which the paths within it mislead
REPORTED_ECHO_DB = -35  # one that is worth a warning


def usable_records(records: np.ndarray, report: ChannelReport) -> np.ndarray:
    """Those from which paths may be listed. Adds the reason for the others to the warnings."""
    is_corrupted = _has_echo_outside(records, report)
    kept = records[~is_corrupted & _is_typical(records) & records["taps"].any(axis=(1, 2))]
    is_unusable = np.isnan(records["variance"]).all() and report.error_db > UNUSABLE_ERROR_DB
    if is_unusable or (len(kept) == 0 and not is_corrupted.all()):
        warn_of_no_paths(report)
        return kept[:0]
    return kept


def warn_of_no_paths(report: ChannelReport) -> None:
    error = "" if np.isnan(report.error_db) else f" (expected error {report.error_db:+.0f} dB)"
    report.warnings.append(
        f"nothing stands above the estimates' own error{error}, so no paths are listed. "
        "Record for longer, or get a stronger signal"
    )


def _has_echo_outside(records: np.ndarray, report: ChannelReport) -> np.ndarray:
    """The records that a strong echo beyond the span corrupts: all, if it shows in most."""
    outside_db = np.nan_to_num(records["outside_db"], nan=-np.inf)
    is_corrupted = outside_db > CORRUPTING_ECHO_DB
    if is_corrupted.mean() > 0.5:
        is_corrupted[:] = True
    if (worst := records[outside_db.argmax()])["outside_db"] > REPORTED_ECHO_DB:
        effect = "No paths are listed" if is_corrupted.all() else "It is not among the paths"
        report.warnings.append(
            f"an echo of {worst['outside_db']:.0f} dB seems to lie outside the span, at "
            f"{worst['outside_delay'] * 1e6:+.4g} us. {effect}. Give more precursors or "
            "postcursors, or send a longer training"
        )
    return is_corrupted


def _is_typical(records: np.ndarray) -> np.ndarray:
    error_db = np.nan_to_num(records["error_db"], nan=-np.inf)
    noise_dbfs = np.nan_to_num(records["level_dbfs"] - records["snr_db"])
    has_usual_error = error_db <= np.median(error_db) + OUTLIER_ERROR_DB
    return has_usual_error & (noise_dbfs <= np.median(noise_dbfs) + OUTLIER_NOISE_DB)
