"""Works on several files at once, and tells of them in order on the calling thread."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from ..._base.interrupt import checkpoint
from ..._base.progress import get_threads, report, subtask, watch

T = TypeVar("T")
Tell = Callable[[Any], None]

# The pixels that one slot stands for. A larger image takes several slots, or all.
_SLOT_BYTES = 1 << 24
_REPORT_SECONDS = 0.05


class Slots:
    """Shares the threads between images by their size, which also bounds the memory."""

    def __init__(self, count: int) -> None:
        """Up to `count` images are worked on at a time."""
        self.count, self._threads = count, get_threads()
        self._free, self._queue = threading.Semaphore(count), threading.Lock()
        # What the latest image took. The next is probably like it.
        self.usual = 1
        self.are_shared = False

    @contextmanager
    def taken(self, size: int) -> Iterator[None]:
        """Wait until an image of this many bytes may be worked on."""
        self.usual = count = min(size // _SLOT_BYTES + 1, self.count)
        count = count if self.are_shared else self.count
        with self._queue:
            for _ in range(count):
                self._free.acquire()
        try:
            checkpoint()
            with watch(threads=-(-self._threads * count // self.count)):
                yield
        finally:
            self._free.release(count)


class _Task(Generic[T]):
    """The work on one item in a helper thread."""

    def __init__(
        self,
        item: T,
        work: Callable[[T, Tell], None],
        pool: Executor,
        stop: threading.Event,
    ) -> None:
        self.item, self.share = item, 0.0
        self._messages = SimpleQueue[Any]()

        def run() -> None:
            try:
                with watch(lambda share: setattr(self, "share", share), stop):
                    checkpoint()
                    work(item, self._messages.put)
            finally:
                self._messages.put(None)

        self._future = pool.submit(copy_context().run, run)

    def follow(self, tell: Tell, report_progress: Callable[[], None]) -> None:
        """Pass on its messages until it ends, and raise what it raised."""
        while True:
            report_progress()
            with suppress(Empty):
                if (message := self._messages.get(timeout=_REPORT_SECONDS)) is None:
                    return self._future.result()
                tell(message)

    def tell_rest(self, tell: Tell) -> None:
        while not self._messages.empty():
            if (message := self._messages.get()) is not None:
                tell(message)


def in_order(
    items: Sequence[T],
    work: Callable[[T, Tell], None],
    on_start: Callable[[T], object],
    tell: Tell,
    slots: Slots,
) -> None:
    """`work(item, tell)` on each item, as equal parts of the progress.

    `on_start` and `tell` are called as if the items took turns.
    """
    # The first runs alone: it imports and compiles, and shows how large the images are.
    count = len(items)
    done = 1 if slots.count > 1 else count
    for index, item in enumerate(items[:done]):
        on_start(item)
        with subtask(index, count):
            work(item, tell)

    tasks, stop, slots.are_shared = deque[_Task[T]](), threading.Event(), True

    def report_progress() -> None:
        report((done + sum(task.share for task in tasks)) / count)

    with ThreadPoolExecutor(slots.count) as pool:
        try:
            while done < count:
                # Some formats are decoded before their size is known, so few may wait.
                ahead = 2 * (slots.count // slots.usual) - 1
                for item in items[done + len(tasks) : done + ahead]:
                    tasks.append(_Task(item, work, pool, stop))
                on_start(tasks[0].item)
                tasks[0].follow(tell, report_progress)
                tasks.popleft()
                done += 1
        finally:
            stop.set()
            pool.shutdown()
            # After a cancel, files further on may have been written already.
            for task in tasks:
                task.tell_rest(tell)
    report(1.0)
