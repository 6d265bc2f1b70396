"""Work off the GUI thread."""

import atexit
import threading
import weakref
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from .._base.interrupt import Cancelled
from .._base.progress import watch

_TICK_MS = 50
# Set as Python exits, when Qt deletes its objects in no fixed order.
exiting = threading.Event()
_workers: "weakref.WeakSet[Worker]" = weakref.WeakSet()


class _Notifier(QObject):  # type: ignore[misc]
    finished = Signal()


class Worker:
    """Runs `work` on a thread, then calls `done` or `failed` on the GUI thread.

    napari's workers share a pool with one thread per core, in which long runs would
    starve previews. Nothing is delivered after `cancel`.
    """

    def __init__(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object],
        tick: Callable[[float], object] = lambda share: None,
    ) -> None:
        self._done, self._failed, self._tick = done, failed, tick
        self._cancel, self._share = threading.Event(), 0.0
        self._outcome: tuple[Callable[[Any], object], Any] | None = None
        self._thread = threading.Thread(
            target=self._run, args=(work,), name="spatial-filters", daemon=True
        )
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        self._timer.start(_TICK_MS)
        self._notifier = _Notifier()
        self._notifier.finished.connect(self._poll, Qt.ConnectionType.QueuedConnection)
        _workers.add(self)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return not self._cancel.is_set()

    def cancel(self, wait: float = 0) -> None:
        self._timer.stop()
        self._cancel.set()
        self._thread.join(wait)

    def hurry(self, wait: float) -> None:
        """Deliver now, if the work ends within this many seconds."""
        self._thread.join(wait)
        self._poll()

    def _run(self, work: Callable[[], Any]) -> None:
        try:
            with watch(lambda share: setattr(self, "_share", share), self._cancel):
                self._outcome = self._done, work()
        except Cancelled:
            pass
        except Exception as error:
            self._outcome = self._failed, error
        if not self._cancel.is_set():
            self._notifier.finished.emit()

    def _poll(self) -> None:
        if self._cancel.is_set():
            return
        if self._outcome is None:
            self._tick(self._share)
            return
        (deliver, value), self._outcome = self._outcome, None
        self.cancel(wait=1)
        deliver(value)


@atexit.register
def _stop_all() -> None:
    """Let running workers remove their half-written files."""
    exiting.set()
    for worker in list(_workers):
        worker._cancel.set()
    for worker in list(_workers):
        worker._thread.join(10)
