"""A run's entry in napari's activity panel."""

from typing import Any

from napari.utils import cancelable_progress
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QApplication, QPushButton


class _ButtonOffScreen(QObject):  # type: ignore[misc]
    """napari 0.9 shows the entry's Cancel button before it has a parent, so it would
    flash up as a window of its own."""

    _button: Any = None

    def eventFilter(self, widget: Any, event: QEvent) -> bool:
        kind, off_screen = event.type(), Qt.WidgetAttribute.WA_DontShowOnScreen
        is_button = kind == QEvent.Type.Show and isinstance(widget, QPushButton)
        if is_button and widget.isWindow():
            self._button = widget
            widget.setAttribute(off_screen, True)
        elif kind == QEvent.Type.ParentChange and widget is self._button:
            widget.setAttribute(off_screen, False)
            QApplication.instance().removeEventFilter(self)
        return False


def new_activity(title: str) -> Any:
    """A bar of 100 steps, with a Cancel button."""
    application, guard = QApplication.instance(), _ButtonOffScreen()
    application.installEventFilter(guard)
    try:
        return cancelable_progress(total=100, desc=title)
    finally:
        application.removeEventFilter(guard)
