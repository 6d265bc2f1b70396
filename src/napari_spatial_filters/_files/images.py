"""Image files of every format, told apart by their names."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._engine import checks
from .._engine.source import is_dask
from .atomic import staged
from .picture import Picture
from .zarr_store import check_replaceable, has_zarr_metadata, pull

# The module that reads and writes each. Each is imported when it is first needed.
FORMATS = {
    ".ome.tiff": "tiff",
    ".ome.tif": "tiff",
    ".tiff": "tiff",
    ".tif": "tiff",
    ".ome.zarr": "ome_zarr",
    ".zarr": "ome_zarr",
    ".png": "photo",
    ".jpeg": "photo",
    ".jpg": "photo",
    ".bmp": "photo",
    ".gif": "photo",
    ".npy": "npy",
}


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix, which is empty if it is no format's."""
    name = path.absolute().name
    length = next((len(s) for s in FORMATS if name.lower().endswith(s)), 0)
    return name[: len(name) - length], name[len(name) - length :]


def is_zarr(path: Path) -> bool:
    return path.suffix.lower() == ".zarr" or has_zarr_metadata(path)


def is_image(path: Path) -> bool:
    return not path.name.startswith(".") and bool(split_name(path)[1] or is_zarr(path))


def _format(path: Path) -> Any:
    suffix = ".zarr" if is_zarr(path) else split_name(path)[1].lower()
    checks.choice(f"the suffix of {path.name}", suffix or path.suffix, FORMATS)
    if FORMATS[suffix] == "npy":
        return SimpleNamespace(read=_read_npy, write=_write_npy)
    return import_module(f"{__package__}.{FORMATS[suffix]}")


def check_writable(path: Path) -> None:
    _format(path)
    check_replaceable(path, as_folder=is_zarr(path))


def read(path: Path) -> Picture:
    if not path.exists():
        raise FileNotFoundError("there is no such file")
    module = _format(path)
    try:
        picture: Picture = module.read(path.absolute())  # Workers have other folders.
    except Exception as error:  # Decoders raise all kinds.
        raise ValueError(
            f"it cannot be read: {error or type(error).__name__}"
        ) from error
    checks.real_values("the image", picture.data)
    return picture


def write(pictures: Mapping[Path, Picture], client: Any = None) -> None:
    """All of the files appear, or none. Lazy results are computed together."""
    with ExitStack() as stack:
        drafts = {path: stack.enter_context(staged(path)) for path in pictures}
        if all(map(is_zarr, pictures)):
            from .ome_zarr import write_together

            write_together([(pictures[p], drafts[p], p.name) for p in pictures], client)
            return
        for path, picture in pictures.items():
            if is_dask(picture.data):
                picture = replace(picture, data=pull(picture.data, client))
            _format(path).write(picture, drafts[path], split_name(path)[1].lower())


def _read_npy(path: Path) -> Picture:
    return Picture(np.lib.format.open_memmap(path, "r"))


def _write_npy(picture: Picture, path: Path, suffix: str) -> None:
    with path.open("wb") as file:
        np.save(file, picture.data)
