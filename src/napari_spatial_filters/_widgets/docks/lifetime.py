"""Tells a dock what happens to it and to its window."""

from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QOpenGLWidget

from ..worker import exiting
from .inputs import Inputs

_GUARDED = "spatial_filters_guarded"


class Docked(Protocol):
    viewer: ViewerModel

    def attach(self) -> None: ...
    def detach(self) -> None: ...
    def remove_temporary_layers(self) -> None: ...
    def on_raised(self) -> None: ...


def _outermost(widget: Any) -> Any:
    while widget.parentWidget() is not None:
        widget = widget.parentWidget()
    return widget


class Lifetime(QObject):  # type: ignore[misc]
    """napari does not tell a widget that its dock or window has closed."""

    def __init__(self, dock: Docked, native: Any) -> None:
        super().__init__(native)
        self._dock = dock
        self._inputs = Inputs(native)
        self._frame: Any = None
        native.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        native.installEventFilter(self)

    def eventFilter(self, widget: Any, event: QEvent) -> bool:
        # Qt can still send events while Python collects this object.
        if (dock := getattr(self, "_dock", None)) is None or exiting.is_set():
            return False
        kind = event.type()
        if kind == QEvent.Type.Show:
            _guard_removals(dock.viewer, widget)
            self._inputs.watch(widget)
            dock.attach()
            self._settle_in(widget)
        elif kind == QEvent.Type.LayoutRequest:
            self._inputs.watch(widget)
        elif kind == QEvent.Type.ParentChange:
            (dock.detach if widget.parent() is None else dock.attach)()
        elif kind == QEvent.Type.Close:
            dock.detach()
        elif kind == QEvent.Type.Hide and not event.spontaneous():
            is_window_open = _outermost(widget).isVisible()
            (dock.remove_temporary_layers if is_window_open else dock.detach)()
        return False

    def _settle_in(self, widget: Any) -> None:
        """Become a tab beside our other docks, which stacked would not fit a laptop."""
        frame = widget.parentWidget()
        if frame is self._frame or not isinstance(frame, QDockWidget):
            return
        self._frame, window = frame, frame.parentWidget()
        frame.setWindowTitle(frame.windowTitle().partition(" (")[0])
        frame.visibilityChanged.connect(self._on_visibility)
        if not isinstance(window, QMainWindow):
            return
        for other in window.findChildren(QDockWidget):
            is_ours = other is not frame and other.findChild(Lifetime) is not None
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(frame)
            if is_ours and is_beside and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, frame)
                QTimer.singleShot(0, frame.raise_)
                if not (window.isMaximized() or window.isFullScreen()):
                    # For a moment they were stacked, which makes the window grow.
                    QTimer.singleShot(0, partial(_resize, window, window.size()))
                break

    def _on_visibility(self, is_in_front: bool) -> None:
        if is_in_front and (dock := getattr(self, "_dock", None)) is not None:
            dock.on_raised()


def _resize(window: Any, size: Any) -> None:
    with suppress(RuntimeError):  # The window has gone.
        window.layout().activate()
        window.resize(size)


def _guard_removals(viewer: ViewerModel, widget: Any) -> None:
    """napari 0.9 flushes OpenGL commands to whichever context is current when it
    removes a layer. If that is not the canvas's, drawing the next layer can crash.

    A dock leaves another context current even as it closes, so this outlasts it.
    """
    canvases = _outermost(widget).findChildren(QOpenGLWidget)
    canvas = max(canvases, key=lambda each: each.height(), default=None)
    if canvas is not None and not canvas.property(_GUARDED):
        canvas.setProperty(_GUARDED, True)
        viewer.layers.events.removing.connect(partial(_make_current, canvas))


def _make_current(canvas: Any, event: Any) -> None:
    with suppress(RuntimeError):  # The window has gone.
        canvas.makeCurrent()
