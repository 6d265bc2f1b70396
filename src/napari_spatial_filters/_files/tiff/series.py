"""Reads any TIFF that is not OME-TIFF, through tifffile's series."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from ..._base import views
from ..._base.axes import axes_of
from ..image import Extra, Image
from . import imagej, tags, vendors
from .pages import Page, check_last_page, check_size, is_lone_page, stack

FORMAT = "TIFF"
DESCRIPTION, METADATA = "the description", "tifffile's own metadata"
# Extra images that slide scanners store beside the slide.
_SIDE_IMAGES = ("thumbnail", "label", "macro", "map", "overview")
# tifffile's kinds of series that follow no vendor's format.
_OPEN_KINDS = ("shaped", "generic", "uniform")
# Of a longer stack, as many are sampled, so that it opens quickly.
_MOST_INSPECTED_PAGES = 256


def read(path: Path, *, unless_ome: bool = False) -> list[Image]:
    with tifffile.TiffFile(path, is_ome=False) as file:
        if not file.pages:
            raise ValueError("there is no image in it")
        if unless_ome and file.pages.first.is_ome:
            return []
        check_size(file, file.pages.first.shape)
        if _is_frame_of_stack(file):
            return [_frame_of_stack(file)]
        found = [each for series in file.series for each in _unrelated(series)]
        if file.is_imagej and found[0].kind in _OPEN_KINDS[1:]:
            raise ValueError("it has fewer planes than its ImageJ description says")
        if found[0].kind in _OPEN_KINDS and not file.is_scanimage:
            check_last_page(file)
        kept = [each for each in found if not _is_side_image(each)] or found
        images = [_appended(kept)] if _is_appended(kept) else list(map(_image, kept))
        if len(kept) < len(found):
            images[0] = images[0].noting("its thumbnails and label photos are left out")
        if found[0].kind in _OPEN_KINDS:
            notes = _lost_from_later_pages(file, kept[: len(images)])
            images[0] = images[0].noting(*notes)
        return images


def _is_frame_of_stack(file: tifffile.TiffFile) -> bool:
    """True if another program saved one frame, and copied the stack's description."""
    page = file.pages.first
    if (own := page.shaped_description or "").startswith("{"):
        differs = math.prod(json.loads(own).get("shape", page.shape)) != page.size
    else:
        details = file.imagej_metadata or {}
        counts = [details.get(key, 1) for key in ("channels", "slices", "frames")]
        planes = max(
            math.prod(counts) // page.samplesperpixel, details.get("images", 1)
        )
        differs = planes > 1
    return differs and page.size > 0 and is_lone_page(file)


def _frame_of_stack(file: tifffile.TiffFile) -> Image:
    page = file.pages.first
    series = tifffile.TiffPageSeries(
        [page], page.shape, page.dtype, page.axes, kind="uniform"
    )
    # There is no telling which plane's label, table and range are this one's.
    for key in "Labels", "LUTs", "Ranges", "mode":
        (file.imagej_metadata or {}).pop(key, None)
    return _image(series).noting(
        "it is read as one frame, though its description is that of a stack"
    )


