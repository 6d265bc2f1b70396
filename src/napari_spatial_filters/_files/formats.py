"""Reads and writes images in any format, which is told from the file's name."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

from .._base import checks
from .._base.progress import subtask
from .._base.sources import is_lazy
from .._base.types import Shape
from .._base.zarr_chunks import ChunkFiles
from . import microscopes
from .atomic import scratch, staged, staged_file
from .image import Image
from .zarr import reading as zarr_reading
from .zarr.arrays import create
from .zarr.groups import ImageGroup
from .zarr.nodes import Node, has_zarr_metadata
from .zarr.storing import check_replaceable, in_regular_chunks, store

_TIFF, _ZARR, _PILLOW = "tiff", "zarr", "pillow_formats"
# The module for each suffix, which is imported when it is first needed.
WRITTEN = {
    **dict.fromkeys(
        [".ome.tiff", ".ome.tif", ".ome.btf", ".ome.tf8", ".ome.tf2"], _TIFF
    ),
    **dict.fromkeys([".tiff", ".tif", ".btf", ".tf8", ".tf2"], _TIFF),
    **dict.fromkeys([".ome.zarr", ".zarr"], _ZARR),
    **dict.fromkeys([".png", ".jpeg", ".jpg", ".bmp", ".gif"], _PILLOW),
    ".npy": "npy",
}
# What a result is written as, where the input's own format cannot be or should not.
_REPLACED = {
    **dict.fromkeys([".lsm", ".stk", ".svs", ".ndpi", ".scn", ".qptiff"], ".tif"),
    ".companion.ome": ".ome.tif",
    ".gif": ".tif",  # It holds too few colours for a filtered image.
    ".ome.zarr.zip": ".ome.zarr",
    ".zarr.zip": ".zarr",
    ".ozx": ".ome.zarr",
}
_READ = {suffix: WRITTEN[new] for suffix, new in _REPLACED.items()} | WRITTEN
_READ |= dict.fromkeys(microscopes.SUFFIXES, "microscopes")
_REPLACED |= dict.fromkeys(microscopes.SUFFIXES, ".ome.tif")
# The match that starts first is the longest.
_SUFFIX = re.compile(
    rf"({'|'.join(map(re.escape, _READ))})\Z", re.IGNORECASE | re.ASCII
)


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix, which is empty if it is no format's."""
    name = path.name or path.absolute().name
    found = _SUFFIX.search(name)
    length = len(found[0]) if found else 0
    return name[: len(name) - length], name[len(name) - length :]


def result_name(source: Path, suffix: str | None = None) -> str:
    stem, own = split_name(source)
    if not own and source.is_file():
        stem = source.stem
    return stem + (suffix or _REPLACED.get(own.lower(), own) or ".zarr")


def _suffix(path: Path) -> str:
    suffix = split_name(path)[1].lower()
    return ".zarr" if _READ.get(suffix) != _ZARR and has_zarr_metadata(path) else suffix


def is_zarr(path: Path) -> bool:
    return _READ.get(_suffix(path)) == _ZARR or _is_zipped_zarr(path)


def _is_zipped_zarr(path: Path) -> bool:
    if path.suffix.lower() != ".zip":
        return False
    try:
        return bool(Node.open(path))
    except (BadZipFile, OSError, ValueError):
        return False


def is_tiff(path: Path) -> bool:
    return _READ.get(_suffix(path)) == _TIFF


def is_image(path: Path) -> bool:
    return is_zarr(path) or (bool(_suffix(path)) and not path.is_dir())


def holds_many(path: Path) -> bool:
    return is_zarr(path) or is_tiff(path)


def holds_few_types(path: Path) -> bool:
    return WRITTEN.get(_suffix(path)) == _PILLOW


def can_hold(path: Path, images: Sequence[Image]) -> bool:
    """For a format that `holds_few_types`."""
    try:
        return bool(_module(_PILLOW).conform(images, _suffix(path)))
    except ValueError:
        return False


def _module(name: str) -> Any:
    return import_module(f"{__package__}.{name}")


def _reader(path: Path) -> Any:
    if is_zarr(path):
        return zarr_reading
    checks.choice(f"the suffix of {path.name}", _suffix(path) or path.suffix, _READ)
    return _module(_READ[_suffix(path)])


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Decoders raise all kinds.
        is_worded = isinstance(error, OSError | ValueError) and str(error)
        cause = error if is_worded else f"it seems damaged ({error!r})"
        raise ValueError(f"it cannot be read: {cause}") from error


