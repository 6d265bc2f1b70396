"""Where a layer's pixels lie in the world, and which of them are on screen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .._base.regions import Region
from .._base.types import Array, Shape
from .._base.units import ratio
from .axes import unit_names
from .kinds import has_pixels, levels_of

# Up to this size a whole plane counts as on screen, so panning needs no new preview.
_SMALL_PLANE = 1 << 18


@dataclass(frozen=True)
class Geometry:
    """A copy of a layer's transform, safe to use on any thread."""

    kwargs: dict[str, Any]
    # From the finest level's pixels to the world, in homogeneous coordinates.
    to_world: Array
    shapes: list[Shape]

    @classmethod
    def of(cls, layer: Layer) -> "Geometry":
        ndim = layer.ndim
        origin, *ends = (layer.data_to_world(at) for at in np.eye(ndim + 1, ndim, -1))
        to_world = np.eye(ndim + 1)
        to_world[:ndim] = np.transpose([*np.subtract(ends, origin), origin])
        kwargs = {
            name: np.array(getattr(layer, name))
            for name in ("scale", "translate", "rotate", "shear")
        } | {
            "affine": layer.affine.affine_matrix.copy(),
            "units": tuple(layer.units),
            "axis_labels": tuple(layer.axis_labels),
        }
        levels = levels_of(layer) if has_pixels(layer) else []
        shapes = [tuple(data.shape[:ndim]) for data in levels]
        return cls(kwargs, to_world, shapes)

    @property
    def ndim(self) -> int:
        return len(self.to_world) - 1

    @property
    def units(self) -> tuple[Any, ...]:
        return self.kwargs["units"]

    def of_axes(self, axes: Sequence[int]) -> "Geometry":
        """Of an array with only these axes. One beyond the last is a new, plain one."""
        if list(axes) == list(range(self.ndim)):
            return self
        grown = np.insert(np.insert(self.to_world, -1, 0, axis=0), -1, 0, axis=1)
        grown[-2, -2] = 1
        to_world, count = grown[np.ix_([*axes, -1], [*axes, -1])], len(axes)
        more = {"scale": 1, "units": "pixel", "axis_labels": "c"}
        kwargs: dict[str, Any] = {
            name: tuple([*self.kwargs[name], extra][at] for at in axes)
            for name, extra in more.items()
        }
        kwargs |= {
            "scale": np.array(kwargs["scale"], float),
            "translate": np.zeros(count),
            "rotate": np.eye(count),
            "shear": np.zeros(count * (count - 1) // 2),
            "affine": to_world / [*kwargs["scale"], 1],
        }
        shapes = [tuple([*shape, 1][at] for at in axes) for shape in self.shapes]
        return Geometry(kwargs, to_world, shapes)

    def factors(self, level: int) -> Array:
        """How many of the finest pixels one of this level spans."""
        if not level:
            return np.ones(self.ndim)
        return np.divide(self.shapes[0], self.shapes[level])

    def matrix(self, level: int, units: Sequence[Any]) -> Array:
        """From a level's pixels to the world in `units`, which line up at the end."""
        factors, to_finest = self.factors(level), np.eye(self.ndim + 1)
        to_finest[:-1] = np.c_[np.diag(factors), (factors - 1) / 2]
        ratios = np.ones(self.ndim + 1)
        pairs = zip(unit_names(self.units)[::-1], unit_names(units)[::-1], strict=False)
        for back, pair in enumerate(pairs, 2):
            ratios[-back] = ratio(*pair) or 1  # napari then overlays the bare numbers.
        return np.diag(ratios) @ self.to_world @ to_finest

    def placed(self, start: Sequence[int], level: int = 0) -> dict[str, Any]:
        """Layer arguments for an array that begins at pixel `start` of a level."""
        start = start[: self.ndim]
        if not level and not any(start):
            return dict(self.kwargs)
        corner = self.matrix(level, self.units) @ [*start, 1]
        return self.kwargs | {
            "scale": self.kwargs["scale"] * self.factors(level),
            "translate": np.linalg.solve(self.kwargs["affine"], corner)[:-1],
        }


def _in_display_order(viewer: ViewerModel, layer: Layer) -> list[int]:
    missing = viewer.dims.ndim - layer.ndim
    axes = [axis - missing for axis in viewer.dims.order if axis >= missing]
    return axes if len(axes) == layer.ndim else list(range(layer.ndim))


def plane_axes(viewer: ViewerModel, layer: Layer) -> list[int]:
    """The layer's two axes on screen, in array order."""
    return sorted(_in_display_order(viewer, layer)[-2:])


class Viewport(NamedTuple):
    """The part of a layer that is on screen, without the colour axis."""

    level: int
    region: Region


def viewport_of(
    viewer: ViewerModel, layer: Layer, *, whole_plane: bool = False
) -> Viewport | None:
    """None if the sliders are beyond the layer."""
    geometry, dims = Geometry.of(layer), viewer.dims
    level = int(layer.data_level)
    count = 2 if whole_plane else dims.ndisplay
    displayed = _in_display_order(viewer, layer)[-count:]
    is_cut = dims.ndisplay == 2 and (layer.multiscale or not whole_plane)
    if isinstance(layer.data, np.ndarray):
        is_cut &= math.prod(layer.data.shape[axis] for axis in displayed) > _SMALL_PLANE

    is_thick = str(layer.projection_mode) != "none" and not whole_plane
    ends = [
        np.add(dims.point, is_thick * sign * np.array(margin))[-layer.ndim :]
        for sign, margin in [(-1, dims.margin_left), (1, dims.margin_right)]
    ]
    to_pixels = np.linalg.inv(geometry.matrix(0, dims.units or geometry.units))
    places = np.sort([(to_pixels @ [*end, 1])[:-1] for end in ends], axis=0)
    first, last = np.rint(places / geometry.factors(level)).astype(int).tolist()

    region = []
    for axis, size in enumerate(geometry.shapes[level]):
        start, stop = first[axis], last[axis] + 1
        if axis in displayed:
            start, end = layer.corner_pixels[:, axis].tolist()
            # An axis that has just come on screen has no corners until it is drawn.
            start, stop = (start, end + 1) if is_cut and end else (0, size)
        elif level:
            start = min(start, size - 1)
        if stop <= 0 or start >= size:
            return None
        region.append(slice(max(start, 0), min(stop, size)))
    return Viewport(level, tuple(region))


def displayed_plane(viewer: ViewerModel, layer: Layer) -> Viewport:
    if (shown := viewport_of(viewer, layer, whole_plane=True)) is None:
        raise ValueError("the sliders are outside the image")
    return shown
