"""Results as layer data: their kind, colours and contrast limits."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base.regions import full_slices
from .._engine.filter_input import FilterInput
from .._engine.ranges import finite_range
from .._engine.reductions import reduce
from .._filters.pictures import in_rgb
from .._recipes.pipeline import Pipeline
from .labels import label_counts
from .layer_data import LayerData
from .snapshot import Snapshot
from .special import IMAGE_STYLES, LABEL_STYLES


def styled(
    source: Snapshot,
    pipeline: Pipeline,
    index: int,
    levels: Sequence[Any],
    corner: Sequence[int],
    level: int | None = None,
    samples: Callable[[], Sequence[Any]] | None = None,
) -> LayerData:
    """Output `index` of a pipeline, or a preview of it at one `level`.

    `samples` show the range of lazy levels.
    """
    output, layout = pipeline.plan.outputs[index], pipeline.layout or source.layout
    name = " ".join(filter(None, [source.name, *pipeline.labels, output.name]))
    kwargs: dict[str, Any] = {
        "name": name,
        "multiscale": source.is_multiscale and level is None,
    }
    kind, has_colour = "labels", "S" in layout.letters
    keeps_units = output.role == "same" and pipeline.keeps_units
    levels = [pipeline.steps[-1].as_shown(output.name, level) for level in levels]
    style, counts = output.style * (output.style in LABEL_STYLES), None
    if style:
        shown = partial(pipeline.steps[-1].as_shown, output.name)
        parts = map(shown, samples()) if samples else levels[:1]
        counts = np.sum([*map(label_counts, parts)], axis=0)
        kwargs |= LABEL_STYLES[style](counts)
    elif pipeline.gives_labels(index):
        kwargs |= source.labels or {}
    elif output.role == "picture":
        kind, levels = "image", [in_rgb(level) for level in levels]
        kwargs["contrast_limits"] = 0, 255
    else:
        kind = "image"
        kwargs |= IMAGE_STYLES.get(output.style, {})
        kwargs["rgb"] = source.is_rgb and len(layout.axes) == len(source.layout.axes)
        if not keeps_units:
            low, high = output.limits or _range_of(
                samples() if samples else levels[:1], layout.has_alpha and kwargs["rgb"]
            )
            if not float(low) < float(high):
                low, high = min(low, 0), max(high, 1)
            kwargs["contrast_limits"] = low, high
    kwargs |= source.placed(corner, level or 0, has_colour, kwargs.get("rgb", False))
    if output.role == "picture":
        kwargs["rgb"] = True
    data = list(levels) if kwargs["multiscale"] else levels[0]
    statistics = [
        (step.filter.options[name], value)
        for step, values in zip(pipeline.steps, pipeline.statistics, strict=True)
        for name, value in values.items()
    ]
    return LayerData(
        data,
        kwargs,
        kind,
        keeps_units,
        statistics,
        pipeline.warnings,
        corner=corner,
        style=style,
        counts=counts,
        source_name=source.name,
    )


def _range_of(arrays: Sequence[Any], has_alpha: bool) -> tuple[float, float]:
    colours = [array[..., :-1] if has_alpha else array for array in arrays]
    ranges = [
        reduce(finite_range(FilterInput.of(array), [full_slices(array.shape)]), array)
        for array in colours
    ]
    return min(low for low, _ in ranges), max(high for _, high in ranges)
