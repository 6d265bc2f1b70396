"""The table of times and scores in the Compare dock."""

import math
from collections.abc import Sequence

from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ..._layers.comparison import ORIGINAL, Score
from ..parts import as_tooltip

_ROW_HEIGHT = 21


class ScoreTable(QTableWidget):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(0, 3)
        tip = "For PSNR and SSIM, higher is closer to the clean image."
        self.setToolTip(as_tooltip(tip))
        self.setHorizontalHeaderLabels(["ms", "PSNR", "SSIM"])
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.hide()

    def show_scores(self, scores: Sequence[Score]) -> None:
        self.setRowCount(len(scores))
        self.setVerticalHeaderLabels([score.alternative.caption for score in scores])
        for row, score in enumerate(scores):
            time = math.nan if score.alternative is ORIGINAL else 1000 * score.seconds
            cells = f"{time:.1f}", f"{score.psnr:.1f}", f"{score.ssim:.3f}"
            for column, text in enumerate(cells):
                self.setItem(row, column, QTableWidgetItem(text.replace("nan", "–")))
        self.setFixedHeight(_ROW_HEIGHT * len(scores) + 32)
        self.show()
