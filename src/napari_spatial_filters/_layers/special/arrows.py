"""Thins a gradient to a readable field of arrows."""

from collections.abc import Sequence

import numpy as np

from ..._base.colour import luminance
from ..._recipes.step import Step
from ..layer_data import LayerData
from ..snapshot import Snapshot
from .grid import drawn_axes, strongest_pixels, vectors_at, vectors_layer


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
    pixels, cell = strongest_pixels(strength, axes)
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
