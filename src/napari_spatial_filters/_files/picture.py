"""An image from a file, with what the file says about its axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Shape


class Unit(NamedTuple):
    symbol: str
    # As OME-Zarr spells it.
    name: str
    # None for a time.
    micrometres: float | None


_UNITS = [
    Unit("Å", "angstrom", 1e-4),
    Unit("nm", "nanometer", 1e-3),
    Unit("µm", "micrometer", 1),
    Unit("mm", "millimeter", 1e3),
    Unit("cm", "centimeter", 1e4),
    Unit("in", "inch", 25400),
    Unit("m", "meter", 1e6),
    Unit("ms", "millisecond", None),
    Unit("s", "second", None),
    Unit("min", "minute", None),
    Unit("h", "hour", None),
]
_SPELLINGS = {
    **{spelling: unit for unit in _UNITS for spelling in (unit.symbol, unit.name)},
    **dict.fromkeys(["um", "μm", "micron", "microns", "\\u00B5m"], _UNITS[2]),
    "sec": _UNITS[8],
}


def unit_named(text: str | None) -> Unit | None:
    if text in (None, "", "pixel", "pixels"):
        return None
    return _SPELLINGS.get(text, Unit(text, text, None))


class Spacing(NamedTuple):
    step: float
    unit: Unit | None = None
    origin: float = 0

    def in_micrometres(self) -> float | None:
        return (
            self.step * self.unit.micrometres
            if self.unit and self.unit.micrometres
            else None
        )


def pyramid_of(letters: str, shapes: Sequence[Shape]) -> list[dict[str, int]]:
    """A picture's `pyramid`, from the shape of each level."""
    finest, *coarse = shapes
    reductions = (np.rint(np.divide(finest, shape)).astype(int) for shape in coarse)
    return [dict(zip(letters, each.tolist(), strict=True)) for each in reductions]


@dataclass(frozen=True)
class Picture:
    data: Any
    # As tifffile names them: T, Z, C, Y, X, S for colour, Q for unknown.
    axes: str | None = None
    has_alpha: bool = False
    # By the axis's letter.
    spacing: Mapping[str, Spacing] = field(default_factory=dict)
    # The kind of file that it came from, which an output of the same format keeps.
    flavour: str = ""
    # By how much each coarser level of a pyramid is smaller, by the axis's letter.
    pyramid: Sequence[Mapping[str, int]] = ()
    channel_names: Sequence[str] = ()
    # Viewers show its low values as white.
    is_negative: bool = False

    @property
    def letters(self) -> str:
        ndim = len(self.data.shape)
        return self.axes or ("Q" * ndim + "YX")[-ndim:]

    def holding(self, result: Any, start: Sequence[int]) -> "Picture":
        """A filter's result, which begins at `start` and may have lost its colours."""
        letters, has_alpha = self.letters, self.has_alpha
        moved = letters if len(start) == len(letters) else letters.replace("S", "")
        if len(result.shape) < len(letters):
            letters, has_alpha = letters.replace("S", ""), False
        spacing = dict(self.spacing)
        for letter, at in zip(moved, start, strict=True):
            if old := spacing.get(letter):
                spacing[letter] = old._replace(origin=old.origin + at * old.step)
        axes = self.axes and letters
        return replace(
            self, data=result, axes=axes, has_alpha=has_alpha, spacing=spacing
        )
