"""The colour wheel of an orientation picture, beside a histogram of its angles."""

import math
from typing import Any

import numpy as np
from magicgui.widgets import Label
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter

from ..._core.hues import packed_colours, unpacked
from ..parts import as_tooltip
from .drawing import INK, painting

_WIDTH, _HEIGHT, _RADIUS = 286, 104, 36
_CENTRE = QPointF(_RADIUS + 2, _HEIGHT / 2)
_TOOLTIP = (
    "A fibre has the colour of the wheel in its own direction, and is paler where that "
    "is less clear. The histogram weighs each pixel by how strong and clear its "
    "direction is. The lines mark the dominant angle."
)


class AnglePlot(Label):
    def __init__(self) -> None:
        super().__init__(tooltip=as_tooltip(_TOOLTIP))

    def show_summary(self, summary: Any) -> None:
        with painting(self, _WIDTH, _HEIGHT) as painter:
            _draw_wheel(painter)
            box = QRectF(2 * _RADIUS + 36, 6, _WIDTH - 2 * _RADIUS - 48, _HEIGHT - 22)
            _draw_axis(painter, box)
            if summary is not None and summary.histogram.any():
                _draw_bars(painter, box, summary.histogram)
                _mark(painter, box, summary.angle)

    @staticmethod
    def text_of(summary: Any) -> str:
        if math.isnan(summary.angle):
            return "No direction"
        angle = f"{round(summary.angle, 1) + 0:.1f}".replace("-", "−")
        return f"Dominant angle {angle}°, coherence {summary.coherence:.2f}"


def _label(painter: QPainter, x: float, y: float, text: str) -> None:
    painter.drawText(QRectF(x - 20, y - 7, 40, 14), Qt.AlignmentFlag.AlignCenter, text)


def _draw_wheel(painter: QPainter) -> None:
    down, right = np.meshgrid(*[np.linspace(-1, 1, 4 * _RADIUS)] * 2, indexing="ij")
    radius, angle = np.hypot(down, right), np.degrees(np.arctan2(-down, right))
    colours = packed_colours((angle + 90) % 180 - 90, radius.clip(0, 1), radius**0)
    opacity = ((1 - radius) * 2 * _RADIUS).clip(0, 1) * 255
    pixels = np.dstack([unpacked(colours), opacity.astype(np.uint8)]).tobytes()
    image = QImage(pixels, *radius.shape, QImage.Format.Format_RGBA8888)
    x, y = _CENTRE.x(), _CENTRE.y()
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(QRectF(x - _RADIUS, y - _RADIUS, *[2 * _RADIUS] * 2), image)
    painter.setPen(QColor(INK))
    _label(painter, x + _RADIUS + 10, y, "0°")
    _label(painter, x, y - _RADIUS - 8, "90°")
    _label(painter, x, y + _RADIUS + 8, "−90°")


def _draw_axis(painter: QPainter, box: QRectF) -> None:
    painter.drawLine(box.bottomLeft(), box.bottomRight())
    for at, text in enumerate(["−90°", "−45°", "0°", "45°", "90°"]):
        _label(painter, box.left() + at * box.width() / 4, box.bottom() + 9, text)


def _draw_bars(painter: QPainter, box: QRectF, shares: Any) -> None:
    ones, width = np.ones(len(shares)), box.width() / len(shares)
    angles = (np.arange(len(shares)) + 0.5) * 180 / len(shares) - 90
    colours = unpacked(packed_colours(angles, 0.85 * ones, 0.92 * ones)).tolist()
    for at, height in enumerate(shares / shares.max() * box.height()):
        bar = QRectF(box.left() + at * width, box.bottom() - height, width, height)
        painter.fillRect(bar.adjusted(0, 0, 0.5, 0), QColor(*colours[at]))


def _mark(painter: QPainter, box: QRectF, angle: float) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    x = box.left() + (angle + 90) / 180 * box.width()
    painter.drawLine(QPointF(x, box.top() - 4), QPointF(x, box.bottom()))
    reach = QPointF(math.cos(math.radians(angle)), -math.sin(math.radians(angle)))
    painter.setPen(QColor("black"))
    painter.drawLine(_CENTRE - reach * _RADIUS, _CENTRE + reach * _RADIUS)
