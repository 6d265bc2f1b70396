"""What an image's axes mean, and so which axes and how many pixels a step takes."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import checks, units
from .._base.axes import SPACE, Axis, letters_of
from .lengths import pixel_options
from .step import Step

FRAME = "frame"
_NEVER_MIX = "channels and time points never mix unless their axis is named"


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

    def without(self, axis: int) -> "Layout":
        axes = [each for at, each in enumerate(self.axes) if at != axis]
        has_alpha = self.has_alpha and "S" in letters_of(axes)
        return replace(self, axes=axes, has_alpha=has_alpha)

    def without_colour(self) -> "Layout":
        return self.without(self.letters.index("S"))

    def relabelled(self, letters: str) -> "Layout":
        pairs = zip(self.axes, letters, strict=True)
        return replace(self, axes=[replace(axis, letter=new) for axis, new in pairs])

    @property
    def space(self) -> list[int]:
        """The axes of space, in the order Z, Y, X."""
        found = [at for at, letter in enumerate(self.letters) if letter in SPACE]
        return sorted(found, key=lambda at: SPACE.index(self.letters[at]))

    def naming(self, step: Step, axes: Any) -> Step:
        """`step` along these of the image's own axes, whatever they are."""
        return replace(step.changed(axes=axes), image_axes=self.letters)

    def axes_of(self, step: Step) -> list[int]:
        """The axes of this image that `step` filters, in the order of its values."""
        if (given := step.options.get("axes")) is None:
            return self._default_axes(step)
        listed = [checks.check_int("axes", at) for at in checks.as_list(given)]
        return (
            self._by_letter(step, listed)
            if step.image_axes
            else self._by_place(step, listed)
        )

    def _default_axes(self, step: Step) -> list[int]:
        pool = self.space
        count = step.axis_count or min(2, len(pool))
        is_own = step.image_axes in ("", self.letters) or count == 2
        if self.is_lenient and is_own and count > len(pool):
            pool = sorted(
                pool + _except(self.letters, SPACE + "SC")[len(pool) - count :]
            )
        if not 0 < count <= len(pool):
            raise ValueError(
                f"{step.name} is set for {count} axes, but the image has "
                f"{len(self.space)} in space; {_NEVER_MIX}"
            )
        return pool[-count:]

    def _by_letter(self, step: Step, listed: list[int]) -> list[int]:
        """The axes that mean here what they did on the step's own image."""
        seen, letters = step.image_axes, self.letters
        places = [
            checks.check_int("axes", at, -len(seen), len(seen) - 1) % len(seen)
            for at in listed
        ]
        if any(seen[at] == "S" for at in places):
            raise ValueError(checks.must_be("axes", listed, "axes other than colour"))
        if seen == letters:
            return places
        wanted = [seen[at] for at in sorted(places)]
        if all(letters.count(k) == seen.count(k) == 1 and k != "Q" for k in wanted):
            return [letters.index(letter) for letter in wanted]
        # Axes that one of the images does not explain line up from the end.
        skipped = "S" if "C" in wanted else "SC"
        pairs = dict(
            zip(
                _except(seen, skipped)[::-1],
                _except(letters, skipped)[::-1],
                strict=False,
            )
        )
        for at in places:
            own = letters[pairs[at]] if at in pairs else ""
            if not (own in ("Q", seen[at]) or (own and {own, seen[at]} <= {*SPACE})):
                raise ValueError(
                    f"{step.name} is set for the axes {''.join(wanted)} of {seen}, but "
                    f"the image has {letters}; {_NEVER_MIX}"
                )
        return [pairs[at] for at in sorted(places)]

    def _by_place(self, step: Step, listed: list[int]) -> list[int]:
        """Counted from the end, axes skip the channels, unless that cannot be meant."""
        own_colour = step.options["channel_axis"] or 0
        places, readings = [at + (at < own_colour < 0) for at in listed], []
        for counted in _except(self.letters, "SC"), _except(self.letters, "S"):
            if all(-len(counted) <= at < len(self.letters) for at in places):
                readings.append([counted[at] if at < 0 else at for at in places])
        if not readings:
            count = len(_except(self.letters, "SC"))
            allowed = f"within the image's {count} axes, not counting channels"
            raise ValueError(checks.must_be(f"{step.name}'s axes", listed, allowed))
        others = _except(self.letters, "S") if self.is_lenient else []
        for usable, axes in itertools.product([self.space, others], readings):
            if {*axes} <= {*usable}:
                return axes
        allowed = f"among {sorted(self.space)}, since {_NEVER_MIX}"
        raise ValueError(checks.must_be("axes", listed, allowed))

    def fit(self, step: Step) -> Step:
        """`step` for this image, whichever image it was written for."""
        step = replace(step, estimates=())  # What is automatic is measured anew.
        if "channel_axis" not in step.options:
            return step
        ndim, axes = len(self.letters), self.axes_of(step)
        is_default = step.options.get("axes") is None
        if axes != sorted(axes) and (
            is_default or step.image_axes not in ("", self.letters)
        ):
            step, axes = step.reordered(np.argsort(axes).tolist()), sorted(axes)
        channels = self.letters.find("S")
        if channels < 0 and step.filter.per_channel:
            channels = self.letters.find("C")
        usual = [axis for axis in range(ndim) if axis != channels][-len(axes) :]
        is_usual = is_default and axes == usual == self.space[-len(axes) :]
        step = self.naming(step, None if is_usual else [axis - ndim for axis in axes])
        step = step.changed(
            channel_axis=None if channels in (-1, *axes) else channels - ndim,
            alpha=self.has_alpha,
        )
        if "S" in self.letters and step.filter.drops_colour:
            step = step.changed(separate_colours=False)
        if step.unit:
            step = self._converted(step, sorted(axes))
        elif self._needs_spacing(step, axes):
            step = self.in_units(step, ())
        if self.downsampling:
            # The window covers as much of the image as on the finest level.
            factors = [self.downsampling[axis] for axis in sorted(axes)]
            lengths = step.length_options()
            step = step.changed(**pixel_options(step.filter, lengths, factors))
        return step

    def _needs_spacing(self, step: Step, axes: Sequence[int]) -> bool:
        names = (n for n, o in step.filter.options.items() if o.hint.follows_image)
        if all(step.options[n] is not None for n in names) or {*axes} - {*self.space}:
            return False
        sizes, _ = self.own_units(axes)
        return max(sizes) > 1.001 * min(sizes)

    def fit_all(self, steps: Iterable[Step]) -> list[Step]:
        fitted, layout = [], self
        for step in steps:
            fitted.append(layout.fit(step))
            if step.filter.drops_colour and "S" in layout.letters:
                layout = layout.without_colour()
        return fitted

    def sizes_for(self, step: Step, axes: Sequence[int]) -> list[Any]:
        """The pixel sizes in the step's units, with None where there is no such."""

        def size(axis: Axis) -> float | None:
            if axis.letter in SPACE or not step.time_unit:
                return axis.step_in(step.unit)
            return 1 if step.time_unit == FRAME else axis.step_in(step.time_unit)

        return [size(self.axes[at]) for at in axes]

    def _converted(self, step: Step, axes: Sequence[int]) -> Step:
        """With its lengths as this image's pixels."""
        sizes = self.sizes_for(step, axes)
        if None in sizes:
            named = " and ".join(filter(None, [step.unit, step.time_unit]))
            raise ValueError(
                f"{step.name} has lengths in {named}, but the image has no pixel size "
                "in such a unit along the filtered axes"
            )
        pixels = self._in_pixels(step, step.lengths, axes, sizes)
        _warn_if_tiny(step, sizes)
        return replace(step, options=pixels.options)

    def own_units(self, axes: Sequence[int]) -> tuple[list[float], str | None]:
        """The pixel sizes along `axes`: in the last one's unit, but time in its own."""
        chosen, time = [self.axes[at] for at in axes], self.time_unit(axes)
        unit = units.symbol(chosen[-1].unit or "")
        known = unit if unit.isalpha() else None
        return [
            1
            if time == FRAME and axis.letter not in SPACE
            else axis.step_in(known) or abs(axis.step or 1)
            for axis in chosen
        ], known

    def time_unit(self, axes: Sequence[int]) -> str | None:
        """That of the axes that are not space, where they lie beside ones in a unit."""
        others = [self.axes[at] for at in axes if self.axes[at].letter not in SPACE]
        if not others or units.dimension(self.axes[axes[-1]].unit) != "length":
            return None
        is_timed = len(others) == 1 and others[0].has_known_unit
        return units.symbol(others[0].unit or "") if is_timed else FRAME

    def in_units(
        self, step: Step, names: Iterable[str], unit: str | None = None
    ) -> Step:
        """`step` with the lengths among `names` in `unit`, or else in the image's."""
        axes = sorted(self.axes_of(step))
        (sizes, own), time = self.own_units(axes), self.time_unit(axes)
        lengths = {n: v for n, v in step.length_options().items() if n in names}
        spacings = step.filter.names_of("spacing")
        lengths |= {n: None for n in spacings if step.options[n] is None}
        if lengths and unit not in (None, own):
            return self.fit(replace(step, lengths=lengths, unit=unit, time_unit=time))
        step = self._in_pixels(step, lengths, axes, sizes)
        # Keep the unit only if all of space has it; other images could not convert it.
        spatial = [at for at in axes if at in self.space or not time]
        if lengths and own and all(self.axes[at].step_in(own) for at in spatial):
            return replace(step, lengths=lengths, unit=own, time_unit=time)
        return step

    def _in_pixels(
        self, step: Step, lengths: Any, axes: Sequence[int], sizes: Any
    ) -> Step:
        has_time = len({at in self.space for at in axes}) > 1
        for name, value in lengths.items():
            if has_time and value is not None and checks.sequence_length(value) is None:
                raise ValueError(
                    f"{name} needs one value per axis, since a length does not apply "
                    "along time, which has its own in frames or in its unit"
                )
            is_radius = step.filter.options[name].kind == "radius"
            if is_radius and max(sizes) > 1.05 * min(sizes):
                shown = checks.format_shape(f"{size:.4g}" for size in sizes)
                raise ValueError(
                    f"a {name} in physical units needs square pixels, got {shown}; "
                    "give it in pixels"
                )
        return step.changed(**pixel_options(step.filter, lengths, sizes))


def _except(letters: str, skipped: str) -> list[int]:
    return [at for at, letter in enumerate(letters) if letter not in skipped]


def _warn_if_tiny(step: Step, sizes: Any) -> None:
    """Warn of a length far below a pixel, as when a photo's dpi is its pixel size."""
    for name, value in step.lengths.items():
        if value and 0 < (pixels := np.max(np.divide(value, sizes))) < 0.05:
            checks.warn(
                f"{step.name}'s {name} comes to {pixels:.2g} pixels; is the pixel size "
                f"really {sizes[-1]:.4g} {step.unit}?"
            )
