"""Thins a gradient to a readable field of arrows."""

from collections.abc import Sequence

import numpy as np

from ..._base.colour import luminance
from ..._base.types import Array
from ..._recipes.step import Step
from ..layer_data import LayerData
from ..snapshot import Snapshot
from .grid import cell_side, drawn_axes, vectors_at, vectors_layer


def arrows_layer(
    source: Snapshot,
    step: Step,
    slopes: Sequence[LayerData],
    edges: Sequence[LayerData],
) -> LayerData:
    """Arrows from the layers of a gradient `step`, where there is a direction.

    The longest is as long as a cell.
    """
    if len(axes := drawn_axes(source, step)) < 2:
        raise ValueError("arrows need two filtered axes")
    gy, gx, labels = (layer.levels[0] for layer in (*slopes[-2:], edges[-1]))
    if gy.ndim > labels.ndim:
        colour = source.layout.letters.index("S")
        gy, gx = luminance(gy, colour), luminance(gx, colour)
    # napari scales vectors as it does pixels, which would turn them.
    *_, height, width = np.broadcast_to(step.options["spacing"] or 1, len(slopes))
    gy, gx = gy / height, gx / width
    strength = np.where(labels > 0, np.hypot(gy, gx), 0)
    pixels = _strongest_pixels(strength, axes, cell := cell_side(labels.shape, axes))
    spans = (
        np.c_[gy[pixels], gx[pixels]] * cell / (strength[pixels].max(initial=0) or 1)
    )
    return vectors_layer(
        source,
        step,
        edges[-1],
        vectors_at(pixels, spans, axes),
        name=f"{source.name} sobel gradient",
        vector_style="arrow",
        edge_width=cell / 8,
    )


def _strongest_pixels(
    strength: Array, axes: Sequence[int], cell: int
) -> tuple[Array, ...]:
    """The strongest above 0 in each cell of each plane."""
    planes = np.moveaxis(np.where(np.isfinite(strength), strength, 0), axes, (-2, -1))
    *others, height, width = planes.shape
    padding = [(0, 0)] * len(others) + [(0, -height % cell), (0, -width % cell)]
    cells = np.pad(planes, padding).reshape(*others, -(-height // cell), cell, -1, cell)
    cells = cells.swapaxes(-3, -2)
    cells = cells.reshape(*cells.shape[:-2], -1)

    *plane, row, column = found = np.nonzero(cells.max(axis=-1))
    down, across = np.divmod(cells.argmax(axis=-1)[found], cell)
    order = [axis for axis in range(strength.ndim) if axis not in axes] + list(axes)
    places = [*plane, row * cell + down, column * cell + across]
    return tuple(places[at] for at in np.argsort(order))
