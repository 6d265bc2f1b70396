"""Thins a gradient to a readable field of arrows."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.colour import luminance
from ..._base.types import Array
from ..._recipes.step import Step
from ..layer_data import LayerData
from ..snapshot import Snapshot

_MOST_ACROSS = 48
_MOST_IN_ALL = 100_000


def arrows_layer(
    source: Snapshot,
    step: Step,
    slopes: Sequence[LayerData],
    edges: Sequence[LayerData],
) -> LayerData:
    """Arrows from the layers of a gradient `step`, where there is a direction."""
    axes, directions = sorted(source.layout.axes_of(step))[-2:], edges[-1]
    if len(axes) < 2:
        raise ValueError("arrows need two filtered axes")
    gy, gx, labels = (
        layer.data[0] if source.is_multiscale else layer.data
        for layer in (*slopes[-2:], directions)
    )
    if gy.ndim > labels.ndim:
        gy, gx = luminance(gy, -1), luminance(gx, -1)
    # napari scales vectors as it does pixels, which would turn them.
    *_, height, width = np.broadcast_to(step.options["spacing"] or 1, len(slopes))
    vectors, cell = _thinned(gy / height, gx / width, labels > 0, axes)
    kwargs = {name: directions.kwargs[name] for name in source.geometry.kwargs}
    steps = [replace(step, obstacle="it was thinned to arrows")]
    kwargs |= source.metadata_after(steps)
    kwargs |= {
        "name": f"{source.name} sobel gradient",
        "ndim": labels.ndim,
        "vector_style": "arrow",
        "edge_color": "white",
        "edge_width": cell / 8,
        "opacity": 1.0,
    }
    return LayerData(vectors, kwargs, "vectors", steps=steps)


def _thinned(
    gy: Array, gx: Array, is_edge: Array, axes: Sequence[int]
) -> tuple[Array, int]:
    """The strongest edge in each cell of a grid, as vectors, and a cell's side.

    The arrows lie in the plane of `axes`. The longest is as long as a cell.
    """
    strength = np.where(is_edge, np.hypot(gy, gx), 0)
    strength[~np.isfinite(strength)] = 0
    planes = np.moveaxis(strength, axes, (-2, -1))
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
    vectors = np.zeros((len(row), 2, strength.ndim))
    starts = [*plane, row * cell + down, column * cell + across]
    vectors[:, 0, order] = np.transpose(starts)
    pixels = tuple(vectors[:, 0].astype(np.intp).T)
    slopes = np.c_[gy[pixels], gx[pixels]]
    vectors[:, 1, list(axes)] = slopes * cell / (strength.max() or 1)
    return vectors, cell