def read(path: Path, *, whole_set: bool = False) -> list[Image]:
    """The images in a file. `whole_set` adds those in the other files of its set."""
    if not path.exists():
        raise FileNotFoundError("there is no such file")
    reader, path = _reader(path), path.absolute()  # Workers have other folders.
    with _reading():
        is_set = whole_set and is_tiff(path)
        images: list[Image] = reader.read(path, True) if is_set else reader.read(path)
    for image in images:
        checks.real_values("the image", image.data)
    return images


def image_group(path: Path) -> ImageGroup | None:
    """None unless it is a zarr store of several images, such as a plate."""
    if not (path.exists() and is_zarr(path)):
        return None
    with _reading():
        root = Node.open(path.absolute())
        return None if root.is_image else ImageGroup(root)


def read_member(node: Node) -> Image:
    with _reading():
        image = zarr_reading.read_node(node)
    checks.real_values("the image", image.data)
    return image


def read_recipe(path: Path) -> Any:
    """The document of the recipe that an image file holds."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    with _reading():
        stored = _reader(path).read_recipe(path) if holds_many(path) else None
    if stored is None:
        raise ValueError("it holds no recipe; a TIFF or zarr of a filter's result does")
    return stored


def check_writable(path: Path) -> None:
    checks.choice(f"the suffix of {path.name}", _suffix(path) or path.suffix, WRITTEN)
    check_replaceable(path, as_folder=is_zarr(path))


class Destination(NamedTuple):
    images: Sequence[Image]
    # Several only for a set of OME-TIFF files.
    paths: Sequence[Path]


def write(
    outputs: Sequence[Destination],
    client: Any = None,
    *,
    suffix: str | None = None,
    for_imagej: bool = False,
    overwrite: bool = True,
) -> list[str]:
    """Write outputs of one format, and return what the user should be told.

    All of the files appear, or none. Lazy images are computed together, by the
    dask.distributed `client` if there is one.
    """
    suffix = suffix or _suffix(outputs[0].paths[0])
    name = WRITTEN[suffix]
    writer = _module("zarr.writing" if name == _ZARR else name)
    options = {"for_imagej": for_imagej} if name == _TIFF else {}
    fitted = [writer.conform(output.images, suffix, **options) for output in outputs]
    notes = [note for images in fitted for image in images for note in image.notes]
    has_lazy = any(is_lazy(image.data) for images in fitted for image in images)
    client = client if has_lazy else None

    with ExitStack() as stack:
        stage = partial(staged if name == _ZARR else staged_file, overwrite=overwrite)
        drafts = [
            {path.name: stack.enter_context(stage(path)) for path in output.paths}
            for output in outputs
        ]
        if name == _ZARR:
            places = [draft for each in drafts for draft in each.values()]
            writer.write_together(list(zip(fitted, places, strict=True)), client)
        else:
            if has_lazy:
                folder = stack.enter_context(scratch(outputs[0].paths[0]))
                with subtask(0, 4, 3):
                    fitted = stack.enter_context(_computed(fitted, folder, client))
            for at, (images, each) in enumerate(zip(fitted, drafts, strict=True)):
                with (
                    subtask(3 * has_lazy, 4, 4 - 3 * has_lazy),
                    subtask(at, len(outputs)),
                ):
                    writer.write(images, each)
    return list(dict.fromkeys(notes))


def _by_planes(image: Image) -> Shape:
    """Chunks to read planes from, whatever chunks the source had."""
    axes = tuple(replace(axis, chunk=0) for axis in image.axes)
    return replace(image, axes=axes).preferred_chunks()


@contextmanager
def _computed(
    outputs: list[list[Image]], folder: Path, client: Any
) -> Iterator[list[list[Image]]]:
    """With lazy images stored as zarr in `folder`.

    A file is written in order and by one process, while chunks are best computed in
    any order and by many.
    """
    pairs: list[tuple[Any, ChunkFiles]] = []

    def stored(image: Image) -> Image:
        if not is_lazy(image.data):
            return image
        data = in_regular_chunks(image.data)
        target = create(folder / str(len(pairs)), data, chunks=_by_planes(image))
        pairs.append((data, target))
        return replace(image, data=target.array)

    result = [[stored(image) for image in images] for images in outputs]
    store(pairs, client)
    yield result
    for _, target in pairs:
        target.check_complete()
