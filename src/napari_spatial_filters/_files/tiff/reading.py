"""Reads any kind of TIFF. Values are decoded only when a region is asked for."""

from pathlib import Path
from typing import Any

import tifffile

from ..image import Image
from ..rereading import rereadable
from . import series, tags
from .ome_set import LostMetadataError, OmeSet, is_companion, open_set
from .pages import is_lone_page, refusing_damage


def file_groups(path: Path) -> tuple[list[list[Path]], Path]:
    """The files of its set, grouped by shared images, and the one with the metadata."""
    with refusing_damage():
        found = open_set(path)
    return (found.groups(), found.holder) if found else ([[path]], path)


def read(path: Path, whole_set: bool = False) -> list[Image]:
    """The images that have planes in this file. `whole_set` adds those of its set."""
    return rereadable(_read, path, whole_set)


def read_recipe(path: Path) -> Any:
    with refusing_damage(), tifffile.TiffFile(path) as file:
        return tags.stored_recipe(file.pages.first)


def _read(path: Path, whole_set: bool) -> list[Image]:
    with refusing_damage():
        if not is_companion(path) and (plain := series.read(path, unless_ome=True)):
            return plain
        try:
            found = open_set(path)
        except LostMetadataError as error:
            if is_companion(path):
                raise
            note = f"its pages are read as a plain TIFF, as {error}"
            return [image.noting(note) for image in series.read(path)]
        if found is None:
            return series.read(path)
        try:
            return _from_set(found, whole_set)
        except ValueError as error:
            if found.groups() != [[path]] or not _has_one_page(path):
                raise
            note = f"it is read as one frame, as its OME-XML does not fit: {error}"
            return [image.noting(note) for image in series.read(path)]


def _has_one_page(path: Path) -> bool:
    with tifffile.TiffFile(path) as file:
        return is_lone_page(file)


def _from_set(found: OmeSet, whole_set: bool) -> list[Image]:
    groups = found.groups()
    # A companion file holds no pixels, so it stands for the first group.
    own = next(g for g in groups if found.path in g or is_companion(found.path))
    images = found.images(own)
    for group in groups:
        if group is own or not whole_set:
            continue
        if any(file.is_file() for file in group):
            images += found.images(group)
        else:
            images[0] = images[0].noting(f"left out, as it is missing: {group[0].name}")
    return images
