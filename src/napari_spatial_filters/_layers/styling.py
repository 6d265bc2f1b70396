"""Results as layer data: their kind, colours and contrast limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from .._base.regions import full_slices
from .._engine.filter_input import FilterInput
from .._engine.statistics import finite_range
from .._filters.edges import direction_labels
from .._recipes.pipeline import Pipeline
from .._recipes.step import Step
from .snapshot import Snapshot
from .special.directions import direction_style

_STATISTICS = {
    "noise": "Estimated noise σ",
    "normalize": "Strongest edge",
    "in_range": "Range",
    "value_range": "Range",
}


@dataclass(frozen=True)
class LayerData:
    """A result as napari takes it, and what there is to say about it."""

    data: Any
    kwargs: dict[str, Any]
    kind: str
    # Whether it is in its source's units, so that the same contrast limits suit it.
    keeps_units: bool = False
    # Each step's statistics of the image, by the option that they stand in for.
    statistics: Sequence[Mapping[str, Any]] = ()
    is_estimate: bool = False
    # Made lazy only because it would not fit in memory.
    is_too_large: bool = False
    # The steps that make it from its source.
    steps: Sequence[Step] = ()
    # For a preview, where it starts in the level on screen.
    corner: Sequence[int] = ()

    def statistics_text(self) -> str:
        return "; ".join(
            _statistic_text(*item) for step in self.statistics for item in step.items()
        )

    def notice(self) -> str:
        """Empty unless a whole result differs from what the user may expect."""
        parts = [
            "The result would not fit in memory, so it is lazy."
        ] * self.is_too_large
        if self.is_estimate:
            parts.append(
                f"{self.statistics_text()}. That is an estimate from patches of the "
                "image; set it yourself to use another."
            )
        return " ".join(parts)


def _statistic_text(name: str, value: Any) -> str:
    parts = value if type(value) is tuple else [value]
    if not all(isinstance(part, Real) for part in parts):
        return str(value)
    title = _STATISTICS.get(name, name.replace("_", " ").capitalize())
    return f"{title}: " + " to ".join(f"{part:.5g}" for part in parts)


def styled(
    source: Snapshot,
    pipeline: Pipeline,
    index: int,
    levels: Sequence[Any],
    kwargs: dict[str, Any],
    samples: Callable[[], Sequence[Any]] | None = None,
) -> LayerData:
    """Output `index` of a pipeline. `samples` show the range of lazy levels."""
    output, layout = pipeline.plan.outputs[index], pipeline.layout or source.layout
    name = " ".join(filter(None, [source.name, *pipeline.labels, output.name]))
    kwargs, kind = {"name": name, "multiscale": False} | kwargs, "labels"
    keeps_units = output.role == "same" and pipeline.keeps_units
    if output.role == "direction":
        levels = [direction_labels(level) for level in levels]
    if output.role in ("direction", "sectors"):
        kwargs |= direction_style()
    elif output.role != "mask":
        kind = "image"
        kwargs["rgb"] = "S" in layout.letters
        if not keeps_units:
            low, high = output.limits or _range_of(
                samples() if samples else levels[:1], layout.has_alpha
            )
            if not float(low) < float(high):
                low, high = min(low, 0), max(high, 1)
            kwargs["contrast_limits"] = low, high
    data = list(levels) if kwargs["multiscale"] else levels[0]
    return LayerData(data, kwargs, kind, keeps_units, pipeline.statistics)


def _range_of(arrays: Sequence[Any], has_alpha: bool) -> tuple[float, float]:
    colours = [array[..., :-1] if has_alpha else array for array in arrays]
    ranges = [
        finite_range(FilterInput.of(array), [full_slices(array.shape)])
        for array in colours
    ]
    return min(low for low, _ in ranges), max(high for _, high in ranges)
