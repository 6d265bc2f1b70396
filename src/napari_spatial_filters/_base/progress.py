"""Threads, progress and cancelling."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, Protocol, TypeVar

import numpy as np

from . import checks
from .cores import usable_cores
from .interrupt import cancel_checks, checkpoint

T = TypeVar("T")

_report: ContextVar[Callable[[float], object] | None] = ContextVar(
    "report", default=None
)
_local_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_threads: int | None = None


class _Event(Protocol):
    def is_set(self) -> bool: ...


def set_threads(count: int | None) -> None:
    """Set the number of threads that filters use.

    Parameters
    ----------
    count : int or None
        None uses every core that this process may run on, up to 8. A container's CPU
        quota, OMP_NUM_THREADS and SLURM_CPUS_PER_TASK limit that.
    """
    global _threads
    _threads = None if count is None else checks.check_int("count", count, 1)


def get_threads() -> int:
    """Return the number of threads that a filter called now would use."""
    # More would mostly queue for the GIL between NumPy calls.
    return _local_threads.get() or _threads or min(usable_cores(), 8)


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def watch(
    progress: Callable[[float], object] | None = None,
    cancel: _Event | None = None,
    threads: int | None = None,
) -> Iterator[None]:
    """Follow or limit the filters that this thread calls inside a `with` block.

    Parameters
    ----------
    progress : callable, optional
        Called on this thread with the share that is done, from 0 to 1.
    cancel : threading.Event, optional
        Once it is set, from any thread, the running filter raises `Cancelled`.
    threads : int, optional
        The number of threads, in place of that of `set_threads`.

    Examples
    --------
    >>> done = []
    >>> with sf.watch(progress=done.append, threads=1):
    ...     _ = sf.median(np.zeros((64, 64)), 5)
    >>> done[-1]
    1.0
    """
    with ExitStack() as stack:
        if progress is not None:
            stack.enter_context(_setting(_report, progress))
        if cancel is not None:
            all_checks = (*cancel_checks.get(), cancel.is_set)
            stack.enter_context(_setting(cancel_checks, all_checks))
        if threads is not None:
            count = checks.check_int("threads", threads, 1)
            stack.enter_context(_setting(_local_threads, count))
        yield


def report(share: float) -> None:
    checkpoint()
    if (progress := _report.get()) is not None:
        progress(share)


@contextmanager
def subtask(index: int, count: int, length: int = 1) -> Iterator[None]:
    """Count the progress inside as `length` parts of `count`, from part `index`."""
    outer = _report.get()
    with _setting(
        _report, outer and (lambda share: outer((index + share * length) / count))
    ):
        yield


def unreported() -> AbstractContextManager[None]:
    """Leave the work inside out of the progress, which counts what is filtered."""
    return _setting(_report, None)


def map_with_progress(work: Callable[[T], Any], items: Sequence[T]) -> list[Any]:
    """`work` on each item in turn, as equal parts of the progress."""
    results = []
    for index, item in enumerate(items):
        with subtask(index, len(items)):
            results.append(work(item))
    return results


def for_each(items: Sequence[T], work: Callable[[T], object]) -> None:
    """Share the items between this thread and helpers that end with the call."""
    queue, failures, finished = iter(items), list[BaseException](), list[None]()
    threads = get_threads()
    inner = max(1, threads // max(len(items), 1))  # The threads of a nested call.
    stops = (*cancel_checks.get(), lambda: bool(failures))
    outer = copy_context()

    def drain(reports: bool) -> None:
        """Work through the queue. Each thread calls this in a copied context."""
        cancel_checks.set(stops)
        _report.set(None)
        _local_threads.set(inner)
        try:
            with np.errstate(all="ignore"):
                for item in queue:
                    checkpoint()
                    work(item)
                    finished.append(None)
                    if reports and len(finished) < len(items):
                        outer.run(report, len(finished) / len(items))
        except BaseException as error:
            failures.append(error)

    _keep_freed_tiles()
    helpers = [
        threading.Thread(target=copy_context().run, args=(drain, False), daemon=True)
        for _ in range(min(threads, len(items)) - 1)
    ]
    for helper in helpers:
        helper.start()
    copy_context().run(drain, _report.get() is not None)
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    report(1.0)


@cache
def _keep_freed_tiles() -> None:
    """glibc returns freed memory to the system, to be faulted in again for each tile.

    It stops doing so for sizes below that of the largest block that was ever freed.
    """
    np.empty(30 << 20, np.uint8)
