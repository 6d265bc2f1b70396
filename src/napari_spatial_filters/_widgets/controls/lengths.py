"""A size or sigma: one for all axes or one for each, in pixels or physical units."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox, Label
from qtpy.QtCore import Qt

from ..._base.checks import LONGEST_SIDE
from ..._filters.options import Option
from ..._recipes.lengths import to_pixels
from ..parts import Box, TextLabel, checkbox, row
from .fields import Control, SliderBox, set_tooltip

# The slider's ends and step, in pixels.
_SPANS = {"size": (1, 51, 2), "sigma": (0, 15, 0.1), "radius": (1, 200, 1)}


def _product(numbers: Sequence[float]) -> str:
    return " × ".join(f"{number:.4g}" for number in numbers)


class LengthUnits(NamedTuple):
    """The filtered axes, and their pixel sizes if lengths are physical."""

    names: Sequence[str] = ("y", "x")
    pixel_sizes: Sequence[float] | None = None
    unit: str = "px"
    # Each axis's unit, if time is among them. No one length then serves all.
    own_units: Sequence[str] = ()


class LengthControl(Control):
    def __init__(self, option: Option) -> None:
        self._option, self._units = option, LengthUnits()
        self.in_use = CheckBox(text=option.hint.switch, value=not option.is_optional)
        tip = "Switch off to set each filtered axis on its own."
        self.linked = checkbox("Same on every axis", tip, value=True)
        self.note, self.radius = TextLabel(), TextLabel()
        self.sliders: list[SliderBox] = []
        self._names: list[Label] = []
        self._rows: list[Box] = []
        parts = self.in_use, self.radius, self.linked, self.note
        super().__init__(*parts, layout="vertical")
        self.in_use.native.setVisible(option.is_optional)
        self.measure(self._units)
        self.show_value(7)

    def measure(self, length_units: LengthUnits) -> None:
        """Change the axes or the unit. The lengths stay about what they were."""
        old, self._units = self._units, length_units
        if length_units == old and self.sliders:
            return
        with self.silently():
            # Lined up at the last axis, as array axes are.
            lengths = self._lengths(old) if self.sliders else [1]
            is_new = (length_units.unit, length_units.own_units) != (
                old.unit,
                old.own_units,
            )
            if is_new and old.pixel_sizes:
                lengths = to_pixels(self._option.kind, lengths, old.pixel_sizes)
            count = len(length_units.names)
            lengths = (lengths[:1] * count + lengths)[-count:]
            if is_new and (sizes := length_units.pixel_sizes):
                lengths = [n * size for n, size in zip(lengths, sizes, strict=True)]
            if length_units.own_units:
                self.linked.value = False
            while len(self.sliders) < count:
                self._add_row()
            self._set_spans()
            self._put_lengths(lengths[-1:] * count if self.linked.value else lengths)
            self.sync()

    def _add_row(self) -> None:
        name, slider = Label(), SliderBox(*_SPANS[self._option.kind])
        name.native.setTextFormat(Qt.TextFormat.PlainText)
        self._names.append(name)
        self.sliders.append(slider)
        self._rows.append(row(name, slider))
        set_tooltip(self._rows[-1], self._option.doc)
        self.insert(len(self._rows), self._rows[-1])

    def _set_spans(self) -> None:
        is_size, sizes = self._option.kind == "size", self._units.pixel_sizes
        unit, largest = (min(sizes), max(sizes)) if sizes else (1, 1)
        is_whole = is_size and not sizes
        decimals = 0 if is_whole else max(3, 2 - math.floor(math.log10(unit)))
        low, high, step = (end * unit for end in _SPANS[self._option.kind])
        for slider in self.sliders:
            slider.span(low, high, step, decimals)
            with slider.silently():
                slider.spin.native.setRange(low, LONGEST_SIDE * largest)
        names = [name.partition(" (")[0][:6] for name in self._units.names]
        for at, symbol in enumerate(self._units.own_units):
            names[at] += f", {symbol}"
        for label, name in zip(self._names, names, strict=False):
            label.value, label.min_width = name, max(map(len, names)) * 7 + 10

    def _lengths(self, length_units: LengthUnits) -> list[float]:
        count = len(length_units.names)
        values = [slider.get() for slider in self.sliders[:count]]
        return values[:1] * count if self.linked.value else values

    def _put_lengths(self, lengths: Sequence[float]) -> None:
        for slider, length in zip(self.sliders, lengths, strict=False):
            slider.show_value(length)

    def get(self) -> Any:
        if not self.in_use.value:
            return None
        lengths = self._lengths(self._units)
        if self._option.kind == "size" and not self._units.pixel_sizes:
            lengths = [int(length) for length in lengths]
        return lengths[0] if self.linked.value else lengths

    def put(self, value: Any) -> None:
        self.in_use.value = value is not None
        if value is not None:
            is_list = isinstance(value, list | tuple)
            self.linked.value = not (is_list or self._units.own_units)
            self._put_lengths(value if is_list else [value] * len(self._units.names))

    def sync(self) -> None:
        length_units, lengths = self._units, self._lengths(self._units)
        text = ""
        if length_units.pixel_sizes:
            pixels = to_pixels(self._option.kind, lengths, length_units.pixel_sizes)
            given = lengths[:1] if self.linked.value else lengths
            text = (
                ""
                if length_units.own_units
                else f"{_product(given)} {length_units.unit} "
            )
            text += f"= {_product(pixels)} pixels"
        elif self._option.kind == "size":
            if even := [int(n) for n in lengths if n % 2 == 0]:
                text = f"{even[0]} has no centre pixel: using {even[0] + 1}"
            lengths = [int(n) | 1 for n in lengths]
        self._put_lengths(lengths)

        is_used, is_linked = self.in_use.value, self.linked.value
        self.note.show_text(text if is_used else "")
        sides = pixels if length_units.pixel_sizes else lengths
        radii = [side // 2 for side in (sides[:1] if len({*sides}) == 1 else sides)]
        is_size = is_used and self._option.kind == "size"
        self.radius.show_text(f"radius {_product(radii)} px" * is_size)
        can_differ = len(lengths) > 1 and self._option.kind != "radius"
        self.linked.native.setVisible(
            is_used and can_differ and not length_units.own_units
        )
        shown_rows = 1 if is_linked else len(lengths)
        for index, (line, name) in enumerate(zip(self._rows, self._names, strict=True)):
            line.native.setVisible(is_used and index < shown_rows)
            name.native.setVisible(not is_linked)
