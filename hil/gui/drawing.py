"""Painting reduced traces, straight in pixels. pyqtgraph's own items cost too much a frame at this rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtGui, internals

from hil.arrays import Floats
from hil.bench.envelope import Envelope
from hil.gui import theme
from hil.gui.widgets import Qt

_DOT, _OUTLIER = 3, 6
_WIDTHS = {"ss": 4, "tv": 2, "hand": 2}  # the filters soon agree, and the one beneath must still show
_WIDEST = 2.5  # times the usual band
_FAR = 4000  # pixels; further off the plot, a line would cost time to clip


class Layer(NamedTuple):
    """A trace at the screen's resolution."""

    key: str
    t: Floats
    envelope: Envelope
    dots: bool
    about_zero: bool

    @property
    def band(self) -> tuple[Floats, Floats]:
        low, high, sigma, _, _ = self.envelope
        return (-3 * sigma, 3 * sigma) if self.about_zero else (low - 3 * sigma, high + 3 * sigma)


class Canvas:
    def __init__(
        self,
        painter: QtGui.QPainter,
        size: QtCore.QSizeF,
        across: tuple[float, float],
        up: tuple[float, float],
    ) -> None:
        self._painter, self._across, self._up = painter, across, up
        self.width, self.height = size.width(), size.height()

    def x(self, t: Floats | float) -> Floats:
        start, end = self._across
        return _within((t - start) * (self.width / (end - start)), 1e5)

    def y(self, values: Floats | float) -> Floats:
        low, high = self._up
        return _within((high - values) * (self.height / (high - low)), _FAR)

    def draw(self, layers: Sequence[Layer]) -> None:
        for layer in layers:
            self._band(layer)
        for layer in layers:
            if layer.key == "rejected":
                self._crosses(layer)
            elif layer.dots:
                self._bars(layer.t, layer.envelope.low, layer.envelope.high, theme.trace_colour(layer.key))
            else:
                self._line(layer)
            if layer.about_zero:
                self._outliers(layer)

    def upright(self, t: float, colour: QtGui.QColor, style: Qt.PenStyle) -> float:
        x = float(self.x(t))
        self._painter.setPen(QtGui.QPen(colour, 1, style))
        self._painter.drawLine(QtCore.QLineF(x, 0, x, self.height))
        return x

    def shade(self, start: float, end: float, colour: QtGui.QColor) -> None:
        left, right = float(self.x(start)), float(self.x(end))
        self._painter.fillRect(QtCore.QRectF(left, 0, right - left, self.height), colour)

    def _band(self, layer: Layer) -> None:
        low, high = layer.band
        known = np.isfinite(low)
        if known.any():
            x, colour, painter = self.x(layer.t[known]), theme.trace_colour(layer.key), self._painter
            top, bottom = self.y(high[known]), self.y(low[known])
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(theme.tinted(colour, 36))
            painter.drawPolygon(_polygon(np.append(x, x[::-1]), np.append(top, bottom[::-1])))
            if layer.about_zero:
                self._stroke(x, top, colour)
                self._stroke(x, bottom, colour)

    def _line(self, layer: Layer) -> None:
        low, high = layer.envelope.low, layer.envelope.high
        known = np.isfinite(low)
        ends = np.column_stack((low[known], high[known]))
        ends[1::2] = ends[1::2, ::-1]  # up one bin and down the next, which halves the ink
        x, y = np.repeat(self.x(layer.t[known]), 2), self.y(ends.ravel())
        self._stroke(x, y, theme.trace_colour(layer.key), _WIDTHS.get(layer.key, 1))

    def _stroke(self, x: Floats, y: Floats, colour: QtGui.QColor, width: int = 1) -> None:
        """Qt strokes a wide line far faster in separate pieces."""
        pieces = np.column_stack((x[:-1], y[:-1], x[1:], y[1:]))
        pieces = pieces[(x[:-1] != x[1:]) | (y[:-1] != y[1:])]
        if len(pieces):
            self._painter.setPen(QtGui.QPen(colour, width))
            lines = _primitives(QtCore.QLineF, pieces)
            self._painter.drawLines(*lines.drawargs())

    def _bars(self, t: Floats, low: Floats, high: Floats, colour: QtGui.QColor, size: int = _DOT) -> None:
        if not (known := np.isfinite(low)).any():
            return
        top, bottom = self.y(high[known]), self.y(low[known])
        if size == _OUTLIER:  # one beyond the range is held at the edge, where it still shows
            top = bottom = np.clip(top, size / 2, self.height - size / 2)
        corners = self.x(t[known]) - size / 2, top - size / 2
        sides = np.full(len(top), size), bottom - top + size
        rectangles = _primitives(QtCore.QRectF, np.column_stack((*corners, *sides)))
        self._painter.setPen(Qt.PenStyle.NoPen)
        self._painter.setBrush(colour)
        self._painter.drawRects(*rectangles.drawargs())

    def _outliers(self, layer: Layer) -> None:
        values = np.append(layer.envelope.outlier_low, layer.envelope.outlier_high)
        self._bars(np.tile(layer.t, 2), values, values, QtGui.QColor(theme.ALARM), _OUTLIER)

    def _crosses(self, layer: Layer) -> None:
        values = np.append(layer.envelope.low, layer.envelope.high)
        known, arm = np.isfinite(values), _OUTLIER
        self._painter.setPen(theme.ink())
        ys = np.clip(self.y(values[known]), arm / 2, self.height - arm / 2)
        for x, y in zip(self.x(np.tile(layer.t, 2)[known]).tolist(), ys.tolist(), strict=True):
            self._painter.drawLine(QtCore.QLineF(x - arm, y - arm, x + arm, y + arm))
            self._painter.drawLine(QtCore.QLineF(x - arm, y + arm, x + arm, y - arm))


def _primitives(kind: type, rows: Floats) -> internals.PrimitiveArray:
    array = internals.PrimitiveArray(kind, 4)
    array.resize(len(rows))
    array.ndarray()[:] = rows
    return array


def _within(pixels: Floats | float, limit: float) -> Floats:
    return np.asarray(np.minimum(np.maximum(pixels, -limit), limit))  # np.clip takes five times as long


def _polygon(x: Floats, y: Floats) -> QtGui.QPolygonF:
    polygon = pg.functions.create_qpolygonf(len(x))
    if len(x):
        points = pg.functions.ndarray_from_qpolygonf(polygon)
        points[:, 0], points[:, 1] = x, y
    return polygon


def range_of(layers: Sequence[Layer]) -> tuple[float, float] | None:
    """What should be in view. The first moments under a wide prior are left to run off the plot."""
    extremes = []
    for layer in layers:
        low, high, sigma, _, _ = layer.envelope
        if layer.key == "rejected":
            continue
        parts = np.array((low, high, *layer.band))
        if (known := sigma[np.isfinite(sigma)]).size:
            parts = parts[:, ~(sigma > _WIDEST * np.partition(known, len(known) // 2)[len(known) // 2])]
        extremes.append(parts[np.abs(parts) < 1e150])
    values = np.concatenate(extremes) if extremes else np.empty(0)
    if not values.size:
        return None
    bottom, top = float(values.min()), float(values.max())
    if layers[0].about_zero:
        bottom, top = min(bottom, -top), max(top, -bottom)
    least = 1e-9 * abs(top) or 1.0
    return (bottom, top) if top - bottom > 1e-12 * abs(top) else (bottom - least, top + least)
