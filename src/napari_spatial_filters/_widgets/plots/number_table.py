"""The table of statistics before and after filtering, on screen and as text."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from ..._files.tables import text_cell
from ..._layers.measuring import Summary
from ..parts import as_tooltip
from .lines import number_text
from .profile import Profile

# A channel's name, and its statistics before and after.
Row = tuple[str, Summary, Summary]
_ROW_HEIGHT, _MOST_ROWS, _NAME_WIDTH = 17, 6, 58


class NumberTable(QTableWidget):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(0, 5)
        tip = "Before and after. A saturated pixel is at an end of its integer type."
        self.setToolTip(as_tooltip(tip))
        self.setHorizontalHeaderLabels(["mean", "SD", "min", "max", "sat. %"])
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setStyleSheet(
            "* { font-size: 11px; } QHeaderView::section { padding: 0 2px; }"
        )
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setMinimumSectionSize(30)
        self.horizontalHeader().setFixedHeight(_ROW_HEIGHT)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.hide()

    def show_rows(self, rows: Sequence[Row]) -> None:
        self.setRowCount(count := 2 * len(rows))
        shorten, elide = self.fontMetrics().elidedText, Qt.TextElideMode.ElideMiddle
        names = [
            each
            for name, *_ in rows
            for each in (shorten(name, elide, _NAME_WIDTH), "→ after")
        ]
        self.setVerticalHeaderLabels(names)
        for line, summary in enumerate(each for _, *pair in rows for each in pair):
            for place, value in enumerate(_cells(summary)):
                self.setItem(line, place, item := QTableWidgetItem(number_text(value)))
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFixedHeight(_ROW_HEIGHT * (min(count, _MOST_ROWS) + 1) + 6)
        self.setVisible(bool(rows))


def _cells(summary: Summary) -> list[float]:
    return [*summary[:-1], 100 * summary.saturated]


def as_text(rows: Sequence[Row], profiles: Sequence[Profile]) -> str:
    """With tabs between the cells and every digit, for a spreadsheet."""
    lines: list[Iterable[object]] = [
        ["channel", "image", "mean", "SD", "min", "max", "saturated %"]
    ]
    for name, before, after in rows:
        lines += [[name, "before", *_cells(before)], [name, "after", *_cells(after)]]
    columns = [
        column
        for p in profiles
        for column in (
            [f"distance in {p.unit}", *p.distances.tolist()],
            [f"{p.name} before", *p.before],
            [f"{p.name} after", *p.after],
        )
    ]
    lines += [[], *zip_longest(*columns, fillvalue="")] * bool(profiles)
    return "".join("\t".join(map(_text, line)) + "\n" for line in lines)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return text_cell(" ".join(cell.split()).replace('"', "'"))
    return str(cell) if cell == cell else ""
