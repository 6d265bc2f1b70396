"""Keys that act on the dock in use, wherever in the window the focus is."""

import sys
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, Qt

_CONTROL = "Meta" if sys.platform == "darwin" else "Control"
APPLY, STOP, FLIP = f"{_CONTROL}-Enter", "Escape", f"{_CONTROL}-B"
UNDO = f"{_CONTROL}-Z"
CONTROL_NAME = "⌘" if sys.platform == "darwin" else "Ctrl+"

_QT_KEYS = {
    (Qt.Key.Key_Return, True): APPLY,
    (Qt.Key.Key_Enter, True): APPLY,
    (Qt.Key.Key_Escape, False): STOP,
    (Qt.Key.Key_B, True): FLIP,
    (Qt.Key.Key_Z, True): UNDO,
}
# By the viewer's id, the keys of its open docks. The last is the one in use.
_stacks: "dict[int, list[weakref.ref[Keys]]]" = {}


class Keys(QObject):  # type: ignore[misc]
    def __init__(
        self,
        viewer: ViewerModel,
        native: Any,
        actions: Mapping[str, Callable[[], object]],
    ) -> None:
        super().__init__(native)
        self._viewer, self._actions = viewer, dict(actions)
        native.installEventFilter(self)

    def add(self, key: str, action: Callable[[], object]) -> None:
        self._actions[key] = action

    def activate(self) -> None:
        stack = _stacks.setdefault(id(self._viewer), [])
        stack[:] = [each for each in stack if each() not in (None, self)]
        stack.append(weakref.ref(self))
        for key in self._actions:
            with suppress(ValueError):  # It is bound already, perhaps by the user.
                self._viewer.bind_key(key, _HANDLERS[key])

    def deactivate(self) -> None:
        stack = _stacks.get(id(self._viewer), [])
        stack[:] = [each for each in stack if each() not in (None, self)]
        if not stack:
            _stacks.pop(id(self._viewer), None)
            for key, handler in list(self._viewer.keymap.items()):
                if handler in _HANDLERS.values():
                    del self._viewer.keymap[key]

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.KeyPress or not hasattr(self, "_actions"):
            return False
        has_control = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        key = _QT_KEYS.get((event.key(), has_control), "")
        if is_ours := key in self._actions:
            self._actions[key]()
        # A field has taken its value by now. napari must not act on that Enter too.
        return is_ours or event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)


def _handler(key: str) -> Callable[[ViewerModel], None]:
    def spatial_filters_key(viewer: ViewerModel) -> None:
        if (keys := _stacks[id(viewer)][-1]()) and key in keys._actions:
            keys._actions[key]()

    return spatial_filters_key


_HANDLERS = {key: _handler(key) for key in (APPLY, STOP, FLIP, UNDO)}
