"""An editable table of weights that points at bad cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QEvent, QModelIndex, Qt
from qtpy.QtGui import QColor, QKeySequence
from qtpy.QtWidgets import QHeaderView, QTableView

from ..._base.types import Array
from ..._files.kernel_text import format_number, parse_number

_Role = Qt.ItemDataRole


class KernelModel(QAbstractTableModel):  # type: ignore[misc]
    """A kernel of more than two axes has its planes one below the other."""

    def __init__(self, on_edit: Callable[[], object]) -> None:
        super().__init__()
        self._on_edit = on_edit
        self.kernel: Array = np.ones((1, 1))
        # The text and the complaint, by row and column.
        self.bad_cells: dict[tuple[int, int], tuple[str, str]] = {}

    @property
    def rows(self) -> Array:
        return self.kernel.reshape(-1, self.kernel.shape[-1])

    def load(self, kernel: Any) -> None:
        self.beginResetModel()
        self.kernel, self.bad_cells = np.array(kernel, float, order="C", ndmin=1), {}
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return self.rows.shape[0]

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return self.rows.shape[1]

    def flags(self, index: QModelIndex) -> Any:
        return super().flags(index) | Qt.ItemFlag.ItemIsEditable

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        cell = index.row(), index.column()
        bad, weight = self.bad_cells.get(cell), self.rows[cell]
        if role == _Role.DisplayRole:
            return f"⚠ {bad[0]}" if bad else f"{weight:.4g}"
        if role == _Role.EditRole:
            return bad[0] if bad else format_number(weight)
        if role == _Role.BackgroundRole and bad:
            return QColor(229, 83, 75, 160)
        return Qt.AlignmentFlag.AlignCenter if role == _Role.TextAlignmentRole else None

    def setData(
        self, index: QModelIndex, text: Any, role: int = _Role.EditRole
    ) -> bool:
        cell = index.row(), index.column()
        try:
            self.rows[cell] = parse_number(str(text))
            self.bad_cells.pop(cell, None)
        except ValueError as error:
            self.bad_cells[cell] = str(text), str(error)
        self.dataChanged.emit(index, index)
        self._on_edit()
        return True


class KernelView(QTableView):  # type: ignore[misc]
    def __init__(self, model: KernelModel, on_paste: Callable[[], object]) -> None:
        super().__init__()
        self._on_paste = on_paste
        self.setModel(model)
        self.setFixedHeight(156)
        self.setCornerButtonEnabled(False)
        self.verticalHeader().setMinimumSectionSize(22)
        self.horizontalHeader().setMinimumSectionSize(46)
        for header in self.verticalHeader(), self.horizontalHeader():
            header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)

    def event(self, event: Any) -> bool:
        # napari has shortcuts for paste and for the digits.
        if event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
        return bool(super().event(event))

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Paste):
            self._on_paste()
        elif event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            for index in self.selectedIndexes():
                self.model().setData(index, "0")
        else:
            super().keyPressEvent(event)
        event.accept()  # Passed on to napari, Delete would remove the layer.
