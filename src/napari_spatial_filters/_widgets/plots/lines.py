"""A small plot of curves, painted by Qt since matplotlib is too slow for live ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from magicgui.widgets import Label
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF

from ..._base.types import Array
from ..parts import as_tooltip
from .drawing import INK, painting

_WIDTH, _HEIGHT = 270, 104
GREY_CURVE, COLOUR_CURVES = "#d9922e", ("#e5534b", "#46a758", "#4c8dff", "#c061cb")


class Curve(NamedTuple):
    x: Array
    y: Array
    colour: str
    is_faint: bool = False


def number_text(value: float) -> str:
    """Three or four digits, and a dash for none."""
    if value != value:
        return "–"
    is_whole = abs(value) < 1e6 and (abs(value) >= 1000 or value == round(value))
    return (
        f"{value:.0f}"
        if is_whole
        else f"{value:.4g}"
        if abs(value) >= 1
        else f"{value:.2g}"
    )


class LinePlot(Label):
    """Hidden unless it has a curve to show."""

    def __init__(self, tooltip: str) -> None:
        super().__init__(tooltip=as_tooltip(tooltip), visible=False)

    def show_curves(
        self, curves: Sequence[Curve], across: str, up: str, *, from_zero: bool = False
    ) -> None:
        heights = np.concatenate([[0.0] * from_zero, *(curve.y for curve in curves)])
        heights = heights[np.isfinite(heights)]
        self.visible = has_curves = bool(curves and heights.size)
        if not has_curves:
            return
        places = np.concatenate([curve.x for curve in curves])
        with painting(self, _WIDTH, _HEIGHT) as painter:
            x, y = (places.min(), places.max()), (heights.min(), heights.max())
            box = _draw_axes(painter, x, y, across, up)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for curve in sorted(curves, key=lambda each: not each.is_faint):
                _draw_curve(painter, box, curve, x, y)


def _draw_axes(
    painter: QPainter, x: Sequence[float], y: Sequence[float], across: str, up: str
) -> QRectF:
    (left, right), (low, high) = map(number_text, x), map(number_text, y)
    margin = 6 + max(map(painter.fontMetrics().horizontalAdvance, (low, high, up)))
    box = QRectF(margin, 6, _WIDTH - margin - 2, _HEIGHT - 22)
    painter.setPen(QColor(INK))
    painter.drawPolyline(
        QPolygonF([box.topLeft(), box.bottomLeft(), box.bottomRight()])
    )
    align = Qt.AlignmentFlag
    beside = QRectF(0, 0, margin - 4, box.bottom() + 4)
    below = QRectF(margin, box.bottom() + 2, box.width(), 14)
    for area, flags, text in [
        (beside, align.AlignRight | align.AlignTop, high),
        (beside, align.AlignRight | align.AlignVCenter, up),
        (beside, align.AlignRight | align.AlignBottom, low),
        (below, align.AlignLeft, left),
        (below, align.AlignHCenter, across),
        (below, align.AlignRight, right),
    ]:
        painter.drawText(area, flags, text)
    return box


def _draw_curve(
    painter: QPainter, box: QRectF, curve: Curve, x: Sequence[float], y: Sequence[float]
) -> None:
    across = box.left() + (curve.x - x[0]) / (x[1] - x[0] or 1) * box.width()
    down = box.bottom() - (curve.y - y[0]) / (y[1] - y[0] or 1) * box.height()
    if len(across) == 1:  # One point gives a level line.
        across, down = np.array([box.left(), box.right()]), down.repeat(2)
    colour = QColor(curve.colour)
    colour.setAlphaF(0.4 if curve.is_faint else 1)
    # Qt takes far longer over a wide pen.
    painter.setPen(QPen(colour, 1 if curve.is_faint or len(across) > _WIDTH else 1.6))
    points = np.c_[across, down]
    for run in np.split(points, np.flatnonzero(~np.isfinite(down))):
        known = run[np.isfinite(run[:, 1])].tolist()
        painter.drawPolyline(QPolygonF([QPointF(*point) for point in known]))
