"""What the small plots share."""

from collections.abc import Iterator
from contextlib import contextmanager

from magicgui.widgets import Label
from qtpy.QtCore import Qt
from qtpy.QtGui import QPainter, QPixmap

# It suits the dark and the light theme.
INK = "#8b8f96"


@contextmanager
def painting(label: Label, width: int, height: int) -> Iterator[QPainter]:
    """Draw a new picture for `label`, as sharp as its screen."""
    ratio = label.native.devicePixelRatioF()
    pixmap = QPixmap(round(width * ratio), round(height * ratio))
    pixmap.setDevicePixelRatio(ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter, font = QPainter(pixmap), label.native.font()
    try:
        font.setPixelSize(10)
        painter.setFont(font)
        yield painter
    finally:
        painter.end()
    label.native.setPixmap(pixmap)
