"""Writes the images that `kinds.conform` gave, page by page or tile by tile."""

import json
import math
import re
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import tifffile
from tifffile import COMPRESSION

from ..._base import views
from ..._base.interrupt import checkpoint
from ..._base.progress import get_threads, report
from ..._base.regions import Region, full_slices, relative, split
from ..._base.sources import Source, View, chunk_shape, read
from ..._base.types import Array, Shape
from ..image import Image
from . import imagej, ome_writing, series, tags
from .kinds import IMAGEJ, MOST_CLASSIC_BYTES, OME, READ_BY_IMAGEJ

# The most pixel data in memory at once. A larger compressed plane is tiled.
_MOST_HELD_BYTES = 1 << 25
_TILE = (512, 512)

# Reports the values as written, for progress, and returns them.
_Advance = Callable[[Array], Array]


def write(images: Sequence[Image], drafts: Mapping[str, Path]) -> None:
    """`drafts` has the place to write each file, by its final name."""
    total, done = sum(views.nbytes(image.data) for image in images), 0

    def advance(values: Array) -> Array:
        nonlocal done
        done += values.nbytes
        report(min(done / max(total, 1), 1))
        return values

    if images[0].format == OME:
        _write_ome(images, drafts, advance)
        return
    ((name, draft),) = drafts.items()
    is_imagej = images[0].format == IMAGEJ
    is_big = _is_big(images, name)
    # ImageJ cannot read BigTIFF, so a huge stack gets tags for its first page only.
    is_truncated = is_imagej and is_big and not _is_compressed(images[0])
    is_truncated &= views.nbytes(images[0].data) > MOST_CLASSIC_BYTES
    with _writer(draft, bigtiff=is_big and not is_truncated, imagej=is_imagej) as file:
        for image in images:
            own = imagej.options(image) if is_imagej else _plain_options(image)
            extra = [*own.get("extratags", ()), *_extra_tags(image)]
            own |= {"truncate": is_truncated, "extratags": extra}
            _write_levels(file, image, image.data, own, advance)


@contextmanager
def _writer(draft: Path, **options: Any) -> Iterator[tifffile.TiffWriter]:
    # Opened here, as tifffile hides an error on closing, such as that of a full disk.
    with (
        draft.open("wb") as stream,
        tifffile.TiffWriter(stream, ome=False, **options) as file,
    ):
        yield file


def _is_compressed(image: Image) -> bool:
    return bool(image.storage.compression != COMPRESSION.NONE)


def _is_big(images: Sequence[Image], name: str) -> bool:
    # Allow 300 bytes of tags per page, and 50% for LZW, which enlarges noise.
    size = sum(
        (
            views.nbytes(image.data)
            + 300 * math.prod(image.data.shape[:-2]) * (image.letters[-1] == "X")
        )
        * (1.5 if _is_compressed(image) else 1)
        * (1 + sum(1 / math.prod(factors) for factors in image.levels))
        for image in images
    )
    first = images[0]
    wants_big = first.storage.is_big or name.lower().endswith((".btf", ".tf8"))
    return size > MOST_CLASSIC_BYTES or (wants_big and first.format != IMAGEJ)


def _extra_tags(image: Image) -> list[tuple[Any, ...]]:
    found = [tag for name in tags.COPIED_TAGS for tag in image.extra(name, [])]
    if image.recipe is not None:
        found.append((tags.RECIPE_TAG, "s", 0, json.dumps(image.recipe), True))
    if image.nodata is not None:
        found.append((tags.NODATA_TAG, "s", 0, f"{image.nodata:.17g}", False))
    return found


