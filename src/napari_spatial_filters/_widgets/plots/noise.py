"""A small plot of the noise that Denoise has learnt, against brightness."""

from collections.abc import Sequence

from magicgui.widgets import Label
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPixmap, QPolygonF

from ..._core.noise.model import ChannelNoise, NoiseModel
from ..parts import as_tooltip

_WIDTH, _HEIGHT = 240, 104
_INK = "#8b8f96"  # These suit the dark and the light theme.
_GREY_CURVE, _COLOUR_CURVES = "#d9922e", ("#e5534b", "#46a758", "#4c8dff", "#c061cb")


class NoisePlot(Label):
    """Hidden unless it has a curve to show."""

    def __init__(self) -> None:
        tip = (
            "The standard deviation of the noise at each brightness, one line per "
            "channel. Shot noise rises, read noise is level, and clipping makes "
            "it fall at the ends."
        )
        super().__init__(tooltip=as_tooltip(tip), visible=False)

    def show_statistic(self, model: NoiseModel | None) -> None:
        channels = model.channels if model else ()
        self.visible = has_noise = any(channel.unit for channel in channels)
        if has_noise:
            ratio = self.native.devicePixelRatioF()
            pixmap = QPixmap(round(_WIDTH * ratio), round(_HEIGHT * ratio))
            pixmap.setDevicePixelRatio(ratio)
            pixmap.fill(Qt.GlobalColor.transparent)
            painter, font = QPainter(pixmap), self.native.font()
            try:
                font.setPixelSize(10)
                painter.setFont(font)
                _draw(painter, channels)
            finally:
                painter.end()
            self.native.setPixmap(pixmap)


def _text(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _draw(painter: QPainter, channels: Sequence[ChannelNoise]) -> None:
    levels = [level for channel in channels for level in channel.brightness]
    low, high, top = min(levels), max(levels), max(each.unit for each in channels)
    width_of = painter.fontMetrics().horizontalAdvance
    margin = 6 + max(width_of(_text(top)), width_of("noise"))
    box = QRectF(margin, 6, _WIDTH - margin - 2, _HEIGHT - 22)

    painter.setPen(QColor(_INK))
    corners = [box.topLeft(), box.bottomLeft(), box.bottomRight()]
    painter.drawPolyline(QPolygonF(corners))
    align = Qt.AlignmentFlag
    beside = QRectF(0, 0, margin - 4, box.bottom() + 4)
    below = QRectF(margin, box.bottom() + 2, box.width(), 14)
    for area, flags, text in [
        (beside, align.AlignRight | align.AlignTop, _text(top)),
        (beside, align.AlignRight | align.AlignVCenter, "noise"),
        (beside, align.AlignRight | align.AlignBottom, "0"),
        (below, align.AlignLeft, _text(low)),
        (below, align.AlignHCenter, "brightness"),
        (below, align.AlignRight, _text(high)),
    ]:
        painter.drawText(area, flags, text)

    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    colours = _COLOUR_CURVES if len(channels) > 1 else (_GREY_CURVE,)
    for index, channel in enumerate(channels):
        places = [(level - low) / (high - low or 1) for level in channel.brightness]
        heights = [std / top for std in channel.std]
        if len(places) == 1:  # One brightness gives a level line.
            places, heights = [0, 1], heights * 2
        points = [
            QPointF(box.left() + x * box.width(), box.bottom() - y * box.height())
            for x, y in zip(places, heights, strict=True)
        ]
        painter.setPen(QPen(QColor(colours[index % len(colours)]), 1.6))
        painter.drawPolyline(QPolygonF(points))
