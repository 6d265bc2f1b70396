"""What an image's axes mean, and so which axes and how many pixels a step takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import checks, units
from .._base.axes import SPACE, Axis, letters_of
from .lengths import pixel_options
from .step import Step


@dataclass(frozen=True)
class Layout:
    """An image as steps see it."""

    axes: Sequence[Axis]
    has_alpha: bool = False
    # For a coarse level of a pyramid, the finest pixels that one spans, per axis.
    downsampling: Sequence[float] = ()
    # A layer's axes are chosen by someone who sees them, so any but colour can be.
    is_lenient: bool = False

    @property
    def letters(self) -> str:
        return letters_of(self.axes)

    def without_colour(self) -> "Layout":
        axes = [axis for axis in self.axes if axis.letter != "S"]
        return replace(self, axes=axes, has_alpha=False)

    def _except(self, letters: str) -> list[int]:
        return [at for at, axis in enumerate(self.axes) if axis.letter not in letters]

    def axes_of(self, step: Step) -> list[int]:
        """The axes of this image that `step` filters, in the order it gives them."""
        space = [at for at, axis in enumerate(self.axes) if axis.letter in SPACE]
        if (given := step.options.get("axes")) is None:
            others = [at for at in self._except("SC" + SPACE) if self.is_lenient]
            count = step.axis_count or min(2, len(others + space))
            if not 0 < count <= len(others + space):
                raise ValueError(
                    f"{step.name} is set for {count} axes, but the image has "
                    f"{len(space)} in space; channels and time points never mix"
                )
            return sorted((others + space)[-count:])

        # Counted from the end, axes mean the same with or without channels.
        grey = self._except("S" if self.is_lenient else "SC")
        space = grey if self.is_lenient else space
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
            channels = self.letters.find("C")
        usual = [axis for axis in range(ndim) if axis != channels][-len(axes) :]
        is_usual = axes == usual and step.options.get("axes") is None
        step = step.changed(
            channel_axis=None if channels in (-1, *axes) else channels - ndim,
            alpha=self.has_alpha,
            axes=None if is_usual else [axis - ndim for axis in axes],
        )
        if step.unit:
            sizes = [self.axes[axis].step_in(step.unit) for axis in sorted(axes)]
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

    def own_units(self, axes: Sequence[int]) -> tuple[list[float], str | None]:
        """The pixel sizes along `axes`, in the unit of the last where they can be."""
        unit = units.symbol(self.axes[axes[-1]].unit or "")
        chosen, known = [self.axes[at] for at in axes], unit if unit.isalpha() else None
        return [axis.step_in(known) or abs(axis.step or 1) for axis in chosen], known

    def in_units(
        self, step: Step, names: Iterable[str], unit: str | None = None
    ) -> Step:
        """`step` with the lengths among `names` in `unit`, or else in the image's."""
        axes = sorted(self.axes_of(step))
        sizes, own = self.own_units(axes)
        lengths = {n: v for n, v in step.length_options().items() if n in names}
        spacings = step.filter.names_of("spacing")
        lengths |= {n: None for n in spacings if step.options[n] is None}
        if lengths and unit not in (None, own):
            return self.fit(replace(step, lengths=lengths, unit=unit))
        # Keep the unit only if all axes have it; other images could not convert it.
        is_physical = all(self.axes[at].step_in(own) for at in axes)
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
    """Warn of a length far below a pixel, as when a photo's dpi is its pixel size."""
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
