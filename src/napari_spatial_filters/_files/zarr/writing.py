"""Writes plain zarr arrays and OME-Zarr, in the version that an image came in."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..._base import views
from ..._base.axes import SPACE, Axis
from ..._base.progress import subtask
from ..._base.sources import Source, read
from ..._base.types import Shape
from ..._base.zarr_chunks import ChunkFiles, plain_codecs
from .. import microscopes
from ..image import DEFAULT_COLOURS, WHITE, Extra, Feature, Image
from ..ome_axes import samples_as_channels, with_ome_axes
from .arrays import create
from .groups import XML_FOLDER, XML_NAME, write_group
from .nodes import RECIPE_KEY, copy_folder
from .reading import ATTRIBUTES, LABEL_COLOURS, LABELS, OME, PLAIN, SAMPLES_KEY, Storage
from .storing import in_regular_chunks, store

_PLACEMENT = {
    Feature.AXES, Feature.PIXEL_SIZE, Feature.STEPS, Feature.FLIP, Feature.POSITION,
    Feature.START_TIME,
}  # fmt: skip
_PLAIN_HOLDS = _PLACEMENT | {Feature.ODD_UNITS}
_OME_HOLDS = _PLACEMENT | {
    Feature.PYRAMID,
    Feature.NAMES,
    Feature.COLOURS,
    Feature.LIMITS,
}
_SAMPLED_SIDE = 512


def conform(images: Sequence[Image], suffix: str) -> list[Image]:
    images = [_with_storage(image) for image in images]
    first = images[0]
    is_microscopy = (
        first.format in (OME, "OME-TIFF", "ImageJ TIFF", microscopes.FORMAT)
        or len(first.channels) > 1
    )
    fits = {*"YX"} <= {*first.letters} and not {*"CS"} <= {*first.letters}
    if suffix.startswith(".ome") or len(images) > 1 or (is_microscopy and fits):
        parts = [part for image in images for part in _as_ome(image)]
        if len(parts) == 1 or first.format == OME:
            return parts
        # Write OME-Zarr 0.4, because few programs read a collection in 0.5.
        return [replace(part, storage=Storage(zarr_format=2)) for part in parts]
    return [replace(first.stored_as(PLAIN, _PLAIN_HOLDS), format=PLAIN)]


def _with_storage(image: Image) -> Image:
    storage = image.storage if isinstance(image.storage, Storage) else Storage()
    if storage.is_sharded:
        image = image.noting("its shards are written as separate chunks")
    if plain_codecs(storage.compressors or ()) is None:
        storage = storage._replace(compressors=None)
        image = image.noting("its compression is replaced by Blosc")
    return replace(image, storage=storage)


def _as_ome(image: Image) -> list[Image]:
    if {*"CS"} <= {*image.letters}:
        raise ValueError(
            f"OME-Zarr cannot hold the axes {image.letters}; plain .zarr can"
        )
    image = image.stored_as(OME, _OME_HOLDS)
    image = samples_as_channels(_marking_samples(image))
    if image.format == OME:
        # Keep an OME-Zarr's own axes, even unusual ones; only move space to the end.
        parts = [image.ordered("".join(k for k in image.letters if k in SPACE))]
    else:
        image = replace(image, axes=tuple(replace(a, name="") for a in image.axes))
        parts = [part.ordered("TCZYX") for part in with_ome_axes(image, "TCZYX")]
    return [replace(part, format=OME) for part in parts]


def _marking_samples(image: Image) -> Image:
    if "S" not in image.letters:
        return image
    marked = image.extra(ATTRIBUTES, {}) | {SAMPLES_KEY: {"has_alpha": image.has_alpha}}
    return replace(image, extras={**image.extras, ATTRIBUTES: Extra(marked)})


def write_together(
    outputs: Sequence[tuple[Sequence[Image], Path]], client: Any
) -> None:
    """Write each list of images to its path. All are computed in one graph."""
    placed: list[tuple[Image, Path]] = []
    for images, path in outputs:
        if len(images) == 1:
            placed.append((images[0], path))
        else:
            _write_collection(images, path)
            placed += [(image, path / str(at)) for at, image in enumerate(images)]

    finest = [_create(image, image.data, path, 0) for image, path in placed]
    has_levels = any(image.format == OME and image.levels for image, _ in placed)
    with subtask(0, 5, 4 if has_levels else 5):
        store(finest, client)
    written = [target.array for _, target in finest]
    coarse = [
        _create(image, views.subsampled(array, factors), path, level)
        for (image, path), array in zip(placed, written, strict=True)
        if image.format == OME
        for level, factors in enumerate(image.levels, 1)
    ]
    if coarse:
        with subtask(4, 5):
            store(coarse, client)
    for (image, path), array in zip(placed, written, strict=True):
        _write_metadata(image, path, array)
    for _, target in finest + coarse:
        target.check_complete()


def _create(
    image: Image, data: Source, path: Path, level: int
) -> tuple[Any, ChunkFiles]:
    data, storage = in_regular_chunks(data), image.storage
    target = create(
        path / str(level) if image.format == OME else path,
        data,
        storage.zarr_format,
        names=_axis_names(image),
        chunks=image.preferred_chunks(),
        compressors=storage.compressors,
    )
    return data, target


def _name(axis: Axis) -> str:
    return axis.name or axis.letter.lower()


def _axis_names(image: Image) -> list[str] | None:
    has_names = image.names_axes or any(axis.name for axis in image.axes)
    return list(map(_name, image.axes)) if has_names or image.format == OME else None


def _write_collection(images: Sequence[Image], path: Path) -> None:
    """Write the groups and OME-XML around several images, as bioformats2raw does."""
    from ..tiff import ome_writing

    version = images[0].storage.zarr_format
    own = {RECIPE_KEY: images[0].recipe} if images[0].recipe else {}
    write_group(path, version, _versioned({"bioformats2raw.layout": 3}, version) | own)
    series = {"series": [str(at) for at in range(len(images))]}
    write_group(path / XML_FOLDER, version, _versioned(series, version))
    root = ome_writing.document(images, [[Element("MetadataOnly")] for _ in images])
    (path / XML_FOLDER / XML_NAME).write_bytes(ome_writing.serialized(root))


def _versioned(ome: dict[str, Any], zarr_format: int) -> dict[str, Any]:
    return ome if zarr_format == 2 else {"ome": {"version": "0.5", **ome}}


def _write_metadata(image: Image, path: Path, array: Any) -> None:
    attributes = dict(_marking_samples(image).extra(ATTRIBUTES, {}))
    if image.recipe is not None:
        attributes[RECIPE_KEY] = image.recipe
    if image.format == PLAIN:
        array.attrs.update(attributes | _plain_attributes(image))
        return
    version = image.storage.zarr_format
    ome: dict[str, Any] = {"multiscales": [_multiscale(image)]}
    if any(channel.says_anything() for channel in image.channels):
        ome["omero"] = _omero(image, array)
    if LABEL_COLOURS in image.extras:
        ome["image-label"] = image.extra(LABEL_COLOURS)
    if LABELS in image.extras:
        copy_folder(image.extra(LABELS), path / "labels")
    write_group(path, version, _versioned(ome, version) | attributes)


def _plain_attributes(image: Image) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    if (names := _axis_names(image)) is not None:
        attributes["_ARRAY_DIMENSIONS"] = names
    if any(axis.step or axis.unit for axis in image.axes):
        attributes["scale"] = [axis.step or 1 for axis in image.axes]
        attributes["units"] = [axis.unit for axis in image.axes]
    if any(axis.origin for axis in image.axes):
        attributes["translate"] = [axis.origin for axis in image.axes]
    return attributes


def _multiscale(image: Image) -> dict[str, Any]:
    def described(axis: Axis) -> dict[str, Any]:
        usual = {"T": "time", "C": "channel"}.get(axis.letter, "space")
        given = image.storage.axis_types.get(axis.name)
        kind = usual if axis.letter in "TC" + SPACE else given
        unit = axis.unit if axis.has_known_unit else None
        entry = {"name": _name(axis), "type": kind, "unit": unit}
        return {key: value for key, value in entry.items() if value}

    def dataset(level: int, factors: Shape) -> dict[str, Any]:
        scale = [
            float(a.step or 1) * n for a, n in zip(image.axes, factors, strict=True)
        ]
        # Every level starts with the finest one's first pixel.
        origin = [float(axis.origin) for axis in image.axes]
        changes = [
            {"type": "scale", "scale": scale},
            {"type": "translation", "translation": origin},
        ]
        return {"path": str(level), "coordinateTransformations": changes}

    levels = enumerate([(1,) * len(image.axes), *image.levels])
    return {
        **({"version": "0.4"} if image.storage.zarr_format == 2 else {}),
        **({"name": image.name} if image.name else {}),
        "axes": [described(axis) for axis in image.axes],
        "datasets": [dataset(*level) for level in levels],
    }


def _omero(image: Image, array: Any) -> dict[str, Any]:
    """The `omero` metadata, which requires a colour and a range for every channel."""
    omero, count = dict(image.storage.omero), len(image.channels)
    earlier = omero.get("channels", [])
    entries = []
    for at, channel in enumerate(image.channels):
        entry = dict(earlier[at] if len(earlier) == count else {"active": True})
        usual = DEFAULT_COLOURS[at % len(DEFAULT_COLOURS)] if count > 1 else WHITE
        entry["color"] = bytes(channel.colour or usual).hex().upper()
        start, end = channel.limits or _sampled_range(image, array, at)
        window = (entry.get("window") or {}) if channel.limits else {}
        low, high = start, end
        if array.dtype.kind in "iu":
            low, high = np.iinfo(array.dtype).min, np.iinfo(array.dtype).max
        whole = {"min": float(min(low, start)), "max": float(max(high, end))}
        entry["window"] = whole | window | {"start": float(start), "end": float(end)}
        entries.append(entry | ({"label": channel.name} if channel.name else {}))
    return omero | {"channels": entries}


def _sampled_range(image: Image, array: Any, channel: int) -> tuple[float, float]:
    """A display range, estimated from the centre of the channel's middle plane."""

    def part(letter: str, size: int) -> slice:
        side = min(size, _SAMPLED_SIDE if letter in "YX" else 1)
        start = channel if letter == "C" else (size - side) // 2
        return slice(start, start + side)

    values = read(array, tuple(map(part, image.letters, array.shape))).astype(float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    return (low, high) if low < high else (min(low, 0), max(high, 1))
