"""What every dock shares: following the layers, running work, and closing cleanly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from magicgui.widgets import ProgressBar
from napari.components import ViewerModel
from napari.utils.notifications import show_error, show_info

from ..._layers.kinds import unwrap_proxy
from ..parts import Box, button, column, row, tight
from ..worker import Worker
from .activity import new_activity
from .lifetime import Lifetime
from .scrolling import Scroller, Status

# What bad options, bad files and a full disk or memory raise.
USER_ERRORS = (ValueError, TypeError, OSError, MemoryError)

_LAYERS_EVENTS = "inserted", "removed", "reordered", "renamed"
# The last three stand for changes to any layer's scale, units and labels.
_DIMS_EVENTS = "order", "range", "units", "axis_labels"


def _as_text(message: str) -> str:
    """napari's notifications would take a name such as <b> for markup."""
    return message.replace("<", "<\u200b")


def inform(message: str) -> None:
    show_info(_as_text(message))


def error_text(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Try a lazy result or a smaller window."
    kind = "" if isinstance(error, USER_ERRORS) else f"{type(error).__name__}: "
    text = f"{kind}{error}"
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


class Dock(Box):
    """Subclasses fill `body` and `actions`, call `attach` and implement `refresh`.

    `body` scrolls by itself, so that Apply and Cancel stay in sight in a low dock.
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        self.viewer = unwrap_proxy(napari_viewer)
        self.body, self.actions, self.status = column(), row(), Status()
        self._bar = ProgressBar(max=100)
        self.cancel_button = button("Cancel", "Stop. Nothing is added.", self.cancel)
        self.progress = row(self._bar, self.cancel_button)
        self.progress.native.hide()
        self.footer = footer = column(self.actions, self.progress, self.status.box)
        super().__init__(widgets=[self.body, footer], labels=False)
        tight(self, 0)
        self.body.margins, footer.margins = (6, 6, 6, 6), (6, 0, 6, 6)
        self.body.native.layout().setSpacing(6)
        self.native.layout().insertWidget(0, Scroller(self.body.native))
        self.native.layout().addStretch(1)

        self._worker: Worker | None = None
        self._activity: Any = None
        self._is_attached = False
        self._lifetime = Lifetime(self, self.native)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer."""
        raise NotImplementedError

    def remove_temporary_layers(self) -> None:
        """Take temporary layers out of the viewer: the dock is out of sight."""

    def on_raised(self) -> None:
        """The dock has come to the front of its tabs."""

    def _emitters(self) -> list[Any]:
        layers = self.viewer.layers
        return [
            *(layers.events[name] for name in _LAYERS_EVENTS),
            layers.selection.events.changed,
            *(self.viewer.dims.events[name] for name in _DIMS_EVENTS),
        ]

    def attach(self) -> None:
        if not self._is_attached:
            self._is_attached = True
            for emitter in self._emitters():
                emitter.connect(self.reset_choices)
            self.refresh()

    def detach(self) -> None:
        if self._is_attached:
            self._is_attached = False
            for emitter in self._emitters():
                emitter.disconnect(self.reset_choices)
            self.cancel(wait=1)
            self.remove_temporary_layers()

    def reset_choices(self, *_: Any) -> None:
        """napari and magicgui call this when the layers change."""
        if getattr(self, "_is_attached", False):
            self.refresh()

    @property
    def is_running(self) -> bool:
        return self._worker is not None

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn a problem into a notification."""
        try:
            yield
        except USER_ERRORS as error:
            self.report(error)

    def show_problem(self, error: Exception) -> None:
        self.status.show_text(error_text(error), is_problem=True)

    def report(self, error: Exception) -> None:
        self.show_problem(error)
        show_error(_as_text(error_text(error)))

    def start(
        self, title: str, work: Callable[[], Any], done: Callable[[Any], object]
    ) -> None:
        """Run `work` with progress, here and in napari's activity panel."""

        def finish(deliver: Callable[[Any], object], value: Any) -> None:
            self._stop()
            with self.reporting():
                deliver(value)

        # Made first: it repaints the window, which is slow once the workers run. It
        # also handles pending events, so a second click or a closing may come here.
        activity = new_activity(title)
        if self._worker is not None or not self._is_attached:
            activity.close()
            return
        self._activity, self._bar.value = activity, 0
        on_done, on_failed = partial(finish, done), partial(finish, self.report)
        self._worker = Worker(work, on_done, on_failed, self._tick)
        self.progress.native.show()
        self.refresh()

    def _tick(self, share: float) -> None:
        if self._activity.is_canceled:
            self.cancel()
        elif (percent := int(100 * share)) > self._bar.value:
            self._bar.value = percent
            self._activity.update(percent - self._activity.n)

    def cancel(self, wait: float = 0) -> None:
        if self._worker is not None:
            self._worker.cancel(wait)
            self._stop()
            self.status.show_text("Cancelled.")

    def _stop(self) -> None:
        activity, self._worker, self._activity = self._activity, None, None
        if self.cancel_button.native.hasFocus():
            self.actions.native.setFocus()
        self.progress.native.hide()
        activity.close()
        self.reset_choices()