def _resolution(image: Image) -> dict[str, Any]:
    axes = [image.axis(letter) for letter in "XY"]
    if image.dpi and not any(axis.is_calibrated for axis in axes):
        return {"resolution": image.dpi, "resolutionunit": "INCH"}
    unit = None
    if all(axis.has_known_unit for axis in axes):
        unit = "inch" if axes[0].unit == "inch" else "centimeter"
    dots = [1 / (a.step_in(unit) or abs(a.step or 1)) for a in axes]
    if not all(2**-32 < each < 2**32 for each in dots):
        return {}
    return {"resolution": dots, "resolutionunit": (unit or "none").upper()}


def _plain_options(image: Image) -> dict[str, Any]:
    metadata = dict(image.extra(series.METADATA, {}))
    if image.names_axes:
        metadata["axes"] = image.letters
    if image.name:
        metadata["name"] = image.name
    options = _resolution(image) | {"metadata": metadata}
    if description := image.extra(series.DESCRIPTION):
        options["description"] = description.encode()
    if image.palette is not None:
        options["colormap"] = _colormap(image, 0)
    return options


def _page_axes(image: Image) -> int:
    """How many of the last axes one page holds."""
    return 3 if re.search("(SYX|YX[SC])$", image.letters) else 2


def _write_levels(
    file: tifffile.TiffWriter,
    image: Image,
    data: Source,
    options: dict[str, Any],
    advance: _Advance,
) -> None:
    """`data` is the whole image or one plane. Coarser levels follow as SubIFDs."""
    storage, dtype = image.storage, data.dtype
    # ImageJ undoes a predictor only for LZW of 8 or 16 bits, and shows others as noise.
    is_predicted = storage.has_predictor and dtype.kind in "iu" and dtype.itemsize <= 2
    is_predicted &= storage.compression not in READ_BY_IMAGEJ - {COMPRESSION.LZW}
    shared = _colour_options(image) | {
        "compression": storage.compression,
        "predictor": is_predicted,
        "iccprofile": image.icc_profile,
        "maxworkers": get_threads(),
        "buffersize": _MOST_HELD_BYTES // 2,
    }
    if options.get("colormap") is not None:
        shared |= {"photometric": "palette", "colormap": options["colormap"]}
    first = {"subifds": len(image.levels) or None}
    _write_pages(file, image, data, shared | options | first, advance)
    for factors in image.levels:
        level = views.subsampled(data, factors[-len(data.shape) :])
        reduced = {"subfiletype": 1, "metadata": options["metadata"]}
        _write_pages(file, image, level, shared | reduced, lambda values: values)


def _colour_options(image: Image) -> dict[str, Any]:
    grey = "miniswhite" if image.is_negative else "minisblack"
    if _page_axes(image) == 2:
        # tifffile accepts a 1-D array only if `photometric` is unset.
        return {"photometric": grey if len(image.axes) > 1 else None}
    is_interleaved = image.letters[-1] != "X"
    letter = image.letters[-1 if is_interleaved else -3]
    count = image.size(letter)
    colours = 3 if letter == "S" and count - image.has_alpha >= 3 and count < 5 else 1
    extra = ["unspecified"] * (count - colours)
    if image.has_alpha:
        extra[-1] = "unassalpha"
    layout = "contig" if is_interleaved else "separate"
    return {
        "photometric": "rgb" if colours == 3 else grey,
        "planarconfig": None if count == 1 else layout,
        "extrasamples": extra or None,
    }


def _write_pages(
    file: tifffile.TiffWriter,
    image: Image,
    data: Source,
    options: dict[str, Any],
    advance: _Advance,
) -> None:
    tile = image.storage.tile
    if tile and any(side % 16 for side in tile):
        tile = _TILE
    if views.nbytes(data) <= _MOST_HELD_BYTES or len(data.shape) < 2:
        checkpoint()
        file.write(advance(views.load(data)), tile=tile, **options)
        return
    page = data.shape[-_page_axes(image) :]
    is_raw = not _is_compressed(image) and data.dtype != bool
    is_large = math.prod(page) * data.dtype.itemsize > _MOST_HELD_BYTES
    if is_large and not is_raw and image.format != IMAGEJ:
        tile = tile or _TILE
    if tile:
        samples = page[2:] if image.letters[-1] in "SC" else ()
        pieces = _tiles(data, tile, samples)
    elif is_raw:
        pieces = views.in_file_order(data)
    else:
        pieces = (read(data, region) for region in _regions(data.shape, page))
    dtype = np.dtype(data.dtype.name)
    native = (advance(np.ascontiguousarray(each, dtype).view(dtype)) for each in pieces)
    file.write(native, shape=data.shape, dtype=dtype, tile=tile, **options)


