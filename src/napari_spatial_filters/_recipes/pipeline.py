"""Runs steps one after another, for arrays, layers, previews and files alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .._base import views
from .._base.progress import subtask
from .._base.sources import Source, is_dask, is_lazy, is_streamed
from .._engine import reductions
from .._engine.evaluate import evaluate, on_demand
from .._engine.plan import Plan, no_warnings
from .layout import Layout
from .step import Step

# Gives the statistics for the plan of the step at an index, or None to leave them to
# whoever computes the result.
Measure = Callable[[int, Plan], Mapping[str, Any] | None]
# Gives the pixels that a step is limited to, from its plan and where its input starts.
Mask = Callable[[Step, Plan, Sequence[int]], Source | None]

# A larger image goes through all steps a slab at a time.
_MOST_HELD_SAMPLES = 1 << 23


@dataclass
class Pipeline:
    """Steps that are done up to the last, whose `plan` is ready to evaluate."""

    plan: Plan = field(init=False)
    # Of the result; None for a bare array.
    layout: Layout | None
    # Where the last step's input starts in the image, per axis of the result.
    offset: list[int]
    # As they were run: fitted to the image, and with any seed written in.
    steps: list[Step] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    statistics: list[Mapping[str, Any]] = field(default_factory=list)
    # For the caller to pass on. A plan whose statistics are left open warns by itself.
    warnings: list[str] = field(default_factory=list)
    # Whether the steps before the last kept the image's units.
    keeps_units: bool = True
    # Whether each step was given a mask or labels.
    on_labels: list[bool] = field(default_factory=list)
    # Where the result starts in the image.
    start: list[int] = field(default_factory=list)

    def gives_labels(self, index: int) -> bool:
        output, takes = self.plan.outputs[index], self.steps[-1].filter.takes
        keeps = self.on_labels[-1] and takes != "image" and output.dtype.kind != "f"
        return keeps or output.role in ("mask", "classes")

    @property
    def output_indices(self) -> Sequence[int]:
        """The outputs that the last step asks for."""
        last = self.steps[-1]
        return [last.output_index] if last.output else range(len(self.plan.outputs))


def run_steps(
    steps: Sequence[Step],
    image: Source,
    layout: Layout | None = None,
    *,
    measure: Measure = lambda index, plan: reductions.measure(plan),
    mask: Mask = lambda step, plan, offset: None,
    is_labels: bool = False,
) -> Pipeline:
    """Steps on a lazy image stay lazy; `as_view` makes any image so."""
    if not steps:
        raise ValueError("the recipe has no steps")
    for step in (step for step in steps[:-1] if step.filter.is_picture):
        raise ValueError(f"{step.name} gives a picture, so it must be the last step")
    done = Pipeline(layout, [], start=[0] * len(image.shape))
    for index, step in enumerate(steps):
        if index:
            with subtask(2 * index - 1, 2 * len(steps) - 1):
                output = done.steps[-1].output_index
                image = _intermediate(done.plan)[output]
            done.keeps_units &= done.plan.outputs[output].role == "same"
            is_labels = done.gives_labels(output)
        step = (done.layout.fit(step) if done.layout else step).seeded()
        plan = step.plan(image)
        follows_slow = any(each.filter.is_slow for each in done.steps)
        is_held = bool(plan.statistics) and follows_slow and is_streamed(image)
        with subtask(2 * index, 2 * len(steps) - 1):
            if is_held:  # Measuring it would run the steps before once more.
                with subtask(0, 2):
                    plan = step.plan(views.load(image))
            with subtask(is_held, 1 + is_held):
                statistics = measure(index, plan)
        if statistics is not None:
            plan = plan.with_statistics(statistics)
            if None not in statistics.values():  # None if only the plan is wanted.
                done.warnings += plan.warnings()
            plan = replace(plan, warnings=no_warnings)
        if (selected := mask(step, plan, done.start)) is not None:
            plan = replace(plan, mask=selected)
        colour = step.options.get("channel_axis")
        if colour is not None and done.layout and "S" not in done.layout.letters:
            outputs = tuple(replace(each, keeps_channels=True) for each in plan.outputs)
            plan, colour = replace(plan, outputs=outputs), None

        done.plan, done.offset = plan, done.start
        corner = [part.start for part in plan.result_region]
        if colour is not None and step.drops_colour:
            del done.offset[colour]
            if len(corner) > len(done.offset):
                del corner[colour]
            done.layout = done.layout and done.layout.without_colour()
        done.start = [a + b for a, b in zip(done.offset, corner, strict=True)]
        done.steps.append(step)
        done.on_labels.append(is_labels)
        done.labels.append(plan.label)
        done.statistics.append(statistics or {})
    return done


def _intermediate(plan: Plan) -> list[Any]:
    # dask reads each chunk once, and can take a statistic later.
    needs_dask = is_dask(plan.source) or plan.statistics
    is_whole = needs_dask or not is_put_off(plan.source)
    return evaluate(plan) if is_whole else on_demand(plan)


def is_put_off(image: Source) -> bool:
    """Whether the steps before the last run only as the last one reads their result."""
    return is_lazy(image) or math.prod(image.shape) > _MOST_HELD_SAMPLES
