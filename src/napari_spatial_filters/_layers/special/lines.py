"""Short lines along the fibres."""

from collections.abc import Sequence

import numpy as np

from ..._recipes.step import Step
from ..layer_data import LayerData
from ..snapshot import Snapshot
from .grid import cell_side, drawn_axes, vectors_at, vectors_layer

# A line is left out where the direction is this much weaker than the strong ones.
_WEAKEST = 0.02


def lines_layer(
    source: Snapshot, step: Step, field: Sequence[LayerData], _: Sequence[LayerData]
) -> LayerData:
    """Lines from the layers of an orientation `step`, as long as they are coherent."""
    axes = drawn_axes(source, step)
    angle, coherence, energy = (layer.levels[0] for layer in field)
    cell = cell_side(angle.shape, axes)
    centres = np.ix_(
        *(
            range(min(cell, size) // 2, size, cell) if at in axes else range(size)
            for at, size in enumerate(angle.shape)
        )
    )
    strength = np.nan_to_num(coherence[centres] * energy[centres])
    strong = np.percentile(strength[strength > 0], 90) if strength.any() else 0
    is_drawn = strength > _WEAKEST * strong
    pixels = tuple(np.broadcast_to(at, is_drawn.shape)[is_drawn] for at in centres)
    radians = np.radians(angle[pixels])
    # napari scales vectors as it does pixels, which would turn them.
    sizes = np.broadcast_to(field[0].steps[-1].options["spacing"] or 1, 2)
    spans = np.c_[-np.sin(radians), np.cos(radians)] * (sizes.min() / sizes)
    vectors = vectors_at(pixels, spans * cell * coherence[pixels][:, None], axes)
    vectors[:, 0] -= vectors[:, 1] / 2
    name = f"{source.name} fibre lines"
    looks = {"vector_style": "line", "edge_width": cell / 10}
    return vectors_layer(source, step, field[0], vectors, name=name, **looks)
