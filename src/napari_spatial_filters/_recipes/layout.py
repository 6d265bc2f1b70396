"""What an image's axes mean, and so which axes and how many pixels a step takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import checks
from .lengths import PixelSize, pixel_options, unit_ratio
from .step import Step


@dataclass(frozen=True)
class Layout:
    # One per axis: S is colour, C channels and T time, which never mix. The rest can
    # be filtered, among them c, the channels of a layer.
    letters: str
    has_alpha: bool = False
    # One per axis, if the image has any.
    pixel_sizes: Sequence[PixelSize] = ()
    # For a coarse level of a pyramid, the finest pixels that one spans, per axis.
    downsampling: Sequence[float] = ()

    def without_colour(self) -> "Layout":
        axis = self.letters.index("S")
        sizes = [*self.pixel_sizes[:axis], *self.pixel_sizes[axis + 1 :]]
        return Layout(self.letters.replace("S", ""), False, sizes, self.downsampling)

    def axes_of(self, step: Step) -> list[int]:
        """The axes of this image that `step` filters, in the order it gives them."""
        space = [at for at, letter in enumerate(self.letters) if letter not in "SCT"]
        if (given := step.options.get("axes")) is None:
            count = step.axis_count or min(2, len(space))
            if not 0 < count <= len(space):
                raise ValueError(
                    f"{step.name} is set for {count} axes, but the image has "
                    f"{len(space)} in space; channels and time points never mix"
                )
            return space[-count:]
        # Counted from the end, axes mean the same with or without channels.
        grey = [at for at, letter in enumerate(self.letters) if letter not in "SC"]
        own_colour, axes = step.options["channel_axis"] or 0, []
        for axis in np.atleast_1d(given).tolist():
            axis += axis < own_colour < 0
            axis = checks.check_int("axes", axis)
            if not -len(grey) <= axis < len(self.letters):
                allowed = f"within the image's {len(grey)} axes, not counting channels"
                raise ValueError(checks.must_be(f"{step.name}'s axes", given, allowed))
            axes.append(grey[axis] if axis < 0 else axis)
        if not set(axes) <= set(space):
            allowed = f"among {space}, since channels and time points never mix"
            raise ValueError(checks.must_be("axes", given, allowed))
        return axes

    def fit(self, step: Step) -> Step:
        """`step` for this image, whichever image it was written for."""
        if "channel_axis" not in step.options:
            return step
        ndim, axes = len(self.letters), self.axes_of(step)
        channels = self.letters.find("S")
        if channels < 0 and step.filter.per_channel:
            channels = self.letters.upper().find("C")
        usual = [axis for axis in range(ndim) if axis != channels][-len(axes) :]
        is_usual = axes == usual and step.options.get("axes") is None
        step = step.changed(
            channel_axis=None if channels in (-1, *axes) else channels - ndim,
            alpha=self.has_alpha,
            axes=None if is_usual else [axis - ndim for axis in axes],
        )
        if step.unit:
            sizes = self.sizes_in(step.unit, sorted(axes))
            if None in sizes:
                raise ValueError(
                    f"{step.name} has lengths in {step.unit}, but the image has no "
                    "pixel size in such a unit along the filtered axes"
                )
            step = _with_lengths(step, step.lengths, step.unit, sizes)
            _warn_if_tiny(step, sizes)
        if self.downsampling:
            # The window covers as much of the image as on the finest level.
            factors = [self.downsampling[axis] for axis in sorted(axes)]
            lengths = step.length_options()
            step = step.changed(**pixel_options(step.filter, lengths, factors))
        return step

    def sizes_in(self, unit: str | None, axes: Iterable[int]) -> list[float | None]:
        """The pixel size along each of `axes`, or None where it has no such unit."""
        sizes = self.pixel_sizes or [PixelSize()] * len(self.letters)
        ratios = (
            (sizes[axis].size, unit_ratio(sizes[axis].unit, unit)) for axis in axes
        )
        return [ratio and abs(size) * ratio for size, ratio in ratios]

    def own_units(self, axes: Sequence[int]) -> tuple[list[float], str | None]:
        """The pixel sizes along `axes`, in the unit of the last where they can be."""
        unit = self.pixel_sizes[axes[-1]].unit
        sizes = zip(self.sizes_in(unit, axes), axes, strict=True)
        return [size or abs(self.pixel_sizes[at].size) for size, at in sizes], unit

    def in_units(
        self, step: Step, names: Iterable[str], unit: str | None = None
    ) -> Step:
        """`step` with the lengths among `names` in `unit`, or else in the image's."""
        axes = sorted(self.axes_of(step))
        sizes, own = self.own_units(axes)
        lengths = {n: v for n, v in step.length_options().items() if n in names}
        if step.options.get("spacing", 0) is None:
            lengths["spacing"] = None
        if lengths and unit not in (None, own):
            return self.fit(replace(step, lengths=lengths, unit=unit))
        # A mere scale, or seconds beside microns, means nothing on another image.
        is_physical = None not in self.sizes_in(own, axes)
        return _with_lengths(step, lengths, own if is_physical else None, sizes)


def _with_lengths(step: Step, lengths: Any, unit: str | None, sizes: Any) -> Step:
    for name in lengths:
        is_radius = step.filter.options[name].kind == "radius"
        if is_radius and max(sizes) > 1.05 * min(sizes):
            shown = checks.format_shape(f"{size:.4g}" for size in sizes)
            raise ValueError(
                f"a {name} in physical units needs square pixels, got {shown}; "
                "give it in pixels"
            )
    step = step.changed(**pixel_options(step.filter, lengths, sizes))
    return replace(step, lengths=lengths, unit=unit) if lengths and unit else step


def _warn_if_tiny(step: Step, sizes: Any) -> None:
    """A photo's 72 dots per inch pass for a pixel size."""
    for name, value in step.lengths.items():
        if value and 0 < (pixels := np.max(np.divide(value, sizes))) < 0.05:
            checks.warn(
                f"{step.name}'s {name} comes to {pixels:.2g} pixels; is the pixel size "
                f"really {sizes[-1]:.4g} {step.unit}?"
            )


def fit_to_array(steps: Iterable[Step]) -> list[Step]:
    """For an array, only the steps say which axis is colour.

    Colour in the last axis stays colour for later steps that would otherwise filter
    along it, and is gone after a step that drops it.
    """
    fitted: list[Step] = []
    colour: dict[str, Any] = {}
    dropped = None
    for step in steps:
        if "channel_axis" in step.options:
            axis, has_axes = step.options["channel_axis"], step.options.get("axes")
            if axis is not None and axis == dropped:
                step = step.changed(channel_axis=None, alpha=False)
            elif axis is None and has_axes is None and (step.axis_count or 2) <= 2:
                step = step.changed(**colour)
            if (axis := step.options["channel_axis"]) == -1:
                colour = {"channel_axis": axis, "alpha": step.options["alpha"]}
            if axis is not None and step.filter.drops_colour:
                colour, dropped = {}, axis
        fitted.append(step)
    return fitted
