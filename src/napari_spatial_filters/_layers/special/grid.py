"""One vector for each cell of a grid, as a Vectors layer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.types import Array
from ..._recipes.step import Step
from ..layer_data import LayerData
from ..snapshot import Snapshot

_MOST_ACROSS = 48
_MOST_IN_ALL = 100_000


def drawn_axes(source: Snapshot, step: Step) -> list[int]:
    """The last two filtered axes, among those of a result without colour."""
    axes, letters = sorted(source.layout.axes_of(step))[-2:], source.layout.letters
    return [at - ("S" in letters[:at]) for at in axes]


def strongest_pixels(
    strength: Array, axes: Sequence[int]
) -> tuple[tuple[Array, ...], int]:
    """The strongest pixel above 0 in each cell of each plane, and a cell's side."""
    planes = np.moveaxis(np.where(np.isfinite(strength), strength, 0), axes, (-2, -1))
    *others, height, width = planes.shape
    cell = math.ceil(
        max(4, max(height, width) / _MOST_ACROSS, (planes.size / _MOST_IN_ALL) ** 0.5)
    )
    padding = [(0, 0)] * len(others) + [(0, -height % cell), (0, -width % cell)]
    cells = np.pad(planes, padding).reshape(*others, -(-height // cell), cell, -1, cell)
    cells = cells.swapaxes(-3, -2)
    cells = cells.reshape(*cells.shape[:-2], -1)

    *plane, row, column = found = np.nonzero(cells.max(axis=-1))
    down, across = np.divmod(cells.argmax(axis=-1)[found], cell)
    order = [axis for axis in range(strength.ndim) if axis not in axes] + list(axes)
    places = [*plane, row * cell + down, column * cell + across]
    return tuple(places[at] for at in np.argsort(order)), cell


def vectors_at(pixels: Sequence[Array], spans: Array, axes: Sequence[int]) -> Array:
    """Vectors that start at `pixels`, and lie in the plane of `axes`."""
    vectors = np.zeros((len(spans), 2, len(pixels)))
    vectors[:, 0], vectors[:, 1, list(axes)] = np.transpose(pixels), spans
    return vectors


def vectors_layer(
    source: Snapshot, step: Step, model: LayerData, vectors: Array, **own: Any
) -> LayerData:
    """In the place of `model`. `own` are its name and looks."""
    steps = [replace(step, obstacle=f"it was thinned to {own['vector_style']}s")]
    kwargs = {name: model.kwargs[name] for name in source.geometry.kwargs}
    kwargs |= source.metadata_after(steps)
    kwargs |= {"ndim": vectors.shape[-1], "edge_color": "white", "opacity": 1.0}
    return LayerData(vectors, kwargs | own, "vectors", steps=steps)
