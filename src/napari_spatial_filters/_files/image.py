"""The one description of an image, which every reader fills and every writer takes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .._base import views
from .._base.axes import SPACE, Axis, finite_or_zero, letters_of
from .._base.sources import Source
from .._base.types import Array, DType, Shape

RGB = tuple[int, int, int]
WHITE: RGB = (255, 255, 255)
# As ImageJ colours the channels of a composite.
DEFAULT_COLOURS: list[RGB] = [
    (255, 0, 0), (0, 255, 0), (0, 0, 255), WHITE,
    (0, 255, 255), (255, 0, 255), (255, 255, 0),
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Channel:
    name: str = ""
    # What its brightest value is shown as, on a ramp from black.
    colour: RGB | None = None
    # The display range.
    limits: tuple[float, float] | None = None
    # A lookup table of uint8, (entries, 3). Without `colour`, it is no plain ramp.
    lut: Array | None = None

    def with_lut(self, lut: Array) -> "Channel":
        ramp = np.linspace(0, lut[-1], len(lut))
        is_ramp = np.abs(lut - ramp).max() <= 1.5
        colour = tuple(lut[-1].tolist()) if is_ramp else None
        return replace(self, lut=lut, colour=colour)

    def with_limits(self, ends: Sequence[Any], offset: float = 0) -> "Channel":
        """With the range that a file gives, if it is one."""
        low, high = map(finite_or_zero, ends if len(ends) == 2 else (0, 0))
        limits = low + offset, high + offset
        return replace(self, limits=limits) if low < high else self

    def has_lut_for(self, dtype: DType) -> bool:
        """True if its lookup table has an entry for each value of the type."""
        entries = {"uint8": 2**8, "uint16": 2**16}.get(dtype.name)
        return self.lut is not None and len(self.lut) == entries

    def says_anything(self) -> bool:
        return bool(self.name or self.colour or self.limits)

    def lut_of_256(self) -> Array:
        if self.lut is None:
            return np.rint(np.linspace(0, self.colour or WHITE, 256)).astype(np.uint8)
        return self.lut[np.rint(np.linspace(0, len(self.lut) - 1, 256)).astype(int)]


class Extra(NamedTuple):
    """Metadata that only a file of the same format can take."""

    value: Any
    # It no longer holds once the image is cropped, or its values change meaning.
    needs_geometry: bool = False
    needs_values: bool = False


class Feature(StrEnum):
    """What an image may have and a format may lack, in the words of a warning."""

    AXES = "the names of the axes"
    PIXEL_SIZE = "the pixel size"
    STEPS = "the spacing of planes and time points"
    ODD_UNITS = "units that do not suit their axis or are unknown"
    FLIP = "the flip of an axis"
    POSITION = "the position"
    START_TIME = "the starting time"
    PYRAMID = "the pyramid"
    NAMES = "channel names"
    COLOURS = "channel colours"
    LUTS = "lookup tables"
    LIMITS = "display ranges"
    PALETTE = "the palette"
    NEGATIVE = "the inverted display"
    ICC_PROFILE = "the ICC profile"
    NODATA = "the no-data value"


@dataclass(frozen=True, eq=False)
class Image:
    # A NumPy array, or one that is read only where it is needed.
    data: Source
    axes: tuple[Axis, ...]
    # False if the letters are only what is usual for an array of this shape.
    names_axes: bool = True
    name: str = ""
    # Its three colours might as well be three planes.
    may_be_stack: bool = False
    # One for each place along C, or a single one if there is no C. Or none.
    channels: tuple[Channel, ...] = ()
    # The last sample along S is opacity.
    has_alpha: bool = False
    # The values index these colours: (entries, 3), or 4 with alpha.
    palette: Array | None = None
    # Low values are shown white.
    is_negative: bool = False
    icc_profile: bytes | None = None
    # Dots per inch along X and Y, if those are for printing and are no pixel size.
    dpi: tuple[float, ...] = ()
    # The value that marks a pixel as missing.
    nodata: float | None = None
    # The document of the recipe that made it.
    recipe: Mapping[str, Any] | None = None
    # The kind of file that it came from, and how that stored it, by format.
    format: str = ""
    storage: Any = None
    # By their name in a warning.
    extras: Mapping[str, Extra] = field(default_factory=dict)
    # What was guessed or dropped on the way, for the user to be told.
    notes: tuple[str, ...] = ()

    @property
    def letters(self) -> str:
        return letters_of(self.axes)

    def axis(self, letter: str) -> Axis:
        """A blank one if the image has no such axis."""
        return next((a for a in self.axes if a.letter == letter), Axis(letter))

    def size(self, letter: str) -> int:
        at = self.letters.find(letter)
        return 1 if at < 0 else int(self.data.shape[at])

    def extra(self, name: str, default: Any = None) -> Any:
        return self.extras[name].value if name in self.extras else default

    @property
    def levels(self) -> list[Shape]:
        """The reduction along each axis, for each coarser level of its pyramid."""
        count = max(len(axis.reductions) for axis in self.axes)
        levels = zip(*(a.reductions or (1,) * count for a in self.axes), strict=True)
        return [factors for factors in dict.fromkeys(levels) if max(factors) > 1]

    def preferred_chunks(self) -> Shape:
        """Those that it had, or else single planes unless they are tiny. 0 for any."""
        by_planes = self.size("Y") * self.size("X") >= 256 * 256
        return tuple(
            a.chunk or int(by_planes and a.letter not in "YXS") for a in self.axes
        )

    def noting(self, *notes: str) -> "Image":
        return replace(self, notes=(*self.notes, *notes))

    def calibrated(self, known: Mapping[str, tuple[Any, ...]]) -> "Image":
        """With the step, and perhaps the unit and origin, of the axes by letter."""
        axes = (
            a.calibrated(*known[a.letter]) if a.letter in known else a
            for a in self.axes
        )
        return replace(self, axes=tuple(axes))

    def with_palette(self, palette: Array) -> "Image":
        """One that only tints intensities, or has only greys, is no colour image."""
        if is_lut(palette):
            lut = as_lut(palette)
            is_plain = np.array_equal(lut.T, [range(256)] * 3)
            channels = (Channel().with_lut(lut),) * self.size("C")
            return self if is_plain else replace(self, channels=channels)
        if palette.shape[1] == 4 or np.ptp(palette, axis=1).any():
            return replace(self, palette=palette)
        greys = palette[:, 0]
        data = views.mapped(self.data, lambda part: greys.take(part, mode="clip"))
        return replace(self, data=data)

    def with_lut_as_palette(self) -> "Image":
        """For a format that can tint a single channel only by a palette."""
        if len(self.channels) != 1 or {*"CS"} & {*self.letters}:
            return self
        (channel,) = self.channels
        if not channel.has_lut_for(self.data.dtype) or channel.colour == WHITE:
            return self
        rest = replace(channel, lut=None, colour=None)
        return replace(self, palette=channel.lut, channels=(rest,))

    def with_pyramid(self, shapes: Sequence[Shape]) -> "Image":
        """With coarser levels of about these shapes."""
        axes = tuple(
            replace(axis, reductions=tuple(_reduction(n, s[at]) for s in shapes))
            for at, (axis, n) in enumerate(zip(self.axes, self.data.shape, strict=True))
        )
        return replace(self, axes=axes)

    def relabelled(self, letters: Sequence[str]) -> "Image":
        pairs = zip(self.axes, letters, strict=True)
        image = replace(self, axes=tuple(replace(a, letter=new) for a, new in pairs))
        fits = len(self.channels) == image.size("C")
        return image if fits else replace(image, channels=())

    def transposed(self, order: Sequence[int]) -> "Image":
        axes = tuple(self.axes[at] for at in order)
        return replace(self, data=views.transposed(self.data, order), axes=axes)

    def ordered(self, letters: str) -> "Image":
        """With its axes in the order of `letters`, after any others."""
        ranks = [letters.find(letter) for letter in self.letters]
        return self.transposed(np.argsort(ranks, kind="stable").tolist())

    def squeezed(self, keep: str = "YX") -> "Image":
        sides = zip(self.axes, self.data.shape, strict=True)
        kept = [(axis, n) for axis, n in sides if n != 1 or axis.letter in keep]
        axes, shape = zip(*kept, strict=True)
        return replace(self, data=views.reshaped(self.data, shape), axes=axes)

    def split(self, at: int) -> Iterator["Image"]:
        """One image for each place along an axis of a NumPy or dask array."""
        axes = self.axes[:at] + self.axes[at + 1 :]
        for index in range(self.data.shape[at]):
            data = self.data[(slice(None),) * at + (index,)]
            name = f"{self.name} {index}".strip()
            yield replace(self, data=data, axes=axes, name=name)

    def in_colours(self) -> "Image":
        """With each index replaced by its colour in the palette."""
        if (palette := self.palette) is None:
            return self
        data = views.mapped(self.data, lambda part: palette.take(part, 0, mode="clip"))
        axes, has_alpha = (*self.axes, Axis("S")), palette.shape[1] == 4
        return replace(self, data=data, axes=axes, has_alpha=has_alpha, palette=None)

    def features(self) -> list[Feature]:
        axes, channels = self.axes, self.channels
        calibrated = {axis.letter for axis in axes if axis.is_calibrated}
        has = {
            Feature.AXES: self.names_axes and bool({*self.letters} - {*"QYXS"}),
            Feature.PIXEL_SIZE: calibrated & {*"YX"},
            Feature.STEPS: calibrated - {*"YX"},
            Feature.ODD_UNITS: any(a.unit and not a.has_known_unit for a in axes),
            Feature.FLIP: any((axis.step or 0) < 0 for axis in axes),
            Feature.POSITION: any(a.origin for a in axes if a.letter in SPACE),
            Feature.START_TIME: self.axis("T").origin,
            Feature.PYRAMID: self.levels,
            Feature.NAMES: any(channel.name for channel in channels),
            Feature.COLOURS: any(c.colour not in (None, WHITE) for c in channels),
            Feature.LUTS: any(c.lut is not None and not c.colour for c in channels),
            Feature.LIMITS: any(channel.limits for channel in channels),
            Feature.PALETTE: self.palette is not None,
            Feature.NEGATIVE: self.is_negative,
            Feature.ICC_PROFILE: self.icc_profile,
            Feature.NODATA: self.nodata is not None,
        }
        return [feature for feature, is_there in has.items() if is_there]

    def stored_as(self, kind: str, holds: set[Feature]) -> "Image":
        """For a file of this kind, with a note of all that it cannot hold."""
        lost: list[str] = [each for each in self.features() if each not in holds]
        extras = self.extras if kind == self.format else {}
        lost += [name for name in self.extras if name not in extras]
        notes = [f"left out of the {kind} output: {name}" for name in lost]
        return replace(self, extras=extras).noting(*notes)


def as_lut(table: Array) -> Array:
    return table if table.dtype == np.uint8 else (table >> 8).astype(np.uint8)


def is_lut(palette: Array) -> bool:
    """True if its colours change by small steps: its indices are intensities."""
    if len(palette) < 256 or palette.shape[1] != 3:
        return False
    # Some tables mark the lowest and the highest value with a colour of their own.
    colours = as_lut(palette)[1:-1].astype(int)
    spans_much = np.ptp(colours, axis=0).max() >= 64
    return bool(spans_much and np.abs(np.diff(colours, axis=0)).max() <= 32)


def first_only(images: Sequence[Image], kind: str) -> Image:
    """For a format that holds one image."""
    if len(images) == 1:
        return images[0]
    return images[0].noting(
        f"only the first of its {len(images)} images is written, as {kind} holds one; "
        "TIFF and zarr hold all"
    )


def _reduction(size: int, reduced: int) -> int:
    """Levels round their sizes either way, so a power of two that fits is taken."""
    power = 2 ** round(math.log2(max(size / max(reduced, 1), 1)))
    fits = size // power <= reduced <= -(-size // power)
    return int(power) if fits else max(round(size / max(reduced, 1)), 1)
