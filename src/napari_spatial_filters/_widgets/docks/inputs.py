"""How the fields of a dock take the focus, the wheel and Ctrl+Z."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QSlider,
    QWidget,
)

_SEEN = "spatial_filters_input"


class Inputs(QObject):  # type: ignore[misc]
    def watch(self, dock: Any) -> None:
        for each in dock.findChildren(QWidget):
            if each.property(_SEEN):
                continue
            each.setProperty(_SEEN, True)
            if isinstance(each, QAbstractButton):
                # Space pans the canvas, so a click must not give a button the focus.
                each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            elif isinstance(each, QAbstractSpinBox | QComboBox | QSlider | QLineEdit):
                each.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # Not by the wheel.
                each.installEventFilter(self)

    def eventFilter(self, field: Any, event: Any) -> bool:
        """An event that is ignored here goes on to the scroll area, or to the dock."""
        kind = event.type()
        if kind == QEvent.Type.Wheel:
            is_passed = not field.hasFocus()
        else:
            is_passed = kind == QEvent.Type.KeyPress and event.matches(
                QKeySequence.StandardKey.Undo
            )
            is_passed = is_passed and isinstance(field, QAbstractSpinBox | QComboBox)
        if is_passed:
            event.ignore()
        return bool(is_passed)
