"""The one description of an axis, for arrays, layers, recipes and files alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from . import units
from .types import Shape

# Axes along which a filter may run. Q is one that the file does not explain.
SPACE = "QZYX"


@dataclass(frozen=True)
class Axis:
    """One axis, under tifffile's letter for it.

    Beside those of `SPACE` there are T for time, C for channels and S for the samples
    of a colour. Any other letter, such as R for stage positions, is never mixed.
    """

    letter: str
    # From one pixel to the next. None if it is not calibrated.
    step: float | None = None
    unit: str | None = None
    # Where the first pixel lies.
    origin: float = 0
    # How many pixels make one, in each coarser level of a pyramid.
    reductions: Shape = ()
    # The length of a zarr array's chunks.
    chunk: int = 0
    # What the file calls it, if not by its letter.
    name: str = ""
    # The axis of OME's five that it is stored in, if it is a sixth ("modulo").
    folded_into: str = ""

    def calibrated(self, step: Any, unit: Any = None, origin: Any = 0) -> "Axis":
        """With the values that a file gives, which may be absent or unusable."""
        name, factor = units.parse(unit, self.dimension)
        size = finite_or_zero(step) * factor or None
        origin = finite_or_zero(origin) * factor
        return replace(self, step=size, unit=name, origin=origin)

    def in_unit(self, unit: str | None) -> "Axis":
        """As it is, if its own unit cannot be converted to `unit`."""
        if (ratio := units.ratio(self.unit, unit)) is None:
            return self
        step = self.step and self.step * ratio
        return replace(self, step=step, unit=unit, origin=self.origin * ratio)

    def step_in(self, unit: str | None) -> float | None:
        """The size of a pixel, or None if its unit cannot be converted to `unit`."""
        ratio = units.ratio(self.unit, unit)
        return ratio and abs(self.step or 1) * ratio

    @property
    def dimension(self) -> units.Dimension | None:
        """What its unit should measure."""
        return (
            "length" if self.letter in SPACE else "time" if self.letter == "T" else None
        )

    @property
    def is_calibrated(self) -> bool:
        return self.unit is not None or self.step not in (None, 1)

    @property
    def has_known_unit(self) -> bool:
        """Whether it is space in a unit of length, or time in one of time."""
        wanted = self.dimension
        return wanted is not None and units.dimension(self.unit) == wanted


def finite_or_zero(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return 0.0
    return number if math.isfinite(number) else 0.0


def letters_of(axes: Sequence[Axis]) -> str:
    return "".join(axis.letter for axis in axes)


def axes_of(letters: str) -> tuple[Axis, ...]:
    return tuple(map(Axis, letters))


def unnamed_axes(ndim: int) -> tuple[Axis, ...]:
    return axes_of(("Q" * ndim + "YX")[2:])


# What zarr and napari call them.
_NAMES = {
    "T": "t time times timepoint timepoints frame frames",
    "C": "c ch channel channels band bands",
    "Z": "z depth plane planes pln slice slices",
    "Y": "y row rows height",
    "X": "x col cols column columns width",
    "S": "s sample samples rgb rgba",
    "R": "r p pos position positions scene series tile well field fov",
    "M": "m mosaic",
    "A": "a angle view",
    "E": "e wavelength lambda",
    "H": "h lifetime",
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}


def letter_of(name: object) -> str:
    """Q if the name says nothing."""
    return _LETTERS.get(str(name).strip().lower(), "Q")


def completed(letters: Sequence[str], spare: str = "XY") -> str:
    """Unexplained and repeated letters become the `spare` ones, from the end."""
    result = ["Q" if c in letters[at + 1 :] else c for at, c in enumerate(letters)]
    free = [letter for letter in spare if letter not in result]
    for at in reversed(range(len(result))):
        if result[at] == "Q" and free:
            result[at] = free.pop(0)
    return "".join(result)
