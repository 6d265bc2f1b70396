"""One filter with all its options written out, as plain values."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._base import checks
from .._base.sources import Source, View, placeholder_array
from .._engine.evaluate import evaluate
from .._engine.plan import Plan
from .._filters.declaration import Filter, find
from .lengths import pixel_options


def _plain(name: str, value: Any) -> Any:
    """Lists, numbers, text and None, which JSON and Python source both hold."""
    if hasattr(value, "to_json"):  # A statistic that stands in for the option.
        return value.to_json()
    if isinstance(value, Mapping):
        return {str(key): _plain(name, item) for key, item in value.items()}
    if name == "dtype" and value is not None:
        return np.dtype(value).name
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if checks.sequence_length(value) is not None:
        return [_plain(name, item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(checks.must_be(name, value, "a number, text, a list or an array"))


@dataclass(frozen=True, eq=False)
class Step:
    """A filter's name and options.

    `output` picks one result of a filter that has several. `obstacle` says why the
    step cannot be replayed, if it cannot. `lengths` are the options that were given in
    a physical `unit`; `options` has the pixels that they came to.
    """

    name: str
    options: Mapping[str, Any]
    output: str | None = None
    obstacle: str | None = None
    lengths: Mapping[str, Any] = field(default_factory=dict)
    unit: str | None = None
    # The region of a layer that it is limited to. That is not stored.
    roi: Any = field(default=None, repr=False)

    @classmethod
    def of(
        cls, name: str, options: Mapping[str, Any], output: str | None = None
    ) -> "Step":
        declared = find(name)
        plain = {key: _plain(key, v) for key, v in declared.complete(options).items()}
        if output is not None:
            checks.choice(f"the output of {name}", output, declared.outputs or [None])
        return cls(name, plain, output)

    @property
    def filter(self) -> Filter:
        return find(self.name)

    def changed(self, **options: Any) -> "Step":
        """With other values for those of `options` that its filter has."""
        known = {k: _plain(k, v) for k, v in options.items() if k in self.options}
        lengths = {k: v for k, v in self.lengths.items() if k not in known}
        unit = self.unit if lengths else None
        options = {**self.options, **known}
        return replace(self, options=options, lengths=lengths, unit=unit)

    def for_filter(self, name: str) -> "Step":
        """A step of another filter, with the options that both have."""
        names = find(name).options
        step = Step.of(name, {k: v for k, v in self.options.items() if k in names})
        lengths = {k: v for k, v in self.lengths.items() if k in names}
        return replace(step, lengths=lengths, unit=self.unit, roi=self.roi).changed()

    def seeded(self) -> "Step":
        """With a new seed in place of None, so that it can be replayed."""
        return self.changed(**self.filter.new_seeds(self.options))

    def with_statistics(self, values: Mapping[str, Any]) -> "Step":
        """With statistics of an image written in as options."""
        declared = self.filter.options
        unused = {n: None for n, o in declared.items() if o.hint.steers in values}
        return self.changed(**unused, **values)

    def plan(self, image: Any) -> Plan:
        return self.filter.plan(image, **self.non_default_options())

    def labelled(self, output: str | None) -> "list[Step]":
        """The step that turns one of its results into labels, if that needs one."""
        companion = self.filter.as_labels.get(output or "")
        return [Step.of(companion.filter_name, {})] if companion else []

    def as_shown(self, output: str, result: Source) -> Source:
        """One of its results as a layer or a file holds it."""
        for step in self.labelled(output):
            (result,) = evaluate(step.plan(result))
        return result

    def length_options(self) -> dict[str, Any]:
        given = {n: v for n, v in self.options.items() if v is not None}
        return {n: v for n, v in given.items() if self.filter.options[n].is_length}

    @property
    def output_index(self) -> int:
        """The place of the result that a next step continues with."""
        return 0 if self.output is None else self.filter.outputs[self.output]

    @property
    def axis_count(self) -> int | None:
        """How many filtered axes its kernel, sizes or axes ask for, if they do."""
        counts = []
        for option in self.filter.options.values():
            value = self.options[option.name]
            if option.kind in ("kernel", "footprint") and checks.sequence_length(value):
                return checks.real_array(option.name, value).ndim
            if option.takes_units:
                counts.append(checks.sequence_length(value))
            elif option.kind == "axes" and value is not None:
                counts.append(np.size(value))
        return next(filter(None, counts), None)

    def placeholder(self, dtype: DTypeLike = np.uint8) -> View:
        """An image with no values that any window of this step fits in."""
        shape = (checks.LONGEST_SIDE,) * (self.axis_count or 2)
        return placeholder_array(shape, np.dtype(dtype))

    def checked(self) -> "Step":
        """Raise if its options are wrong whatever the image."""
        step = self.changed(axes=None, channel_axis=None, alpha=False)
        problems = []
        for dtype in np.uint8, np.int16, np.float32, np.bool_:
            try:
                step.plan(self.placeholder(dtype))
                return self
            except (TypeError, ValueError) as error:
                problems.append(error)
        raise problems[0]

    def non_default_options(self) -> dict[str, Any]:
        declared = self.filter.options
        return {
            name: value
            for name, value in self.options.items()
            if declared[name].is_required or value != declared[name].default
        }

    @property
    def why_not_replayable(self) -> str | None:
        limit = self.roi and f"it was limited to the region {self.roi.name!r}"
        return self.obstacle or limit

    def to_json(self) -> dict[str, Any]:
        # JSON has no NaN or infinity, which a border's value can be.
        options = {
            name: repr(v) if isinstance(v, float) and not math.isfinite(v) else v
            for name, v in self.options.items()
        }
        extras = {
            "output": self.output,
            "obstacle": self.why_not_replayable,
            "lengths": dict(self.lengths) or None,
            "unit": self.unit,
        }
        used = {key: value for key, value in extras.items() if value is not None}
        return {"filter": self.name, "options": options, **used}

    @classmethod
    def from_json(cls, entry: Any) -> "Step":
        fields = {"filter": str, "options": dict, "output": str, "obstacle": str}
        fields |= {"lengths": dict, "unit": str}
        if not isinstance(entry, dict) or "filter" not in entry:
            expected = "an object with a 'filter'"
            raise ValueError(checks.must_be("a step", entry, expected))
        for key, value in entry.items():
            checks.choice("a step's key", key, fields)
            if not isinstance(value, fields[key]):
                expected = f"a {fields[key].__name__}"
                raise ValueError(checks.must_be(key, value, expected))
        options = {
            name: float(value) if value in ("nan", "inf", "-inf") else value
            for name, value in entry.get("options", {}).items()
        }
        step = cls.of(entry["filter"], options, entry.get("output"))
        lengths, unit = entry.get("lengths", {}), entry.get("unit")
        if lengths or unit is not None:
            if not (lengths and re.fullmatch(r"\w{1,40}", unit or "")):
                raise ValueError(checks.must_be("unit", unit, "that of the lengths"))
            allowed = [*step.length_options(), *step.filter.names_of("spacing")]
            for name in lengths:
                checks.choice("a length's name", name, sorted(allowed))
            pixel_options(step.filter, lengths, [1] * (step.axis_count or 2))
        step = replace(step, obstacle=entry.get("obstacle"), lengths=lengths, unit=unit)
        return step.checked()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Step) and self.to_json() == other.to_json()
