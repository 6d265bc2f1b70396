"""Which filters a Labels layer is for, and which an image."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from napari.layers import Layer

from .._base.regions import Region
from .._base.sources import Source
from .._engine.filter_input import FilterInput
from .._engine.plan import Block, Reduction, block_reader
from .._engine.reductions import reduce
from .._filters.declaration import Filter, refusal
from .._recipes.step import Step
from .kinds import can_filter, is_image


def why_not(declared: Filter, layer: Layer) -> str:
    """Empty if the filter takes this kind of layer."""
    if not can_filter(layer):
        kind = "a Labels" if declared.takes == "labels" else "an image"
        return f"{layer.name} is a {type(layer).__name__} layer. Select {kind} layer."
    return refusal(declared, layer.name, is_labels=not is_image(layer))


def check_binary(
    name: str, labels: Source, steps: Sequence[Step], regions: Sequence[Region]
) -> None:
    """Raise if a step that is for masks would get several labels."""
    on_labels = takewhile(lambda step: step.filter.takes != "image", steps)
    if not (for_masks := [step for step in on_labels if step.filter.takes == "mask"]):
        return

    def some_labels(block: Block) -> set[int]:
        low, high = block.data.min(), block.data.max()
        is_between = (block.data != low) & (block.data != high)
        return {low, high, block.data.flat[np.argmax(is_between)]} - {0}

    reader = block_reader(FilterInput.of(labels))
    found = reduce(
        Reduction(reader, regions, some_labels, set.union, lambda s: s or ()), labels
    )
    if len(found) > 1:
        raise ValueError(
            refusal(for_masks[0].filter, name, is_labels=True, is_mask=False)
        )
