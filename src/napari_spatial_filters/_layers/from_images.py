"""An image from a file as napari's layers: one for each channel."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image as ImageLayer
from napari.utils import Colormap
from napari.utils.colormaps import AVAILABLE_COLORMAPS, ensure_colormap

from .._base import views
from .._base.axes import Axis, letter_of
from .._base.sources import Source, is_lazy
from .._engine.dask.arrays import as_dask
from .._engine.tiles import thin_chunks
from .._files.image import DEFAULT_COLOURS, Channel, Image
from .._files.ome_axes import samples_as_channels
from .._recipes.recipe import METADATA_KEY, recipe_of_channel
from .headers import Header, as_shown

# Of colormaps with the same colours, these are the usual names.
_RAMPS = "gray", "red", "green", "blue", "cyan", "magenta", "yellow"


class Entry(NamedTuple):
    """An Image layer that is yet to be made, on the GUI thread."""

    data: Any
    kwargs: dict[str, Any]

    def layer(self, **changes: Any) -> ImageLayer:
        return ImageLayer(self.data, **self.kwargs | changes)


def entries_of(image: Image, levels: Sequence[Source], title: str) -> list[Entry]:
    parts = [_for_napari(replace(image, data=level)) for level in levels]
    image, at = parts[0], parts[0].letters.find("C") if len(parts[0].axes) > 2 else -1
    axes = [axis for place, axis in enumerate(image.axes) if place != at]
    count = image.size("C") if at >= 0 else 1
    channels = image.channels if len(image.channels) == count else [Channel()] * count
    names, is_rgb = [channel.name for channel in channels], image.size("S") in (3, 4)
    # Where napari has no word or unit for an axis, the header keeps ours.
    kept = [Axis(axis.letter) if axis.has_known_unit else axis for axis in axes]
    entries = []
    for position, channel in enumerate(channels):
        data = [p.data if at < 0 else views.taken(p.data, at, position) for p in parts]
        data = [_by_planes(level, len(axes) - 2 - is_rgb) for level in data]
        metadata = Header(kept, image.has_alpha, names, position).as_metadata()
        if image.recipe is not None:
            metadata[METADATA_KEY] = recipe_of_channel(image.recipe, position)
        usual = title if count == 1 else f"{title} channel {position}"
        kwargs = {"name": channel.name or usual, "rgb": is_rgb, "metadata": metadata}
        kwargs |= {"multiscale": len(data) > 1, "contrast_limits": channel.limits}
        kwargs |= _placement(axes[: len(axes) - is_rgb])
        if count > 1:
            kwargs["blending"] = "additive" if position else "translucent_no_depth"
            colour = DEFAULT_COLOURS[position % len(DEFAULT_COLOURS)]
            is_plain = channel.colour is None and channel.lut is None
            channel = replace(channel, colour=colour) if is_plain else channel
        if not is_rgb:
            kwargs["colormap"] = "gray_r" if image.is_negative else _colormap(channel)
        entries.append(Entry(data if len(data) > 1 else data[0], kwargs))
    return entries


def _for_napari(image: Image) -> Image:
    """It shows the last axes, and takes three or four colours at the very end."""
    image = as_shown(image)
    if image.size("S") not in (3, 4) and "C" not in image.letters:
        image = replace(samples_as_channels(image), has_alpha=False)
    return image.ordered("YXS").in_colours()


def _by_planes(source: Source, first_shown: int) -> Any:
    shown = range(first_shown, len(source.shape))
    return as_dask(thin_chunks(source, shown), shown) if is_lazy(source) else source


def _placement(axes: Sequence[Axis]) -> dict[str, Any]:
    words = (axis.name or axis.letter.lower() for axis in axes)
    labels = [
        word if letter_of(word) == axis.letter != "Q" else str(at)
        for at, (word, axis) in enumerate(zip(words, axes, strict=True), -len(axes))
    ]
    return {
        "scale": [axis.step or 1 for axis in axes],
        "translate": [axis.origin for axis in axes],
        "units": [axis.unit if axis.has_known_unit else "pixel" for axis in axes],
        "axis_labels": labels,
    }


def _colormap(channel: Channel) -> Any:
    """napari's own, if it has one with these colours."""
    table, places = channel.lut_of_256() / 255, np.linspace(0, 1, 256)
    for name in *_RAMPS, *AVAILABLE_COLORMAPS:
        if np.abs(ensure_colormap(name).map(places)[:, :3] - table).max() < 1.6 / 255:
            return name
    colours = table[[0, -1]] if channel.colour else table
    return Colormap(colours, name=f"from file {zlib.crc32(table.tobytes()):08x}")
