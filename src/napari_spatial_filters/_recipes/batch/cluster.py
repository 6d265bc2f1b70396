"""Filters a small image as one task, since a graph of chunks would take far longer."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from ..._base.interrupt import checkpoint
from ..._base.progress import watch
from ..._engine.backend import get_backend
from ..._files.image import Image

T = TypeVar("T")

# dask warns of a task that holds more, as that of a decoded PNG does.
_MOST_BYTES = 1 << 23


def suits_one_task(size: int) -> bool:
    """Only a graph carries the choice of NumPy alone to the workers."""
    return size <= _MOST_BYTES and get_backend() == "auto"


def on_worker(client: Any, function: Callable[[Image], T], image: Image) -> T:
    """The result comes back to be written, so a cancelled task leaves nothing."""
    future = client.submit(_on_one_thread, function, image, pure=False)
    try:
        while True:
            checkpoint()
            with suppress(TimeoutError):
                future.exception(timeout=0.1)
                break
        return future.result()
    finally:
        future.release()


def _on_one_thread(function: Callable[[Image], T], image: Image) -> T:
    with watch(threads=1):  # dask already runs one task per core.
        return function(image)