def _lost_from_later_pages(file: tifffile.TiffFile, kept: list[Any]) -> list[str]:
    count = len(file.pages)
    # The description of each image's first page is kept.
    described = {each.keyframe.description for each in kept}
    notes = []
    for at in range(1, count, count // _MOST_INSPECTED_PAGES + 1):
        page = file.pages[at].aspage()
        notes += tags.unused_tags(page)
        if page.description not in {"", page.shaped_description, *described}:
            notes.append("left out: the descriptions of its later pages")
    return list(dict.fromkeys(notes))


def _levels(series: Any) -> list[Any]:
    """The first page of each coarser level of its pyramid."""
    key = series.keyframe
    if key.subifds and (pages := [page for page in key.pages if page.is_reduced]):
        return pages
    # tifffile takes any smaller image of the same proportions for a level.
    pages = [level.keyframe for level in series.levels[1:]]
    return [p for p in pages if series.kind != "generic" or p.is_reduced or p.is_tiled]


def _unrelated(series: Any) -> list[Any]:
    """The series, and those of its levels that are really other images."""
    if series.keyframe.is_subifd and series.keyframe.is_reduced:
        return []
    levels = {page.offset for page in _levels(series)}
    return [each for each in series.levels if each.keyframe.offset not in levels]


def _is_side_image(series: Any) -> bool:
    is_named = series.kind not in _OPEN_KINDS and series.name.lower() in _SIDE_IMAGES
    return bool(is_named or series.keyframe.is_reduced or series.keyframe.is_mask)


def _is_appended(found: list[Any]) -> bool:
    """True if the series are really one stack, whose pages were written one by one."""
    kinds = {(s.keyframe.shape, s.dtype, s.keyframe.photometric, s.name) for s in found}
    are_pages = all(s.kind == "generic" or s.size == s.keyframe.size for s in found)
    return len(found) > 1 and len(kinds) == 1 and are_pages


def _appended(found: list[Any]) -> Image:
    frames = sorted((page for each in found for page in each), key=lambda p: p.index)
    key, pages = found[0].keyframe, list(map(Page, frames))
    data = stack(pages, (len(pages), *key.shape))
    image = Image(data, axes_of("Q" + key.axes), names_axes=False, format=FORMAT)
    image = _with_descriptions(tags.with_tags(image, key, pages), key)
    image = vendors.described(tags.as_plain(image, frames), found[0])
    return image.noting("its separate pages of one size are read as one stack")


def _image(series: Any) -> Image:
    file, key = series.parent, series.keyframe
    if not series.is_multifile:
        check_size(file, series.shape)
    data, pages = _pixels(series)
    description = key.shaped_description or ""
    names_axes = series.kind not in _OPEN_KINDS or '"axes"' in description
    letters = re.sub("[^A-Z]|I", "Q", series.axes.upper())
    image = Image(data, axes_of(letters), names_axes, series.name, format=FORMAT)
    if {*"YX"} <= {*letters}:
        sides = list(zip(letters, series.shape, strict=True))
        sizes = ({"Y": p.imagelength, "X": p.imagewidth} for p in _levels(series))
        image = image.with_pyramid(
            [tuple(own.get(*side) for side in sides) for own in sizes]
        )
    image = tags.with_tags(image, key, pages)
    if file.is_imagej:
        image = imagej.described(image, key, file.imagej_metadata)
        return vendors.described(image, series) if series.kind == "mmstack" else image
    if series.kind in _OPEN_KINDS:
        image = _with_descriptions(image, key)
    else:
        image = image.noting(f"most of its {series.kind.upper()} metadata is left out")
    if series.kind == "shaped":
        image = _with_tifffile_defaults(image)
    image = tags.as_plain(image, series) if series.kind != "lsm" else image
    return vendors.described(image, series)


def _pixels(series: Any) -> tuple[Any, list[Page]]:
    handle, pages = series.parent.filehandle, []
    if (offset := series.dataoffset) is not None and not series.is_multifile:
        if offset + series.nbytes > handle.size:
            raise ValueError(f"{handle.name} is cut short")
        dtype = series.keyframe.dtype.newbyteorder(series.parent.byteorder)
        data = views.raw_file(Path(handle.path), offset, series.shape, dtype)
    else:
        if any(frame is None for frame in series):
            raise ValueError("some of its planes are missing")
        pages = list(map(Page, series))
        data = stack(pages, series.shape)
    return views.mapped(data, series.transform) if series.transform else data, pages


def _with_descriptions(image: Image, page: Any) -> Image:
    if page.is_ome:
        return image.noting("its OME-XML is not used, so its axes are unknown")
    extras, own = {}, page.shaped_description
    descriptions = page.description, page.description1
    if texts := [each for each in descriptions if each and each != own]:
        extras[DESCRIPTION] = Extra(texts[0])
    if own and own.startswith("{"):
        known = ("shape", "axes", "name", "truncated")
        if more := {k: v for k, v in json.loads(own).items() if k not in known}:
            extras[METADATA] = Extra(more)
    return replace(image, extras=extras)


def _with_tifffile_defaults(image: Image) -> Image:
    """Allow for tifffile and napari marking any stack of 3 or 4 planes as colour."""
    if image.names_axes or not image.letters.endswith("SYX"):
        return image
    if image.size("S") == 3:
        return replace(image, may_be_stack=True)
    stacked = image.relabelled(image.letters.replace("S", "Q"))
    return replace(stacked, has_alpha=False).noting(
        "its 4 planes are marked as RGBA but are read as a grey stack, as tifffile "
        "marks any such stack so; --channel-axis -3 --alpha reads them as colour"
    )
