"""Holds BLAS at one thread while filters run, since they bring their own threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
# The filters that are running, and OpenBLAS's settings before the first began.
_users = 0
_settings: list[tuple[Any, int]] = []


@cache
def _libraries() -> tuple[Any, Any]:
    """Those whose limit is known to hold for the whole process, and the others."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    shared, others = list[str](), list[str]()
    for info in blas.info():
        kind = info["internal_api"], info.get("threading_layer")
        group = shared if kind == ("openblas", "pthreads") else others
        group.append(info["filepath"])
    return blas.select(filepath=shared).lib_controllers, blas.select(filepath=others)


def _set_threads(library: Any, count: int) -> None:
    # threadpoolctl 3.8 obeys only the thread that last set a limit, until told not to.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


def _restore() -> None:
    for library, count in _settings:
        _set_threads(library, count)


def _after_fork() -> None:
    """The threads that were filtering do not exist in the child."""
    global _users
    if _users:
        _users = 0
        _restore()
    _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork
    )


@contextmanager
def serial_blas() -> Iterator[None]:
    """The first thread in sets the process's limit, and the last out restores it."""
    global _users
    with ExitStack() as stack:
        with _lock:
            shared, others = _libraries()
            # Such a limit may belong to this thread, which must then restore it too.
            if any(each.num_threads != 1 for each in others.lib_controllers):
                stack.enter_context(others.limit(limits=1))
            if not _users:
                _settings[:] = [(library, library.num_threads) for library in shared]
                for library in shared:
                    _set_threads(library, 1)
            _users += 1
        try:
            yield
        finally:
            with _lock:
                _users = max(_users - 1, 0)  # It is 0 in a child that we forked.
                if not _users:
                    _restore()
