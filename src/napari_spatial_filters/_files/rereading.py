"""Lets a worker of a cluster open an image's file for itself."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from .._base import sources
from .._base.regions import Region
from .._base.types import Array
from .image import Image

_Reader = Callable[..., list[Image]]


def rereadable(read: _Reader, *arguments: Any) -> list[Image]:
    """`read(*arguments)`, with data that pickles as that call."""
    token = uuid.uuid4().hex
    images = []
    for index, image in enumerate(read(*arguments)):
        data = image.data
        get = _Rereading(data, index, (read, arguments, token))
        view = sources.View(data.shape, data.dtype, get, sources.chunk_shape(data))
        images.append(replace(image, data=view))
    return images


@dataclass(eq=False)
class _Rereading:
    data: Any
    index: int
    call: tuple[_Reader, tuple[Any, ...], str]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (None, self.index, self.call)

    def __call__(self, region: Region) -> Array:
        data = self.data
        if data is None:
            data = _read_once(*self.call)[self.index].data
        return sources.read(data, region)


@lru_cache(2)
def _read_once(read: _Reader, arguments: tuple[Any, ...], token: str) -> list[Image]:
    """`token` keys the cache by run, because the file may change between runs."""
    return read(*arguments)
