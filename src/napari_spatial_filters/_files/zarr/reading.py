"""Reads plain zarr arrays, and OME-Zarr up to version 0.5."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._base.axes import Axis, completed, letter_of, unnamed_axes
from ..image import Channel, Extra, Image
from ..limits import GB, check_declared_size
from .groups import ImageGroup
from .nodes import RECIPE_KEY, Node, file_sizes

PLAIN, OME = "zarr", "OME-Zarr"
ATTRIBUTES = "its other attributes"
LABELS = "its label images"
LABEL_COLOURS = "the colours and properties of its labels"
# Our own attribute, since zarr has no way to mark channels as RGB samples.
SAMPLES_KEY = "colour_samples"
# A chunk that is not stored is blank, so a small store can hold a large image.
_MOST_UNSTORED_BYTES = 64 * GB
_PLAIN_KEYS = ("scale", "units", "translate")
_OME_KEYS = ("ome", "multiscales", "omero", "image-label")


class Storage(NamedTuple):
    zarr_format: Literal[2, 3] = 3
    # The source's compressors, or None to use our default.
    compressors: Sequence[Any] | None = None
    is_sharded: bool = False
    # OME-Zarr's type of each axis, by the axis's name.
    axis_types: Mapping[str, str | None] = {}
    omero: Mapping[str, Any] = {}


def read(path: Path) -> list[Image]:
    root = Node.open(path)
    if root.is_image:
        return [read_node(root)]
    group = ImageGroup(root)
    images = []
    for node in group.images:
        image = read_node(node)
        own_name = "" if "plate" in root.ome else image.name
        images.append(replace(image, name=own_name or node.path))
    lost = [*group.left_out, "the metadata of its groups"]
    images[0] = images[0].noting(*(f"left out: {name}" for name in lost))
    return images


def read_recipe(path: Path) -> Any:
    return Node.open(path).attributes.get(RECIPE_KEY)


def read_node(node: Node) -> Image:
    if not node.is_image:
        raise ValueError("it has no metadata of an image")
    image = _plain(node) if node.is_array else _multiscale(node)
    attributes = node.attributes
    samples = attributes.get(SAMPLES_KEY)
    if isinstance(samples, dict) and {*"CS"} & {*image.letters}:
        if "S" not in image.letters:
            image = image.relabelled(image.letters.replace("C", "S"))
            image = replace(image, channels=())
        image = replace(image, has_alpha=bool(samples.get("has_alpha")))
    known = (RECIPE_KEY, SAMPLES_KEY, *(_PLAIN_KEYS if node.is_array else _OME_KEYS))
    others = {k: v for k, v in attributes.items() if k not in known and k[:1] != "_"}
    extras = {**image.extras, **({ATTRIBUTES: Extra(others)} if others else {})}
    return replace(image, extras=extras, recipe=attributes.get(RECIPE_KEY))


def _of_array(node: Node, axes: Sequence[Axis] | None, array: Any) -> Image:
    sizes = file_sizes(node.location)
    check_declared_size(array.shape, array.dtype.itemsize, sizes, _MOST_UNSTORED_BYTES)
    given = zip(axes or unnamed_axes(array.ndim), array.chunks, strict=False)
    chunked = tuple(replace(axis, chunk=size) for axis, size in given)
    if axes and len(axes) != array.ndim:
        raise ValueError(f"it names {len(axes)} axes, but has {array.ndim}")
    storage = Storage(node.zarr_format, array.compressors, array.shards is not None)
    return Image(array, chunked, bool(axes), format=PLAIN, storage=storage)


def _plain(node: Node) -> Image:
    array, attributes = node.array(), node.attributes
    names = getattr(array.metadata, "dimension_names", None)
    names = names or attributes.get("_ARRAY_DIMENSIONS") or ()
    letters = completed([letter_of(name) for name in names])
    axes = [Axis(k, name=str(n or "")) for k, n in zip(letters, names, strict=True)]
    image = _of_array(node, axes if len(axes) == array.ndim else None, array)
    if {*map(letter_of, names)} <= {"Q"}:
        image = replace(image, names_axes=False)

    def listed(key: str) -> list[Any]:
        value = attributes.get(key)
        fits = isinstance(value, list) and len(value) == array.ndim
        return value if fits and value else [None] * array.ndim

    sides = zip(image.axes, *map(listed, _PLAIN_KEYS), strict=True)
    return replace(image, axes=tuple(axis.calibrated(*rest) for axis, *rest in sides))


def _multiscale(node: Node) -> Image:
    description, *further = node.ome["multiscales"]
    if "coordinateSystems" in description:
        raise ValueError("its OME-Zarr is newer than 0.5, the last that is read")
    datasets = description["datasets"]
    named = [
        {"name": a} if isinstance(a, str) else a
        for a in description.get("axes", "tczyx")
    ]
    scale, origin = _placement(len(named), datasets[0], description)
    axes = [
        Axis(letter, name=axis["name"]).calibrated(step, axis.get("unit"), start)
        for letter, axis, step, start in zip(
            _letters(named), named, scale, origin, strict=True
        )
    ]
    finest = node / datasets[0]["path"]
    image = _of_array(finest, axes, finest.array())
    image = image.with_pyramid(
        [(node / each["path"]).array().shape for each in datasets[1:]]
    )

    omero = node.ome.get("omero") or {}
    channels = tuple(map(_channel, omero.get("channels", [])))
    types = {axis["name"]: axis.get("type") for axis in named}
    image = replace(
        image,
        name=str(description.get("name") or ""),
        channels=channels if len(channels) == image.size("C") else (),
        format=OME,
        storage=image.storage._replace(axis_types=types, omero=omero),
        extras=_extras(node),
    )
    used = {each["path"].split("/")[0] for each in datasets} | {"labels"}
    lost = [c.location.name for c in node.children() if c.location.name not in used]
    lost += ["its further pyramids"] * bool(further)
    return image.noting(*(f"left out: {name}" for name in lost))


def _extras(node: Node) -> dict[str, Extra]:
    extras = {}
    if (labels := node.location / "labels").is_dir():
        extras[LABELS] = Extra(labels, needs_geometry=True)
    if "image-label" in node.ome:
        extras[LABEL_COLOURS] = Extra(node.ome["image-label"], needs_values=True)
    return extras


def _letters(axes: Sequence[Mapping[str, Any]]) -> str:
    def letter(axis: Mapping[str, Any]) -> str:
        by_name, kind = letter_of(axis["name"]), axis.get("type")
        if kind == "space":
            return by_name if by_name in "ZYX" else "Q"
        # V marks an axis of any other type, which is never filtered along.
        other = "V" if by_name in ("QZYX" if kind else "") else by_name
        return {"time": "T", "channel": "C"}.get(kind or "", other)

    return completed([letter(axis) for axis in axes], "XYZ")


def _placement(
    ndim: int, *owners: Mapping[str, Any]
) -> tuple[list[float], list[float]]:
    scale, origin = np.ones(ndim), np.zeros(ndim)
    for owner in owners:
        for change in owner.get("coordinateTransformations") or []:
            if "path" in change:
                raise ValueError("its scale is kept in a separate array")
            factor = change.get("scale", 1)
            scale = scale * factor
            origin = origin * factor + change.get("translation", 0)
    return scale.tolist(), origin.tolist()


def _channel(entry: Mapping[str, Any]) -> Channel:
    found = re.match(r"#?([0-9a-fA-F]{6})", str(entry.get("color")))
    colour: Any = found and tuple(bytes.fromhex(found[1]))
    window = entry.get("window") or {}
    channel = Channel(str(entry.get("label") or ""), colour)
    return channel.with_limits([window.get("start"), window.get("end")])
