"""A Qt widget that shows a whole image at a time, which gr-qtgui's scrolling rasters cannot."""

import numpy as np
from matplotlib import colormaps, ticker
from PyQt5 import QtCore, QtGui, QtWidgets

_COLOURS = [
    QtGui.qRgb(*each[:3]) for each in colormaps["viridis"](np.arange(256), bytes=True).tolist()
]
_CENTRED = QtCore.Qt.AlignCenter


class HeatMap(QtWidgets.QWidget):
    def __init__(self, x_label: str, y_label: str, when_empty: str) -> None:
        super().__init__()
        self._labels, self._when_empty = (x_label, y_label), when_empty
        self.image: QtGui.QImage | None = None
        self._limits = np.zeros((2, 2))

    def show_levels(self, levels: np.ndarray | None, limits: np.ndarray) -> None:
        """Levels run from 0 to 1, with row 0 at the bottom. Limits are those of x, then of y."""
        self.image, self._limits = None, limits
        if levels is not None:
            pixels = np.ascontiguousarray(np.clip(levels[::-1], 0, 1) * 255, np.uint8)
            height, width = pixels.shape
            image = QtGui.QImage(
                pixels.tobytes(), width, height, width, QtGui.QImage.Format_Indexed8
            )
            self.image = image.copy()
            self.image.setColorTable(_COLOURS)
        self.update()

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        painter, line = QtGui.QPainter(self), self.fontMetrics().height()
        area = QtCore.QRectF(self.rect()).adjusted(4.5 * line, line / 2, -line, -2.5 * line)
        if self.image is None:
            painter.drawText(area, _CENTRED | QtCore.Qt.TextWordWrap, self._when_empty)
            return
        painter.setRenderHint(QtGui.QPainter.SmoothPixmapTransform)
        painter.drawImage(area, self.image)

        def write(x: float, y: float, text: str) -> None:
            painter.drawText(
                QtCore.QRectF(x - 8 * line, y - line, 16 * line, 2 * line), _CENTRED, text
            )

        for share, text in _ticks(*self._limits[0]):
            write(area.left() + share * area.width(), area.bottom() + 0.7 * line, text)
        for share, text in _ticks(*self._limits[1]):
            write(area.left() - 1.5 * line, area.bottom() - share * area.height(), text)
        write(area.center().x(), area.bottom() + 1.8 * line, self._labels[0])
        painter.rotate(-90)
        write(-area.center().y(), 0.7 * line, self._labels[1])


def _ticks(low: float, high: float) -> list[tuple[float, str]]:
    """How far along the axis each lies, and its label."""
    values = ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [((each - low) / (high - low), f"{each:g}") for each in values if low <= each <= high]
