"""Saves layers as image files."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer

from .._base import checks, units
from .._base.axes import Axis, completed, letters_of
from .._base.sources import Source, checked, is_lazy, without_reading
from .._engine.dask.arrays import as_dask
from .._files import formats
from .._files.atomic import StrPath
from .._files.image import Channel, Image
from .._files.zarr.storing import current_client
from .._recipes.channels import merged, stacked
from .._recipes.recipe import METADATA_KEY, SOURCE_CHANNELS, document, parse_steps
from .axes import layer_axes, unit_names
from .channel_layers import in_one_image, place_of, source_place
from .geometry import Geometry
from .headers import header_of
from .kinds import (
    has_pixels,
    is_image,
    is_rgb,
    levels_of,
    shape_of,
    temporary_layers,
    unwrap_proxy,
)
from .snapshot import layout_of


def save(layers: Any, path: StrPath, *, overwrite: bool = False) -> None:
    """Save a layer, or several as channels, to OME-TIFF, ImageJ TIFF or OME-Zarr.

    The file holds the pixels, axes, scale, units, position, channel names, colours,
    display ranges and the recipe, which `Recipe.load` reads back. What the format
    cannot hold, such as a rotation, is named in a warning. Lazy data is computed chunk
    by chunk, and the file appears whole or not at all.

    Parameters
    ----------
    layers : napari layer, or iterable of them
        Image or labels layers, of one shape and placement.
    path : path
        Its ending picks the format: ".ome.tif", ".tif" (ImageJ's kind) or ".ome.zarr".
    overwrite : bool
        Replace a file or zarr store that is there.

    Returns
    -------
    None

    See Also
    --------
    write_zarr : Write a bare array.
    watch : Follow the progress, or cancel.

    Examples
    --------
    >>> import tempfile, tifffile
    >>> from napari.layers import Image
    >>> layer = Image(np.eye(8, dtype="uint8"), scale=(0.5, 0.5), units=("um", "um"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sf.save(layer, f"{folder}/eye.ome.tif")
    ...     tifffile.imread(f"{folder}/eye.ome.tif").shape
    (8, 8)
    """
    if Path(path).exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it")
    for note in prepare_saving(layers, Path(path))():
        checks.warn(note)


def write_layers(path: str, layer_data: Sequence[tuple[Any, Any, str]]) -> list[str]:
    """The writer for napari's File > Save, which has asked before replacing a file."""
    layers = [Layer.create(*entry) for entry in layer_data]
    if Path(path).exists() and any(is_lazy(_pixels(layer)) for layer in layers):
        raise FileExistsError(f"{path} exists, and a lazy layer may be reading from it")
    save(layers, path, overwrite=True)
    return [path]


def prepare_saving(layers: Any, path: Path) -> Callable[[], list[str]]:
    """Copies what it needs of the layers. The result writes, on any thread."""
    is_several = isinstance(layers, Iterable) and not hasattr(layers, "dtype")
    listed = [unwrap_proxy(each) for each in (layers if is_several else [layers])]
    if not listed or not all(map(has_pixels, listed)):
        raise TypeError(checks.must_be("layers", layers, "image or labels layers"))
    if previews := [each.name for each in listed if each in temporary_layers]:
        raise ValueError(f"{previews[0]!r} holds only what is on screen; Apply first")
    formats.check_writable(path)
    image = _image_of(listed, formats.is_tiff(path))
    if image.recipe and not formats.holds_many(path):
        image = image.noting("left out of the output: the recipe")
    output = formats.Destination([image], [path])
    return partial(formats.write, [output], current_client(), for_imagej=True)


def _pixels(layer: Layer) -> Source:
    return without_reading(levels_of(layer)[0])


def _narrowed(labels: Source) -> Source:
    """Labels often have 64 bits, which no kind of microscopy TIFF holds."""
    if is_lazy(labels) or labels.dtype.itemsize < 8 or not labels.size:
        return labels
    low, high = labels.min(), labels.max()
    limits = np.iinfo(np.uint16), np.iinfo(np.int32)
    fitting = (each.dtype for each in limits if each.min <= low <= high <= each.max)
    return labels.astype(next(fitting, labels.dtype), copy=False)


def _image_of(layers: Sequence[Layer], is_tiff: bool) -> Image:
    first, *others = layers
    geometry, axes = Geometry.of(first), _axes(first)
    for layer in others:
        _check_matches(layer, first)
    if others and "C" in (axis.letter for axis in axes):
        raise ValueError(f"{first.name!r} has an axis of channels; save it by itself")

    def pixels(layer: Layer) -> Source:
        is_narrowed = is_tiff and not is_image(layer)
        return _narrowed(_pixels(layer)) if is_narrowed else _pixels(layer)

    # Lazily, since a copy of all the channels might not fit in memory.
    data = stacked([*map(pixels, layers)], lazy=True) if others else pixels(first)
    data = as_dask(checked(data)) if is_lazy(data) and not others else data
    has_colour, tail = "S" in letters_of(axes), shape_of(first)[first.ndim :]
    image = Image(data, (*[Axis("C")] * bool(others), *axes))
    lead = (len(layers),) * bool(others)
    image = image.with_pyramid([lead + shape + tail for shape in geometry.shapes[1:]])
    channels = tuple(map(_channel, layers))
    if not others and image.size("C") > 1:
        names = header_of(first).names_of(image.size("C"))
        channels = tuple(replace(channels[0], name=name) for name in names)
    recipe, notes = _recipe(layers)
    image = replace(
        image,
        # Readers put the name of the image before that of each channel.
        name=first.name if not others and (has_colour or image.size("C") > 1) else "",
        channels=() if has_colour and not others else channels,
        has_alpha=layout_of(first).has_alpha,
        recipe=recipe,
    )
    if others:
        image = image.ordered("TC" + image.letters.replace("T", "").replace("C", ""))
    return image.noting(*_losses(layers), *notes)


def _recipe(layers: Sequence[Layer]) -> tuple[Any, list[str]]:
    """One that has the steps of every channel, and notes on what it lacks."""
    stored = [layer.metadata.get(METADATA_KEY) for layer in layers]
    if all(each == stored[0] for each in stored):
        return stored[0], []
    try:
        chains = [parse_steps(each) if each else [] for each in stored]
    except ValueError as error:
        return None, [f"left out of the output: the recipe, as {error}"]
    positions, names = in_one_image(
        [source_place(e) or place_of(e, layers) for e in layers]
    )
    steps = [step.to_json() for step in merged(chains, positions, names)]
    return document(steps) | {
        SOURCE_CHANNELS: {"positions": positions, "names": [*names]}
    }, []


def _check_matches(layer: Layer, first: Layer) -> None:
    shapes = [tuple(levels_of(each)[0].shape) for each in (layer, first)]
    if shapes[0] != shapes[1] or layer.ndim != first.ndim:
        raise ValueError(
            f"channels must have one shape, but {layer.name!r} has {shapes[0]} "
            f"and {first.name!r} has {shapes[1]}"
        )
    own, usual = (Geometry.of(each).matrix(0, first.units) for each in (layer, first))
    tolerance = 1e-6 * np.abs(usual[:-1, :-1]).max(axis=1, keepdims=True)
    ratios = map(units.ratio, unit_names(layer.units), unit_names(first.units))
    if not (all(ratios) and (np.abs(own - usual)[:-1] <= tolerance).all()):
        raise ValueError(
            f"channels must have one placement, but {layer.name!r} and {first.name!r} "
            "differ in scale, units or position"
        )


def _axes(layer: Layer) -> list[Axis]:
    """Placed in the world. Axes that the layer does not explain become Z, T and C."""
    axes = layer_axes(layer)
    known = letters_of(axes)
    letters = completed(known, "ZCT" if known[:5] == "QQQYX" else "ZTC")
    matrix = Geometry.of(layer).to_world
    linear = matrix[:-1, :-1]
    # The matrix has rounding errors, which 0.30000000000000004 would show.
    steps = np.diag(linear) if _is_diagonal(linear) else np.linalg.norm(linear, axis=0)
    steps = np.where(np.isclose(steps, layer.scale, 1e-7, 0), layer.scale, steps)
    # Where the layer has no scale, its file's holds.
    sizes = [
        a.step if a.step != n else s
        for a, n, s in zip(axes, layer.scale, steps, strict=False)
    ]
    sides = zip(letters, sizes, (a.unit for a in axes), matrix[:-1, -1], strict=False)
    return [Axis(k).calibrated(*rest) for k, *rest in sides] + [*axes[layer.ndim :]]


def _is_diagonal(linear: Any) -> bool:
    off = np.abs(linear - np.diag(np.diag(linear)))
    return bool((off <= 1e-7 * np.abs(linear).max(axis=0)).all())


def _channel(layer: Layer) -> Channel:
    if not is_image(layer):
        return Channel(layer.name)
    colours = layer.colormap.map(np.linspace(0, 1, 256))[:, :3]
    channel = Channel(layer.name).with_lut(np.rint(255 * colours).astype(np.uint8))
    return channel.with_limits(layer.contrast_limits)


def _losses(layers: Sequence[Layer]) -> list[str]:
    """What no format holds."""
    linear = Geometry.of(layers[0]).to_world[:-1, :-1]
    lost = {
        "the rotation or shear": not _is_diagonal(linear),
        "the display range of a colour image": any(
            is_rgb(layer)
            and layer.dtype == np.uint8
            and list(layer.contrast_limits) != [0, 255]
            for layer in layers
        ),
        "the display's gamma": any(getattr(layer, "gamma", 1) != 1 for layer in layers),
    }
    return [f"left out of the output: {name}" for name, is_so in lost.items() if is_so]
