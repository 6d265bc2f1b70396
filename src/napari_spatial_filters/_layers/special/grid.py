"""One vector for each cell of a grid, as a Vectors layer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.types import Array, Shape
from ..._recipes.step import Step
from ..layer_data import LayerData
from ..snapshot import Snapshot

_MOST_ACROSS = 48
_MOST_IN_ALL = 100_000


def drawn_axes(source: Snapshot, step: Step) -> list[int]:
    """The last two filtered axes, among those of a result without colour."""
    axes, letters = sorted(source.layout.axes_of(step))[-2:], source.layout.letters
    return [at - ("S" in letters[:at]) for at in axes]


def cell_side(shape: Shape, axes: Sequence[int]) -> int:
    across = max(shape[at] for at in axes) / _MOST_ACROSS
    return math.ceil(max(4, across, (math.prod(shape) / _MOST_IN_ALL) ** 0.5))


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
