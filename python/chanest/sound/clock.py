"""The transmitter's clock: the position of each training as a function of its number k.

    position(k) = a + b k + c k²

A Theil-Sen line (the median of the slopes between all pairs) picks out the points that hopped to
another path. The rest are fitted by least squares, with c = 0 unless the clock clearly drifts.
"""

from collections import deque

import numpy as np

MEMORY = 48  # points: four batches' worth
OUTLIER_MEDIANS = 5  # times the median distance from the line: 3.4σ for Gaussian errors
MIN_OUTLIER_CELLS = 0.25  # nearer than this, a point cannot be on another path
MIN_PARABOLA_POINTS = 12  # with fewer, a parabola's gain may be chance
PARABOLA_GAIN = 2  # by which it must divide the line's squared error
TRIM_ONE_IN = 8  # of the residuals, the largest, are left out of the jitter


class Clock:
    def __init__(self, position: float, period: float, cell: float) -> None:
        self._polynomial, self._origin = np.array([0, period, 0]), (0.0, position)
        self._points: deque[tuple[float, float]] = deque(maxlen=MEMORY)
        self._cell = cell

    def __call__(self, numbers: np.ndarray) -> np.ndarray:
        (curve, slope, offset), x = self._polynomial, numbers - self._origin[0]
        return self._origin[1] + (curve * x + slope) * x + offset

    @property
    def period(self) -> float:
        return float(self._polynomial[1])

    def fit(self, numbers: np.ndarray, positions: np.ndarray) -> float:
        """Take new points in, in place of any from the same trainings. Returns their RMS jitter."""
        while self._points and self._points[-1][0] >= numbers[0]:
            self._points.pop()
        self._points.extend(zip(numbers, positions))
        self._origin = float(numbers[-1]), float(self(numbers[-1:])[0])
        x, y = (np.array(self._points) - self._origin).T
        if len(x) == 1:
            self._polynomial = np.array([0, self.period, y[0]])
            return 0
        slope = _theil_sen_slope(x, y)
        y = y - slope * x
        distance = np.abs(y - np.median(y))
        limit = max(OUTLIER_MEDIANS * np.median(distance), MIN_OUTLIER_CELLS * self._cell)
        used = distance <= limit
        self._polynomial = _line_or_parabola(x[used], y[used])
        self._polynomial[1] += slope
        residuals = np.sort(np.abs(positions - self(numbers)))
        kept = len(residuals) - len(residuals) // TRIM_ONE_IN
        return float(np.sqrt(np.mean(residuals[:kept] ** 2)))


def _theil_sen_slope(x: np.ndarray, y: np.ndarray) -> float:
    first, second = np.triu_indices(len(x), 1)
    return float(np.median((y[second] - y[first]) / (x[second] - x[first])))


def _line_or_parabola(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    line = np.r_[0, np.polyfit(x, y, 1)]
    if len(x) < MIN_PARABOLA_POINTS:
        return line
    parabola = np.polyfit(x, y, 2)
    of_line, of_parabola = (np.sum((y - np.polyval(each, x)) ** 2) for each in (line, parabola))
    return parabola if of_line > PARABOLA_GAIN * of_parabola else line
