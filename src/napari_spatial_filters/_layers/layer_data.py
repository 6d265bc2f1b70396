"""A result as napari takes it, and what there is to say about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .._filters.options import Option
from .._recipes.step import Step

_MOST_NAMED = 6


@dataclass(frozen=True)
class LayerData:
    data: Any
    kwargs: dict[str, Any]
    kind: str
    # Whether it is in its source's units, so that the same contrast limits suit it.
    keeps_units: bool = False
    # The steps' statistics of the image, each with the option that it stands in for.
    statistics: Sequence[tuple[Option, Any]] = ()
    warnings: Sequence[str] = ()
    is_estimate: bool = False
    # Made lazy only because it would not fit in memory.
    is_too_large: bool = False
    # The steps that make it from its source.
    steps: Sequence[Step] = ()
    # Where it starts in its source, or for a preview in the level on screen.
    corner: Sequence[int] = ()
    # What was estimated for each of the steps.
    estimates: Sequence[Mapping[str, Any]] = ()
    source_name: str = ""
    # The results of the channels that it was joined from, without their data.
    parts: Sequence["LayerData"] = ()
    # For labels with a special look: its name, and how many pixels have each label.
    style: str = ""
    counts: Any = None

    @property
    def levels(self) -> list[Any]:
        return list(self.data) if self.kwargs["multiscale"] else [self.data]

    def statistics_text(self, *, named: bool = False) -> str:
        """One line for each channel, which is `named` if it is one of several."""
        if self.parts:
            lines = (
                part.statistics_text(named=True) for part in self.parts[:_MOST_NAMED]
            )
            return "\n".join(filter(None, lines))
        text = "; ".join(_statistic_text(*item) for item in self.statistics)
        return f"{self.source_name}: {text}" if text and named else text

    def notice(self, *, named: bool = False) -> str:
        """Empty unless a whole result differs from what the user may expect."""
        parts = []
        if self.is_too_large:
            parts.append("The result would not fit in memory, so it is lazy.")
        if self.is_estimate:
            parts.append(
                f"{self.statistics_text(named=named)}. That is an estimate from "
                "patches of the image; set it yourself to use another."
            )
        return " ".join(parts)


def _statistic_text(option: Option, value: Any) -> str:
    parts = value if type(value) is tuple else [value]
    if not all(isinstance(part, Real) for part in parts):
        return str(value)
    title = option.hint.measured or option.label
    return f"{title}: " + " to ".join(f"{part:.5g}" for part in parts)
