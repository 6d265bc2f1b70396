"""The parts of a large image from which its statistics are estimated."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .._base.colour import luminance
from .._base.regions import Region, full_slices, region_shape
from .._base.sources import Source, is_lazy, read
from .._base.types import Array
from .._engine.plan import Plan
from . import kinds
from .geometry import displayed_plane, plane_axes
from .snapshot import sources_of

# Up to this many samples, reading everything is as good as instant.
_SMALL = 1 << 22
_PATCH_SAMPLES = 1 << 18
# Up to this many, all of an image in memory is searched for NaNs.
_SEARCHED = 1 << 25
_PLACES = 0.1, 0.5, 0.9


def sample_regions(plan: Plan) -> list[Region] | None:
    """Up to nine patches spread over the image, or None if it is small."""
    inp = plan.input
    if math.prod(inp.shape) <= _SMALL:
        return None
    side = round(_PATCH_SAMPLES ** (1 / inp.ndim))
    found: list[Region] = []
    for first, second in itertools.product(range(3), repeat=2):
        # A Latin square: along every axis, each place is visited three times.
        turns = itertools.cycle([first, second, (first + second) % 3])
        patch = list(full_slices(inp.shape))
        for axis, turn in zip(reversed(range(len(patch))), turns, strict=False):
            if axis != inp.channel_axis:
                size = inp.shape[axis]
                length = min(size, side if axis in inp.axes else 1)
                start = round(_PLACES[turn] * (size - length))
                patch[axis] = slice(start, start + length)
        if tuple(patch) not in found:
            found.append(tuple(patch))
    return found


class Sample(NamedTuple):
    """Some pixels of an image, from which docks take their starting values."""

    # The middle of the plane on screen, in grey.
    pixels: Array
    has_nans: bool
    is_colour: bool = False


def sample_reader(viewer: ViewerModel, layer: Layer) -> Callable[[], Sample]:
    """A function that reads the sample, on any thread."""
    shown, is_rgb = displayed_plane(viewer, layer), kinds.is_rgb(layer)
    source = sources_of(layer)[shown.level]
    radius = 128 if is_lazy(source) else 384
    middles = [(part.start + part.stop) // 2 for part in shown.region]
    region = tuple(
        slice(max(part.start, at - radius), min(part.stop, at + radius))
        for part, at in zip(shown.region, middles, strict=True)
    )
    plane = [region_shape(region)[axis] for axis in plane_axes(viewer, layer)]

    def read_sample() -> Sample:
        pixels = read(source, (*region, *full_slices(source.shape)[len(region) :]))
        searched = source if is_quick(source) and source.size <= _SEARCHED else pixels
        has_nans = pixels.dtype.kind == "f" and bool(np.isnan(searched.min()))
        grey = luminance(pixels, -1) if is_rgb else pixels
        return Sample(grey.reshape(plane), has_nans, is_rgb)

    return read_sample


def is_quick(source: Source) -> bool:
    """Whether it is in memory, so that even the GUI thread may read it."""
    return not (is_lazy(source) or isinstance(source, np.memmap))
