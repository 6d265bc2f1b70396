"""What a layer's axes are."""

from collections.abc import Sequence
from typing import Any

from napari.layers import Layer

from .._base import units
from .._base.axes import SPACE, Axis, completed, letter_of
from .kinds import is_rgb


def unit_names(layer_units: Sequence[Any]) -> list[str | None]:
    """From napari's pint units."""
    names = (f"{unit:D}" for unit in layer_units)
    return [name if units.parse(name)[0] else None for name in names]


def layer_axes(layer: Layer) -> tuple[Axis, ...]:
    """From its labels, scale and units. A colour axis comes last."""
    names, letters, lengths = unit_names(layer.units), list[str](), list[int]()
    for label, name in zip(layer.axis_labels, names, strict=True):
        letter, dimension = letter_of(label).replace("S", "Q"), units.dimension(name)
        lengths += [len(letters)] * (dimension == "length" and letter in SPACE)
        letters.append("T" if dimension == "time" and letter == "Q" else letter)
    if letters[-2:] in (["R", "C"], ["H", "Q"]):  # Row and column; height and width.
        letters[-2:] = "YX"
    spare = "XY"
    if len(lengths) == 3 and lengths[0] < lengths[1] - 1 and "Z" not in letters:
        letters[lengths[0]], spare = "Z", "XYC"  # ImageJ's order: Z, channels, Y, X.
    sides = zip(completed(letters, spare), map(float, layer.scale), names, strict=True)
    return *(Axis(*side) for side in sides), *[Axis("S")] * is_rgb(layer)


def axis_names(layer: Layer) -> list[str]:
    """Its axis labels, with words in place of napari's numbers."""
    usual = [f"axis {axis}" for axis in range(layer.ndim - 2)] + ["y", "x"]
    return [
        word if label.lstrip("-").isdecimal() or not label.strip() else label
        for label, word in zip(layer.axis_labels, usual, strict=True)
    ]
