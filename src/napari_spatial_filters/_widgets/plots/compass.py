"""The colour legend of Sobel's directions."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ..._filters.edges import ARROWS, COLOURS
from ..parts import Box, as_tooltip, column

_COMPASS = [[5, 6, 7], [4, 0, 8], [3, 2, 1]]
_TOOLTIP = (
    "Each arrow points from dark to bright, with rows growing downward. "
    "A label's number times 45° is its angle."
)


def legend() -> Box:
    compass = QWidget()
    compass.setToolTip(as_tooltip(_TOOLTIP))
    grid = QGridLayout(compass)
    grid.setSpacing(2)
    grid.setContentsMargins(0, 0, 0, 0)
    for line, labels in enumerate(_COMPASS):
        for place, label in enumerate(labels):
            text = f"{ARROWS[label]} {label % 8 * 45}°" if label else "dark to bright"
            cell = QLabel(text)
            cell.setAlignment(Qt.AlignmentFlag.AlignCenter)
            cell.setMinimumHeight(26)
            if label:
                colour = ", ".join(str(round(255 * part)) for part in COLOURS[label])
                ink = "white" if label in (5, 6) else "black"
                cell.setStyleSheet(
                    f"background: rgb({colour}); color: {ink}; border-radius: 3px;"
                    "font-size: 14px;"
                )
            grid.addWidget(cell, line, place)
            grid.setColumnStretch(place, 1)
    box = column()
    box.native.layout().addWidget(compass)
    return box
