"""Steps on a bare array, of which only they say what its axes are."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from .._base import checks, views
from .._base.axes import axes_of, completed
from .._base.progress import map_with_progress, subtask
from .._base.sources import Source, is_lazy
from .._engine import reductions
from .._engine.evaluate import evaluate
from .._engine.plan import Plan
from .channels import is_alpha, result_axis, split, stacked_outputs, steps_for
from .layout import Layout
from .pipeline import is_put_off, run_steps
from .step import Step


def run_on_array(steps: Sequence[Step], image: Source) -> list[Any]:
    """All results of the last step."""
    if (found := channel_layout(steps, len(image.shape))) is None:
        return _run([step.as_estimated() for step in steps], image)
    layout, axis = found
    count = image.shape[axis]
    steps = [step.seeded() for step in steps]
    for step in steps:
        if len(step.estimates) not in (0, 1, count):
            raise ValueError(
                f"{step.name}'s estimates are of {len(step.estimates)} channels, but "
                f"the image has {count}"
            )

    def run_channel(channel: int) -> list[Any]:
        own = steps_for(steps, channel, [""] * count)
        source = views.taken(image, axis, channel)
        if not own or is_alpha(layout, channel, count):
            return [source]
        estimated = [step.as_estimated(channel) for step in own.values()]
        results = _run(for_one_channel(estimated, layout, axis), source)
        return (
            results if len(steps) - 1 in own else [results[estimated[-1].output_index]]
        )

    results = map_with_progress(run_channel, range(count))
    at = result_axis(steps, layout, axis)
    return stacked_outputs(results, steps[-1].output_index, at)


def _run(steps: Sequence[Step], image: Source) -> list[Any]:
    def measure(index: int, plan: Plan) -> Any:
        return None if is_lazy(plan.source) else reductions.measure(plan)

    parts = 2 if is_put_off(image) else 2 * len(steps)
    with subtask(0, parts, parts - 1):
        pipeline = run_steps(fit_to_array(steps), image, measure=measure)
    for text in pipeline.warnings:
        checks.warn(text)
    with subtask(parts - 1, parts):
        return evaluate(pipeline.plan)


def channel_layout(
    steps: Sequence[Step], ndim: int | None
) -> tuple[Layout, int] | None:
    """The array's axes and that of its channels, if they run one by one.

    A script has no `ndim`, and takes the fewest axes that the steps allow.
    """
    first = next((step for step in steps if "channel_axis" in step.options), steps[0])
    is_limited, letters = any(step.channels for step in steps), first.image_axes
    if "C" not in letters and not is_limited:
        return None
    if "C" not in letters or ndim not in (None, len(letters)):
        given = (step.options.get("channel_axis") for step in steps)
        if (axis := next((at for at in given if at is not None), None)) is None:
            if not is_limited:
                return None
            raise ValueError(
                "a step is limited to some channels, but none says which axis of an "
                "array they lie along; give it channel_axis"
            )
        ndim = ndim or _fewest_axes(steps, axis)
        at = checks.check_int("channel_axis", axis, -ndim, ndim - 1) % ndim
        letters = completed("Q" * at + "C" + "Q" * (ndim - 1 - at))
    has_alpha = bool(first.options.get("alpha"))
    layout = Layout(axes_of(letters), has_alpha, is_lenient=True)
    layout, axis = split(layout, [_counting(step, layout) for step in steps])
    return None if axis is None else (layout, axis)


def _fewest_axes(steps: Sequence[Step], channel_axis: int) -> int:
    named = [at for s in steps for at in checks.as_list(s.options.get("axes"))]
    if channel_axis not in (0, -1) and any(
        (at < 0) != (channel_axis < 0) for at in named
    ):
        raise ValueError("for a script, count axes and channel_axis from the same end")
    reach = [
        -at + (channel_axis == 0) if at < 0 else at + 1 + (channel_axis == -1)
        for at in named
    ]
    most = max(step.axis_count or 2 for step in steps)
    return max(*reach, abs(channel_axis) + (channel_axis >= 0) * most + 1, most + 1)


def _counting(step: Step, layout: Layout) -> Step:
    """As for the functions, a step's own axes count every axis of the array."""
    return replace(step, image_axes=step.image_axes or layout.letters)


def for_one_channel(steps: Sequence[Step], layout: Layout, axis: int) -> list[Step]:
    """In the pixels that their lengths first came to."""
    bare = (replace(_counting(s, layout), lengths={}).changed() for s in steps)
    return layout.without(axis).fit_all(bare)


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
            if axis is not None and step.drops_colour:
                colour, dropped = {}, axis
        fitted.append(step)
    return fitted
