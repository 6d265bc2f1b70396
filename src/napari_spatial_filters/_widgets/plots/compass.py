"""The colour legend of Sobel's directions."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ..._filters.edges import ARROWS, COLOURS
from ..parts import Box, as_tooltip, tight

_COMPASS = [[5, 6, 7], [4, 0, 8], [3, 2, 1]]
_TOOLTIP = (
    "Each arrow points from dark to bright, with rows growing downward. "
    "A label's number times 45° is its angle. After a preview or Apply, each has "
    "its share of the edge pixels."
)


class Legend(Box):
    def __init__(self) -> None:
        super().__init__(labels=False)
        compass, self.cells = QWidget(), dict[int, QLabel]()
        compass.setToolTip(as_tooltip(_TOOLTIP))
        grid = QGridLayout(compass)
        grid.setSpacing(2)
        grid.setContentsMargins(0, 0, 0, 0)
        for line, labels in enumerate(_COMPASS):
            for place, label in enumerate(labels):
                cell = self.cells[label] = QLabel("dark to bright")
                cell.setAlignment(Qt.AlignmentFlag.AlignCenter)
                cell.setMinimumHeight(26)
                if label:
                    cell.setStyleSheet(_style_of(label))
                grid.addWidget(cell, line, place)
                grid.setColumnStretch(place, 1)
        tight(self).native.layout().addWidget(compass)
        self.show_features(None)

    def show_features(self, features: Mapping[str, Any] | None) -> None:
        for label, arrow in ARROWS.items():
            share = f" · {features['share'][label]:.0%}" if features else ""
            self.cells[label].setText(f"{arrow} {label % 8 * 45}°{share}")


def _style_of(label: int) -> str:
    colour = ", ".join(str(round(255 * part)) for part in COLOURS[label])
    ink = "white" if label in (5, 6) else "black"
    return (
        f"background: rgb({colour}); color: {ink}; border-radius: 3px; font-size: 13px;"
    )
