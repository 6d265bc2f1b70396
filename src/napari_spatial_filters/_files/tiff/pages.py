"""Opens TIFF files, and reads regions of their pages without keeping them open."""

import logging
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._base import views
from ..._base.progress import for_each, unreported
from ..._base.regions import Region, chunks_in, intersection, region_shape, relative
from ..._base.sources import Source, View
from ..._base.types import Array, Shape
from ..limits import check_declared_size

# What tifffile has logged, for each thread that is in `refusing_damage`.
_problems: dict[int, list[str]] = {}
_lock = threading.Lock()


def _intercept(record: logging.LogRecord) -> bool:
    if (problems := _problems.get(threading.get_ident())) is None:
        return True
    message = record.getMessage()
    # Ignore unreadable tags: `Page` checks those that locate the pixels.
    is_serious = record.levelno >= logging.ERROR and "TiffTag" not in message
    if is_serious or "missing" in message:
        problems.append(message)
    return False


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Raise if tifffile logs missing pages, which it would otherwise skip."""
    logger, thread = logging.getLogger("tifffile"), threading.get_ident()
    # Threads share one filter: removing one's own could make another's be skipped.
    with _lock:
        problems = _problems[thread] = []
        logger.addFilter(_intercept)
    try:
        yield
    finally:
        with _lock:
            del _problems[thread]
            if not _problems:
                logger.removeFilter(_intercept)
    if problems:
        raise ValueError(f"it is damaged or incomplete: {problems[0]}")


def check_last_page(file: tifffile.TiffFile) -> None:
    """Refuse a truncated file, whose last page still points to a next one."""
    file.filehandle.seek(file.pages.next_page_offset or 0)
    if any(file.filehandle.read(file.tiff.offsetsize)):
        raise ValueError(f"it is cut short after {len(file.pages)} pages")


def is_lone_page(file: tifffile.TiffFile) -> bool:
    """True for one page, with no further planes behind it as ImageJ's may have."""
    if file.pages.is_multipage:
        return False
    check_last_page(file)
    page = file.pages.first
    end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
    # Allow for tags behind the values, and for padding.
    return not page.is_final or page.offset >= end or file.filehandle.size - end < 16


def check_size(file: tifffile.TiffFile, shape: Shape) -> None:
    itemsize = getattr(file.pages.first.dtype, "itemsize", 1)
    check_declared_size(shape, itemsize, [file.filehandle.size])


class Page:
    """Where one page's values lie, as (planar samples, Z, Y, X, interleaved ones)."""

    def __init__(self, page: Any) -> None:
        key, handle = page.keyframe, page.parent.filehandle
        if key.dtype is None:
            raise ValueError(f"samples of {key.bitspersample} bits are not supported")
        self.path, self.shape = Path(handle.path), tuple(key.shaped)
        self.dtype = np.dtype(key.dtype)
        self._offsets = np.array(page.dataoffsets, np.int64)
        self._counts = np.array(page.databytecounts, np.int64)
        self._raw: View | None = None
        if key.is_final:
            stored = self.dtype.newbyteorder(page.parent.byteorder)
            start = int(self._offsets[0])
            self._raw = views.raw_file(self.path, start, self.shape, stored)
            self.chunks, end = (1, 1, 1, *self.shape[3:]), start + key.nbytes
        else:
            tile = key.tiledepth, key.tilelength, key.tilewidth
            strip = 1, key.rowsperstrip, key.imagewidth
            self.chunks = (1, *(tile if key.is_tiled else strip), self.shape[4])
            self._decode, self._fill = key.decode, key.nodata
            self._jpeg = {"jpegtables": page.jpegtables, "jpegheader": key.jpegheader}
            if min(len(self._offsets), len(self._counts)) < math.prod(key.chunked):
                raise ValueError("a page lists too few strips or tiles for its size")
            end = (self._offsets + self._counts).max()
        if end > handle.size:
            raise ValueError(f"{self.path.name} is cut short")

    @property
    def is_sparse(self) -> bool:
        return self._raw is None and not self._counts.all()

    def read(self, region: Region) -> Array:
        if self._raw is not None:
            return self._raw[region]
        out = np.empty(region_shape(region), self.dtype)
        grid = [-(-n // c) for n, c in zip(self.shape, self.chunks, strict=True)]
        with self.path.open("rb") as file:
            for index, place in chunks_in(region, self.chunks):
                wanted = intersection(place, region)
                number = int(np.ravel_multi_index(index, grid))
                if not self._counts[number]:
                    out[relative(wanted, region)] = self._fill
                    continue
                file.seek(self._offsets[number])
                values = self._decoded(file.read(self._counts[number]), number)
                out[relative(wanted, region)] = values[None][relative(wanted, place)]
        return out

    def _decoded(self, data: bytes, number: int) -> Array:
        try:
            return self._decode(data, number, **self._jpeg)[0]
        except Exception as error:  # Each codec has its own exception types.
            raise ValueError(f"{self.path.name} cannot be decoded: {error}") from error


def stack(pages: Sequence[Page], shape: Shape) -> Source:
    """The pages as one array of this shape."""
    first = pages[0]
    if any((page.shape, page.dtype) != (first.shape, first.dtype) for page in pages):
        raise ValueError("the pages of one image differ in size or type")
    if len(pages) * math.prod(first.shape) != math.prod(shape):
        raise ValueError(f"it has {len(pages)} pages, which do not fill {shape}")
    leading = views.without_ones(shape)
    leading = leading[: max(len(leading) - len(views.without_ones(first.shape)), 0)]
    if math.prod(leading) != len(pages):
        leading = (len(pages),)
    numbers, count = np.arange(len(pages)).reshape(leading), len(leading)

    def get(region: Region) -> Array:
        chosen = np.asarray(numbers[region[:count]])
        if chosen.size == 1:
            return (
                pages[chosen.item()].read(region[count:]).reshape(region_shape(region))
            )
        out = np.empty(region_shape(region), first.dtype)

        def read_page(index: Shape) -> None:
            out[index] = pages[chosen[index]].read(region[count:])

        with unreported():
            for_each(list(np.ndindex(chosen.shape)), read_page)
        return out

    chunks = (1,) * count + tuple(map(min, first.chunks, first.shape))
    return views.reshaped(View(leading + first.shape, first.dtype, get, chunks), shape)