def _regions(shape: Shape, last: Shape) -> Iterator[Region]:
    return split(full_slices(shape), (1,) * (len(shape) - len(last)) + last)


def _tiles(data: Source, tile: Shape, samples: Shape) -> Iterator[Array]:
    """Yield the tiles in file order, reading a band of them at a time."""
    size = math.prod(tile + samples) * data.dtype.itemsize
    width = tile[1] * max(_MOST_HELD_BYTES // size, 1)
    ones = (1,) * (len(data.shape) - 2 - len(samples))
    for band in _regions(data.shape, (tile[0], width, *samples)):
        values = read(data, band)
        for part in split(band, ones + tile + samples):
            yield values[relative(part, band)][(0,) * len(ones)]


def _plane(image: Image, number: int) -> View:
    count = len(image.axes) - _page_axes(image)
    index = np.unravel_index(number, image.data.shape[:count]) if count else ()
    before = tuple(slice(int(at), int(at) + 1) for at in index)
    return View(
        tuple(image.data.shape[count:]),
        image.data.dtype,
        lambda region: read(image.data, before + region)[(0,) * count],
        chunk_shape(image.data)[count:],
    )


def _write_ome(
    images: Sequence[Image], drafts: Mapping[str, Path], advance: _Advance
) -> None:
    names = list(drafts)
    uuids = {name: uuid.uuid4().urn for name in names}
    contents: dict[str, list[tuple[Image, int]]] = {name: [] for name in names}
    locations = []
    for image in images:
        grid = ome_writing.grid_of(image)
        count, blocks = math.prod(grid.values()), []
        files = image.storage.files if len(names) > 1 else np.zeros(count, int)
        if len(files) != count:
            raise ValueError(
                "the result has other planes than the files of its set; "
                "name one file as the output"
            )
        for number, name in enumerate(names[at] for at in files):
            start = np.unravel_index(number, tuple(grid.values()))
            first = {f"First{k}": str(at) for k, at in zip(grid, start, strict=True)}
            page = str(len(contents[name]))
            block = Element("TiffData", first, IFD=page, PlaneCount="1")
            if len(names) > 1:
                SubElement(block, "UUID", FileName=name).text = uuids[name]
            elif number == 0:
                block.set("PlaneCount", str(count))
            if len(names) > 1 or number == 0:
                blocks.append(block)
            contents[name].append((image, number))
        locations.append(blocks)

    root = ome_writing.document(images, locations)
    for name, draft in drafts.items():
        root.set("UUID", uuids[name])
        is_big = _is_big(images, name)
        with _writer(draft, bigtiff=is_big) as file:
            for at, (image, number) in enumerate(contents[name]):
                options = _resolution(image) | {
                    "metadata": None,
                    "description": None if at else ome_writing.serialized(root),
                    "extratags": () if at and number else _extra_tags(image),
                    "colormap": _colormap(image, number),
                }
                _write_levels(file, image, _plane(image, number), options, advance)


def _colormap(image: Image, number: int) -> Array | None:
    table = image.palette
    if table is None and image.channels:
        grid = ome_writing.grid_of(image)
        place = np.unravel_index(number, tuple(grid.values()))[list(grid).index("C")]
        table = image.channels[place % len(image.channels)].lut
    entries = 256**image.data.dtype.itemsize
    return None if table is None else tags.as_colormap(table, entries)
