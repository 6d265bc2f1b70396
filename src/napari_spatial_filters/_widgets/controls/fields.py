"""One control per kind of option."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from magicgui.widgets import CheckBox, Container, FloatSpinBox, LineEdit, Slider, Widget
from psygnal import Signal
from qtpy.QtCore import QLocale
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QLineEdit, QSizePolicy

from ..._files.kernel_text import format_number, parse_number
from ..._filters.options import Option
from ..parts import Box, Choice, as_tooltip, narrow, tight

_TYPES = ["uint8", "uint16", "int16", "int32", "float32", "float64"]


class Control(Box):
    """`value` raises ValueError if the text makes no sense. Setting it is an edit."""

    edited = Signal()

    def __init__(self, *widgets: Widget, layout: str = "horizontal") -> None:
        super().__init__(widgets=widgets, layout=layout, labels=False)
        tight(self)
        self._is_setting = False
        self.changed.connect(self._on_change)

    @property
    def value(self) -> Any:
        return self.get()

    @value.setter
    def value(self, value: Any) -> None:
        self.show_value(value)
        self.edited.emit()

    def show_value(self, value: Any) -> None:
        """Set the value without it counting as an edit."""
        with self.silently():
            self.put(value)
            self.sync()

    @contextmanager
    def silently(self) -> Iterator[None]:
        before, self._is_setting = self._is_setting, True
        try:
            with self.changed.blocked():
                yield
        finally:
            self._is_setting = before

    def _on_change(self) -> None:
        if not self._is_setting:
            with self.silently():
                self.sync()
            self.edited.emit()

    def get(self) -> Any:
        raise NotImplementedError

    def put(self, value: Any) -> None:
        raise NotImplementedError

    def sync(self) -> None:
        """Make the parts agree with each other after a change."""


class Switch(Control):
    def __init__(self, text: str) -> None:
        self.box = CheckBox(text=text)
        super().__init__(self.box)

    def get(self) -> bool:
        return self.box.value

    def put(self, value: Any) -> None:
        self.box.value = bool(value)


class Dropdown(Control):
    """One of some entries. A value from a recipe that is none of them is added."""

    def __init__(self, entries: list[Any]) -> None:
        self.entries = [
            e if isinstance(e, tuple) else (e.replace("_", " "), e) for e in entries
        ]
        self.choice = Choice((label, at) for at, (label, _) in enumerate(self.entries))
        super().__init__(self.choice)

    def get(self) -> Any:
        return self.entries[self.choice.value][1]

    def put(self, value: Any) -> None:
        values = [known for _, known in self.entries]
        if value not in values:
            self.entries.append((value if isinstance(value, str) else "custom", value))
            values.append(value)
        if values.index(value) not in self.choice.choices:
            self.restrict(values)
        self.choice.value = values.index(value)

    def restrict(self, values: list[Any]) -> None:
        """Offer only these, and the current one."""
        kept = [*values, self.get()]
        self.choice.offer(
            (label, at)
            for at, (label, value) in enumerate(self.entries)
            if value in kept
        )


class NumberFields(Control):
    """Numbers of any magnitude, as text. Empty is None if there is a `placeholder`."""

    def __init__(self, placeholders: list[str], is_optional: bool) -> None:
        self._is_optional, self._placeholders = is_optional, placeholders
        self.fields = [LineEdit() for _ in placeholders]
        for field, placeholder in zip(self.fields, placeholders, strict=True):
            field.native.setPlaceholderText(placeholder)
            field.min_width = 40
        super().__init__(*self.fields)

    def get(self) -> Any:
        texts = [field.value.strip() for field in self.fields]
        if self._is_optional and not any(texts):
            return None
        special = "nan", "inf", "-inf"
        numbers = [float(t) if t.lower() in special else parse_number(t) for t in texts]
        numbers = [int(n) if n.is_integer() and abs(n) < 2**53 else n for n in numbers]
        return numbers if len(numbers) > 1 else numbers[0]

    def put(self, value: Any) -> None:
        is_statistic = isinstance(value, dict)
        placeholder = "as measured" if is_statistic else self._placeholders[0]
        self.fields[0].native.setPlaceholderText(placeholder)
        value = None if is_statistic else value
        is_list = isinstance(value, list | tuple)
        values = value if is_list else [value] * len(self.fields)
        for field, number in zip(self.fields, values, strict=False):
            field.value = "" if number is None else format_number(number)


class _AnyDecimal(QValidator):  # type: ignore[misc]
    """Accept any decimal. Qt would drop the mark, and turn 0,5 into 5."""

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        text, states = text.replace(",", "."), QValidator.State
        is_number = re.fullmatch(r" *-?\d*\.?\d* *", text)
        return states.Acceptable if is_number else states.Invalid, text, position


class SliderBox(Control):
    """A slider for the usual span, and a box in which any value can be typed."""

    def __init__(self, low: float, high: float, step: float) -> None:
        self.spin, self.slider = FloatSpinBox(max=1e12), Slider(readout=False)
        narrow(self.spin, 96)
        self._typed = ""
        field, self._validator = self.spin.native.findChild(QLineEdit), _AnyDecimal()
        field.setValidator(self._validator)
        field.textEdited.connect(self._on_typed)
        self.spin.native.setLocale(QLocale.c())
        self.spin.native.valueChanged.connect(self._forget_typed)
        self.spin.native.editingFinished.connect(self._take_typed)
        self.slider.min_width = 40
        policy = QSizePolicy.Policy
        self.slider.native.setSizePolicy(policy.Expanding, policy.Fixed)
        super().__init__(self.slider, self.spin)
        self.slider.changed.connect(self._on_slide, priority=1)
        self.span(low, high, step)

    def span(self, low: float, high: float, step: float, decimals: int = 3) -> None:
        self._low, self._step = low, step
        with self.silently():
            self.slider.max = round((high - low) / step)
            self.spin.native.setDecimals(decimals)
            self.spin.native.setSingleStep(step)

    def _on_typed(self, text: str) -> None:
        self._typed = text

    def _forget_typed(self) -> None:
        self._typed = ""

    def _take_typed(self) -> None:
        """Qt goes back to the old value if the new is out of range or too precise."""
        text, self._typed = self._typed, ""
        with suppress(ValueError):
            self.put(float(text))

    def _on_slide(self, position: int) -> None:
        if not self._is_setting:
            with self.silently():
                self.spin.value = self._low + position * self._step

    def get(self) -> float:
        return self.spin.value

    def put(self, value: Any) -> None:
        self.spin.value = min(max(value, self.spin.min), self.spin.max)

    def sync(self) -> None:
        position = round((self.spin.value - self._low) / self._step)
        self.slider.value = min(max(position, 0), int(self.slider.max))


class ScaleControl(Control):
    """What maps to 255: the strongest value, a given one, or none."""

    def __init__(self) -> None:
        entries = [("strongest is 255", "max"), ("this is 255:", "number"), "raw"]
        self.choice = Choice(entries)
        self.number = NumberFields([""], is_optional=False)
        self.number.max_width = 70
        self.number.show_value(1020)
        super().__init__(self.choice, self.number)

    def get(self) -> Any:
        if self.choice.value == "number":
            return self.number.value
        return None if self.choice.value == "raw" else "max"

    def put(self, value: Any) -> None:
        kind = "raw" if value is None else "max" if value == "max" else "number"
        self.choice.value = kind
        if kind == "number":
            self.number.put(value)

    def sync(self) -> None:
        self.number.native.setVisible(self.choice.value == "number")


def simple_control(option: Option) -> Control:
    if option.kind == "flag":
        return Switch(option.label)
    if option.kind in ("choice", "footprint"):
        return Dropdown(list(option.choices))
    if option.kind == "dtype":
        return Dropdown([("automatic", None), *_TYPES])
    if option.kind == "level":
        return ScaleControl()
    if option.kind == "pair":
        return NumberFields(["low: auto", "high: auto"], option.is_optional)
    if option.hint.slider:
        low, high = option.hint.slider
        return SliderBox(low, high, 1 if high > 100 else 0.05)
    return NumberFields(["auto" * option.is_optional], option.is_optional)


def set_tooltip(control: Widget, text: str) -> None:
    """Give the tooltip to every part that has none of its own."""
    if control.tooltip in (None, "", as_tooltip("")):
        control.tooltip = as_tooltip(text)
    if isinstance(control, Container):
        for part in control:
            set_tooltip(part, text)
