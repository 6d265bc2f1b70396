"""Labels layers: which filters take them, their looks, and their counts."""

import copy
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from napari.layers import Layer

from .._base.regions import Region, full_slices
from .._base.sources import Source
from .._base.types import Array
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


def label_looks(layer: Layer) -> dict[str, Any] | None:
    if is_image(layer):
        return None
    looks = {
        name: getattr(layer, name) for name in ("opacity", "blending", "rendering")
    }
    if len(layer.features.columns):
        looks["features"] = layer.features.copy()
    # napari writes a layer's selected label into its colormap.
    return looks | {"colormap": copy.copy(layer.colormap)}


def label_counts(labels: Array) -> Array:
    """How many pixels have each value of uint8."""

    def count(block: Block) -> Array:
        return np.bincount(block.data.reshape(-1), minlength=256)

    def finish(counts: Array | None) -> Array:
        return np.zeros(256, int) if counts is None else counts

    reader, whole = block_reader(FilterInput.of(labels)), [full_slices(labels.shape)]
    return reduce(Reduction(reader, whole, count, np.add, finish), labels)


def check_kinds(name: str, steps: Sequence[Step], on_labels: Sequence[bool]) -> None:
    """Raise if a step does not take what it is given.

    A mask that an earlier step has made of an image may be filtered as an image.
    """
    for at, (step, is_labels) in enumerate(zip(steps, on_labels, strict=False)):
        given = f"The result of {steps[at - 1].name}" if at else name
        problem = refusal(step.filter, given, is_labels=is_labels)
        if problem and (on_labels[0] or not is_labels):
            raise TypeError(problem)


def check_binary(
    name: str, labels: Source, steps: Sequence[Step], regions: Sequence[Region] | None
) -> None:
    """Raise if a step for masks finds several labels in `regions`, or in all."""
    on_labels = takewhile(lambda step: step.filter.takes != "image", steps)
    if not (for_masks := [step for step in on_labels if step.filter.takes == "mask"]):
        return

    def some_labels(block: Block) -> set[int]:
        low, high = block.data.min(), block.data.max()
        is_between = (block.data != low) & (block.data != high)
        return {low, high, block.data.flat[np.argmax(is_between)]} - {0}

    reader, regions = (
        block_reader(FilterInput.of(labels)),
        regions or [full_slices(labels.shape)],
    )
    found = reduce(
        Reduction(reader, regions, some_labels, set.union, lambda s: s or ()), labels
    )
    if len(found) > 1:
        raise ValueError(
            refusal(for_masks[0].filter, name, is_labels=True, is_mask=False)
        )
