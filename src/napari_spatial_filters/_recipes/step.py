"""One filter with all its options written out, as plain values."""

import math
import re
from collections.abc import Mapping, Sequence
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

_KEYS = {
    **dict.fromkeys(["filter", "output", "obstacle", "unit", "time_unit"], str),
    **dict.fromkeys(["options", "lengths"], dict),
    **dict.fromkeys(["channels", "channel_names", "estimates"], list),
    "image_axes": str,
}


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


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "as measured"
    if np.ndim(value) > 1:
        return checks.format_shape(np.shape(value))
    listed = np.ravel(value).tolist()
    return " ".join(f"{v:.4g}" if isinstance(v, float) else str(v) for v in listed)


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
    # The unit of those of the lengths that lie along time: "frame", or one of time.
    time_unit: str | None = None
    # The positions or names of the channels that it is limited to, or none for all.
    channels: Sequence[int | str] = ()
    # What those channels were called, where that was seen.
    channel_names: Sequence[str] = ()
    # The letters of the image whose axes its options count, if it was fitted to one.
    image_axes: str = ""
    # A lazy layer's estimates for its automatic options: once, or for each channel.
    estimates: Sequence[Mapping[str, Any]] = ()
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
        step = replace(self, options={**self.options, **known}, lengths=lengths)
        return step if lengths else replace(step, unit=None, time_unit=None)

    def limited_to(self, channels: Any, names: Sequence[str] = ()) -> "Step":
        """`channels` is a position, a name, a list of them, or None for all."""
        if checks.sequence_length(channels) == 0:
            raise ValueError(checks.must_be("channels", channels, "None or not empty"))
        listed = [
            each if isinstance(each, str) else checks.check_int("channels", each, 0)
            for each in checks.as_list(channels)
        ]
        if names and not (len(names) == len(listed) and {*map(type, names)} == {str}):
            raise ValueError(checks.must_be("channel_names", names, "one per channel"))
        return replace(self, channels=tuple(listed), channel_names=tuple(names))

    def reordered(self, order: Sequence[int]) -> "Step":
        """With its kernel and its values per axis in another order of the axes."""

        def turned(name: str, value: Any) -> Any:
            if checks.sequence_length(value) is None:
                return value
            if self.filter.options[name].takes_units:
                return (
                    [value[at] for at in order] if len(value) == len(order) else value
                )
            is_array = name in self.filter.names_of("kernel", "footprint")
            return np.transpose(value, order).tolist() if is_array else value

        options, lengths = (
            {name: turned(name, value) for name, value in each.items()}
            for each in (self.options, self.lengths)
        )
        return replace(self, options=options, lengths=lengths)

    def for_filter(self, name: str) -> "Step":
        """A step of another filter, with the options that both have."""
        names = find(name).options
        step = Step.of(name, {k: v for k, v in self.options.items() if k in names})
        lengths = {k: v for k, v in self.lengths.items() if k in names}
        step = replace(self, name=name, options=step.options, lengths=lengths)
        return replace(step, output=None, obstacle=None, estimates=()).changed()

    def seeded(self) -> "Step":
        """With a new seed in place of None, so that it can be replayed."""
        return self.changed(**self.filter.new_seeds(self.options))

    def with_estimates(self, estimates: Sequence[Mapping[str, Any]]) -> "Step":
        plain = [_plain("estimates", each) for each in estimates]
        return replace(self, estimates=plain if any(plain) else ())

    def as_estimated(self, channel: int = 0) -> "Step":
        """With its estimates in place of its automatic options."""
        if not self.estimates:
            return self
        values, declared = (
            self.estimates[channel % len(self.estimates)],
            self.filter.options,
        )
        unused = {n: None for n, o in declared.items() if o.hint.steers in values}
        return replace(self.changed(**unused, **values), estimates=())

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
    def drops_colour(self) -> bool:
        """Whether its result lacks the `channel_axis` that it is given."""
        return self.filter.drops_colour and not self.options.get("separate_colours")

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

    @property
    def summary(self) -> str:
        """A line for the user, with its lengths and the options that were changed."""
        values, unit = self.length_options() | self.non_default_options(), self.unit
        unit = f"{self.time_unit} and {unit}" if self.time_unit else unit
        listed = [
            f"{name} {_shown(value)} {unit}" if value else f"per {unit}"
            for name, value in self.lengths.items()
        ]
        left_out = "channel_axis", "alpha", "axes", *self.lengths
        listed += [f"{n} {_shown(v)}" for n, v in values.items() if n not in left_out]
        channels = " + ".join(map(str, self.channel_names or self.channels))
        words = "⚠" * bool(self.obstacle), self.name.replace("_", " "), self.output
        places = channels and f"on {channels}", self.roi and "in a region"
        title = " ".join(filter(None, [*words, *places]))
        return f"{title}: {', '.join(listed)}" if listed else title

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
            "time_unit": self.time_unit,
            "channels": list(self.channels) or None,
            "channel_names": list(self.channel_names) or None,
            "image_axes": self.image_axes or None,
            "estimates": list(self.estimates) or None,
        }
        used = {key: value for key, value in extras.items() if value is not None}
        return {"filter": self.name, "options": options, **used}

    @classmethod
    def from_json(cls, entry: Any) -> "Step":
        if not isinstance(entry, dict) or "filter" not in entry:
            expected = "an object with a 'filter'"
            raise ValueError(checks.must_be("a step", entry, expected))
        for key, value in entry.items():
            checks.choice("a step's key", key, _KEYS)
            if not isinstance(value, _KEYS[key]):
                expected = f"a {_KEYS[key].__name__}"
                raise ValueError(checks.must_be(key, value, expected))
        options = {
            name: float(value) if value in ("nan", "inf", "-inf") else value
            for name, value in entry.get("options", {}).items()
        }
        step = cls.of(entry["filter"], options, entry.get("output"))
        lengths, unit = entry.get("lengths", {}), entry.get("unit")
        for name, value in options.items():
            option = step.filter.options.get(name)
            if value is None and option and not option.is_optional:
                raise ValueError(f"{name} must have a value, got null")
        if not re.fullmatch("[A-Z]*", letters := entry.get("image_axes", "")):
            raise ValueError(checks.must_be("image_axes", letters, "letters, as ZCYX"))
        if lengths or unit is not None:
            if not (lengths and re.fullmatch(r"\w{1,40}", unit or "")):
                raise ValueError(checks.must_be("unit", unit, "that of the lengths"))
            allowed = [*step.length_options(), *step.filter.names_of("spacing")]
            for name in lengths:
                checks.choice("a length's name", name, sorted(allowed))
            pixel_options(step.filter, lengths, [1] * (step.axis_count or 2))
        step = step.limited_to(entry.get("channels"), entry.get("channel_names", ()))
        kept: Any = {key: entry.get(key) for key in ("obstacle", "unit", "time_unit")}
        step = replace(step, lengths=lengths, image_axes=letters, **kept)
        for values in entry.get("estimates", ()):
            if not (isinstance(values, dict) and values.keys() <= step.options.keys()):
                raise ValueError(checks.must_be("estimates", values, "its own options"))
            step.with_estimates([values]).as_estimated().checked()
        return step.with_estimates(entry.get("estimates", ())).checked()

    def __eq__(self, other: object) -> bool:
        """Whatever images they have been fitted to."""
        blank = {"image_axes": None}
        return (
            isinstance(other, Step)
            and self.to_json() | blank == other.to_json() | blank
        )


def ending_in(steps: Sequence[Step], output: str | None) -> list[Step]:
    """The steps that give one result of the last, as its layer holds it."""
    if not steps:
        return []
    last = replace(steps[-1], output=output or None)
    channels = last.channels or None, last.channel_names
    return [
        *steps[:-1],
        last,
        *(s.limited_to(*channels) for s in last.labelled(output)),
    ]
