"""What a layer's axes are."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari.layers import Layer

from .._base import units
from .._base.axes import SPACE, Axis, completed, letter_of, letters_of
from .headers import header_of
from .kinds import is_rgb


def unit_names(layer_units: Sequence[Any]) -> list[str | None]:
    """From napari's pint units."""
    names = (unit if isinstance(unit, str) else f"{unit:D}" for unit in layer_units)
    return [name if units.parse(name)[0] else None for name in names]


def layer_axes(layer: Layer) -> tuple[Axis, ...]:
    """From its labels, scale and units, or where it has none from its file."""
    names, letters, lengths = unit_names(layer.units), list[str](), list[int]()
    for label, name in zip(layer.axis_labels, names, strict=True):
        letter, dimension = letter_of(label).replace("S", "Q"), units.dimension(name)
        lengths += [len(letters)] * (dimension == "length" and letter in SPACE)
        letters.append("T" if dimension == "time" and letter == "Q" else letter)
    if letters[-2:] in (["R", "C"], ["H", "Q"]):  # Row and column; height and width.
        letters[-2:] = "YX"
    own = [
        *map(Axis, letters, map(float, layer.scale), names),
        *[Axis("S")] * is_rgb(layer),
    ]
    spare = "XY"
    if known := header_of(layer).axes:
        own = [
            _with_header(*pair, {*letters} - {"Q"})
            for pair in zip(own, known, strict=True)
        ]
    elif len(lengths) == 3 and lengths[0] < lengths[1] - 1 and "Z" not in letters:
        # ImageJ's order: Z, channels, Y, X.
        own[lengths[0]], spare = replace(own[lengths[0]], letter="Z"), "XYC"
    pairs = zip(own, completed(letters_of(own), spare), strict=True)
    return tuple(replace(axis, letter=letter) for axis, letter in pairs)


def _with_header(own: Axis, known: Axis, labelled: set[str]) -> Axis:
    # napari takes any last axis of three or four for colour.
    is_open = own.letter == "Q" or (own.letter, known.letter) == ("S", "C")
    letter = known.letter if is_open and known.letter not in labelled else own.letter
    is_unscaled = own.step == 1 or math.isclose(
        own.step or 0, known.step or 1, rel_tol=1e-6
    )
    if own.unit is None and is_unscaled and letter == known.letter:
        return Axis(letter, known.step or own.step, known.unit)
    return replace(own, letter=letter)


def axis_names(layer: Layer, sliders: Sequence[str] = ()) -> list[str]:
    """Its labels. An axis with only a number is named by its file and its slider."""
    names, known = [], header_of(layer).axes
    labels = [*layer.axis_labels, *sliders][-layer.ndim :]
    for own, label, axis in zip(
        layer.axis_labels, labels, layer_axes(layer), strict=False
    ):
        if own.strip() and not own.lstrip("-").isdecimal():
            names.append(own)
        elif axis.letter in "YX":
            names.append(axis.letter.lower())
        else:
            is_told = known and axis.letter != "Q"
            names.append(f"{axis.letter.lower()} ({label})" if is_told else label)
    return names


def name_channels(layer: Layer, axis: int) -> None:
    """Label this axis, and no other, as channels. -1 is none."""
    layer.axis_labels = [
        "c"
        if at == axis
        else str(at - layer.ndim)
        if letter_of(label) == "C"
        else label
        for at, label in enumerate(layer.axis_labels)
    ]
