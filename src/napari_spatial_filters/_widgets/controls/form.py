"""The controls for a filter's options, made from its declaration."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from ..._filters.declaration import Filter
from ..._filters.options import Option
from ..._layers.sampling import Sample
from ..._recipes.step import Step
from ..docks.base import USER_ERRORS
from ..parts import TextLabel, column, labelled, show_line
from .fields import Control, Dropdown, set_tooltip, simple_control
from .kernel_editor import KernelEditor
from .lengths import LengthControl, LengthUnits

# These come from the layer, or from the dock's own choice of axes and units.
_FROM_LAYER = ("axes", "channel_axis", "alpha")


def _control(option: Option) -> Control:
    if option.kind == "kernel":
        return KernelEditor()
    return LengthControl(option) if option.is_length else simple_control(option)


def suggestions(
    declared: Filter, values: Mapping[str, Any], sample: Sample | None
) -> dict[str, Any]:
    """Starting values that suit an image, given the other options."""
    found = {}
    for name, option in declared.options.items():
        if option.hint.on_colour is not None:
            is_colour = sample and sample.is_colour
            found[name] = option.hint.on_colour if is_colour else option.default
        if option.hint.suggest and sample:
            with suppress(*USER_ERRORS):
                found[name] = option.hint.suggest(sample.pixels, values)
    if "nan_policy" in declared.options:
        found["nan_policy"] = "propagate"
        if sample and sample.has_nans:
            # Lengths may be in physical units, and play no part in this.
            others = {
                n: v for n, v in values.items() if not declared.options[n].is_length
            }
            with suppress(*USER_ERRORS):  # Negative weights cannot leave samples out.
                Step.of(declared.name, others | {"nan_policy": "omit"}).checked()
                found["nan_policy"] = "omit"
    return found


class Form:
    """`main` holds the few controls to show first, and `more` those to fold away."""

    edited = Signal(str)

    def __init__(self, declared: Filter) -> None:
        self._options = {
            n: o
            for n, o in declared.options.items()
            if n not in _FROM_LAYER
            and o.kind != "spacing"
            and not (n == "separate_colours" and declared.drops_colour)
        }
        self._declared, self._length_units = declared, LengthUnits()
        self._touched: set[str] = set()
        self.nan_note = TextLabel()
        self.controls = {name: _control(o) for name, o in self._options.items()}
        self.main, self.more = column(), column()
        for name, control in self.controls.items():
            option = self._options[name]
            control.name = name
            control.label = " " if option.kind == "flag" else option.label
            set_tooltip(control, option.doc)
            control.show_value(option.start)
            if option.kind == "kernel":
                self.main.append(control)
            else:
                (self.main if option.is_main else self.more).append(labelled(control))
            control.edited.connect(partial(self._on_edit, name))
        self._hide_unused()

    def value(self, name: str) -> Any:
        try:
            return self.controls[name].value
        except ValueError as error:
            raise ValueError(f"{self._options[name].label}: {error}") from None

    def values(self) -> dict[str, Any]:
        return {name: self.value(name) for name in self.controls}

    def show_values(self, values: Mapping[str, Any]) -> None:
        for name in self.controls.keys() & values.keys():
            self.controls[name].show_value(values[name])
        self._hide_unused()

    def measure(self, length_units: LengthUnits) -> None:
        self._length_units = length_units
        for control in self.controls.values():
            if isinstance(control, LengthControl):
                control.measure(length_units)

    def offer_layers(self, layers: Sequence[Layer]) -> None:
        for control in self.controls.values():
            if isinstance(control, KernelEditor):
                control.offer_layers(layers)

    def settings(self) -> Any:
        """What the user has set, for `restore`."""
        values = {}
        for name in self._touched:
            with suppress(ValueError):
                values[name] = self.value(name)
        return values, self._length_units

    def restore(self, settings: Any) -> None:
        values, length_units = settings
        self.measure(length_units)
        self.show_values(values)
        self._touched = set(values)

    def needs_sample(self, layer: Layer) -> bool:
        is_float = np.dtype(layer.dtype).kind == "f"
        hints = (option.hint for option in self._options.values())
        return is_float or any(h.suggest or h.on_colour is not None for h in hints)

    def suggest(self, sample: Sample | None) -> None:
        """Fit the starting values to an image, where the user has not set them."""
        with suppress(ValueError):
            values = suggestions(self._declared, self.values(), sample)
            untouched = {n: v for n, v in values.items() if n not in self._touched}
            self.show_values(untouched)
        self.note_nans(sample)

    def note_nans(self, sample: Sample | None) -> None:
        text = ""
        if sample and sample.has_nans and "nan_policy" in self.controls:
            is_omitted = self.value("nan_policy") == "omit"
            text = "The image has NaNs. " + (
                "They are left out (More options > NaNs: omit)."
                if is_omitted
                else "Each makes the result NaN throughout its window."
            )
        self.nan_note.show_text(text)

    def offer_what_works(self, attempt: Callable[[str, Any], object]) -> None:
        """Leave out the folded choices for which `attempt` raises."""
        for name, control in self.controls.items():
            if isinstance(control, Dropdown) and not self._options[name].is_main:
                working = []
                for _, value in control.entries:
                    with suppress(*USER_ERRORS):
                        attempt(name, value)
                        working.append(value)
                # If nothing works, the fault lies with another option.
                if working:
                    control.restrict(working)

    def _on_edit(self, name: str) -> None:
        self._touched.add(name)
        self._hide_unused()
        self.edited.emit(name)

    def _hide_unused(self) -> None:
        if "mode" in self.controls:
            show_line(self.controls["cval"], self.value("mode") in ("constant", "fill"))
