"""Numbers of a plane before and after filtering: values, profiles and statistics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from .._base.regions import full_slices, region_shape
from .._base.sources import is_lazy, read
from .._base.types import Array, limits
from .differences import Previewer, under
from .geometry import Geometry, Viewport, plane_axes, viewport_of
from .roi import ROI
from .snapshot import Snapshot

# Of a larger plane, only the part on screen is measured.
_MOST_IN_MEMORY, _MOST_LAZY = 1 << 24, 1 << 22
_COLOURS = "red", "green", "blue"


class Probe(NamedTuple):
    layer: Layer
    after: Previewer


class Summary(NamedTuple):
    """Of the finite values. `saturated` is the share at an end of an integer type."""

    mean: float = math.nan
    std: float = math.nan
    low: float = math.nan
    high: float = math.nan
    saturated: float = math.nan

    @classmethod
    def of(cls, values: Array) -> "Summary":
        if values.dtype.kind == "f" and not (is_finite := np.isfinite(values)).all():
            values = values[is_finite]
        if not values.size:
            return cls()
        share, ends = math.nan, (values.min().item(), values.max().item())
        if values.dtype.kind in "iu":
            reached = {*ends} & {*limits(values.dtype)}
            share = (
                sum(np.count_nonzero(values == end) for end in reached) / values.size
            )
        with np.errstate(all="ignore"):
            return cls(values.mean(dtype=float), values.std(dtype=float), *ends, share)


class Channel(NamedTuple):
    """The pixels of one channel, with all the layer's axes."""

    name: str
    before: Array
    after: Array


@dataclass(frozen=True)
class Reading:
    """A source and its result, over a plane or the part of it that is on screen."""

    source: Snapshot
    level: int
    corner: Sequence[int]
    # The two axes on screen.
    plane: Sequence[int]
    channels: Sequence[Channel]

    @classmethod
    def of(
        cls, after: Previewer, viewport: Viewport, plane: Sequence[int]
    ) -> "Reading | None":
        if not (results := after.preview(viewport)):
            return None
        source, result = after.source, results[0]
        if result.kwargs.get("rgb") and not source.is_rgb:
            return None  # The colours of a picture are no values of the image.
        before, corner = (
            under(source, result, viewport.level),
            result.corner[: source.geometry.ndim],
        )
        return cls(
            source,
            viewport.level,
            corner,
            plane,
            [*_channels(source, corner, before, result.data)],
        )

    def pixels(self, world: Array, units: Sequence[object]) -> Array:
        """From points in the viewer's world to places in the plane, not rounded."""
        geometry = self.source.geometry
        to_pixels = np.linalg.inv(geometry.matrix(self.level, units or geometry.units))
        points = np.c_[world[:, -geometry.ndim :], np.ones(len(world))] @ to_pixels.T
        return (points[:, :-1] - self.corner)[:, self.plane]

    def values_at(self, pixels: Array, values: Array) -> list[float]:
        """Those of the nearest pixels, and NaN outside."""
        image = np.moveaxis(values, self.plane, (-2, -1))[(0,) * (values.ndim - 2)]
        nearest = np.floor(pixels + 0.5).astype(int)
        is_inside: Any = ((nearest >= 0) & (nearest < image.shape)).all(axis=1)
        found = image[*np.where(is_inside, nearest.T, 0)].tolist()
        return [
            value + 0 if inside else math.nan
            for value, inside in zip(found, is_inside, strict=True)
        ]

    def along(self, vertices: Array) -> tuple[Array, Array, str]:
        """Places a pixel apart on a line, their distance along it, and its unit."""
        sizes, unit = self.source.layout.own_units(self.plane)
        steps = np.diff(vertices, axis=0)
        scaled = steps * sizes * self.source.geometry.factors(self.level)[self.plane]
        walked, lengths = (
            np.r_[0, np.hypot(*each.T).cumsum()] for each in (steps, scaled)
        )
        at = np.linspace(0, walked[-1], round(min(walked[-1], 1e5)) + 1)
        pixels = np.transpose([np.interp(at, walked, each) for each in vertices.T])
        unit = unit or ("pixels" if {*sizes} == {1} else "scale units")
        return pixels, np.interp(at, walked, lengths), unit

    def summaries(self, roi: ROI | None) -> Iterator[tuple[str, Summary, Summary]]:
        shape = self.channels[0].before.shape
        inside: Any = ...
        if roi is not None:
            mask = roi.mask(self.source.geometry, self.level, self.corner, shape)
            inside = read(mask, full_slices(shape))
        for name, before, after in self.channels:
            yield name, Summary.of(before[inside]), Summary.of(after[inside])


def _channels(
    source: Snapshot, corner: Sequence[int], before: Array, after: Array
) -> Iterator[Channel]:
    name, at = source.name, source.layout.letters.find("C")
    names = source.header.names_of(source.levels[0].shape[at]) if at >= 0 else ()
    if not source.is_rgb:
        yield Channel(
            name if at < 0 else names[corner[at]] or f"{name} {corner[at]}",
            before,
            after,
        )
        return
    for colour, word in enumerate(_COLOURS):
        title = f"{name} {word}" if at < 0 else names[colour] or f"{name} {colour}"
        yield Channel(
            title,
            before[..., colour],
            after[..., colour] if after.ndim == before.ndim else after,
        )


def measured_part(
    viewer: ViewerModel, probe: Probe, *, is_whole: bool
) -> tuple[Viewport | None, bool]:
    """The plane on screen, or less if it is large, and whether that is the whole."""
    shown, geometry = (
        viewport_of(viewer, probe.layer, whole_plane=True),
        probe.after.source.geometry,
    )
    if shown is None:
        return None, False
    plane, shape = plane_axes(viewer, probe.layer), geometry.shapes[0]
    most = _MOST_LAZY if is_lazy(probe.after.source.levels[0]) else _MOST_IN_MEMORY
    is_small = shape[plane[0]] * shape[plane[1]] <= most and not shown.level
    if not (is_whole and is_small) and viewer.dims.ndisplay == 2:
        visible = viewport_of(viewer, probe.layer) or shown
        region = [
            visible.region[at] if at in plane else part
            for at, part in enumerate(shown.region)
        ]
    else:
        region = [
            slice(0, geometry.shapes[shown.level][at]) if at in plane else part
            for at, part in enumerate(shown.region)
        ]
    covers = all(region_shape(tuple(region))[at] == shape[at] for at in plane)
    return Viewport(shown.level, tuple(region)), covers


def drawn_line(viewer: ViewerModel) -> Array | None:
    """The world places of the vertices of the newest line or path on screen."""
    for layer in reversed(viewer.layers):
        if isinstance(layer, Shapes) and layer.visible:
            shapes = zip(layer.shape_type, layer.data, strict=True)
            if lines := [data for kind, data in shapes if kind in ("line", "path")]:
                matrix = Geometry.of(layer).matrix(0, viewer.dims.units or layer.units)
                world = np.tile(np.array(viewer.dims.point, float), (len(lines[-1]), 1))
                world[:, -layer.ndim :] = (
                    np.c_[lines[-1], np.ones(len(world))] @ matrix.T
                )[:, :-1]
                return world
    return None
