"""Runs steps on an image from a file, and describes the results for a writer."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import views
from ..._base.axes import Axis
from ..._base.progress import map_with_progress, subtask
from ..._base.sources import as_view, is_lazy
from ..._engine.evaluate import evaluate, fits_in_memory
from ..._files.image import Channel, Image
from ..._filters.pictures import in_rgb
from .. import channels
from ..layout import Layout
from ..pipeline import Pipeline, run_steps
from ..recipe import document, parse_steps, stored_steps
from ..step import Step
from .colours import with_classes_or_colours, with_colour_axis
from .nodata import NoData


def filter_image(
    image: Image, steps: Sequence[Step], *, is_streamed: bool, obeys_channel_axis: bool
) -> list[Image]:
    """All results of the last step. Streamed ones are lazy."""
    steps = [step.seeded() for step in steps]
    if not is_streamed:
        image = replace(image, data=views.load(image.data))
    own_letters = image.letters if image.names_axes else ""
    image = with_colour_axis(image, steps, obeys_channel_axis)
    image = with_classes_or_colours(image, steps)
    layout, axis = channels.split(layout_for(image, steps), steps)
    names = channel_names(image, layout)
    stored = steps if axis is None else _with_image_axes(layout, steps)
    recipe, notes = _recipe(image, channels.with_names(stored, names))
    if axis is None:
        results = _filter(
            image, layout, [*channels.steps_for(steps, 0, names).values()]
        )
    else:
        results = _by_channel(image, layout, axis, steps)
    if len(own_letters) == len(results[0].axes):  # --channel-axis renames no axis.
        results = [each.relabelled(own_letters) for each in results]
    if steps[-1].filter.is_picture:
        results = [_in_rgb(each) for each in results]
    return [replace(each, recipe=recipe).noting(*notes) for each in results]


def _with_image_axes(layout: Layout, steps: Sequence[Step]) -> list[Step]:
    """They then say that the channels ran one by one, which a replay must know."""
    stored = []
    for step, fitted in zip(steps, layout.fit_all(steps), strict=True):
        # Axes that were left open stay so, if nothing else depends on the image.
        is_open = step.options.get("axes", ()) is None and not step.image_axes
        is_kept = is_open and fitted.changed(axes=None) == step
        stored.append(replace(step, image_axes=layout.letters) if is_kept else fitted)
    return stored


def _in_rgb(image: Image) -> Image:
    """A picture has colours of its own, so only the channels' names stay."""
    names = tuple(Channel(each.name) for each in image.channels)
    data, axes = in_rgb(image.data), (*image.axes, Axis("S"))
    return replace(image, data=data, axes=axes, channels=names, is_negative=False)


def layout_for(image: Image, steps: Sequence[Step]) -> Layout:
    """A file that does not name its axes takes the channels from the steps' image."""
    layout, seen = Layout(image.axes, image.has_alpha), channels.seen_axes(steps)
    fits = len(seen) == len(image.axes) and ("S" in seen) == ("S" in image.letters)
    return (
        layout.relabelled(seen)
        if "C" in seen and fits and not image.names_axes
        else layout
    )


def channel_names(image: Image, layout: Layout) -> list[str]:
    count = image.data.shape[layout.letters.index("C")] if "C" in layout.letters else 1
    names = [channel.name for channel in image.channels]
    return names if len(names) == count else [""] * count


def _by_channel(
    image: Image, layout: Layout, axis: int, steps: Sequence[Step]
) -> list[Image]:
    names, axes = (
        channel_names(image, layout),
        image.axes[:axis] + image.axes[axis + 1 :],
    )
    is_described = len(image.channels) == len(names)
    steps = _fitted(layout, steps)

    def run(position: int) -> list[Image]:
        own = channels.steps_for(steps, position, names)
        part = replace(
            image,
            data=views.taken(image.data, axis, position),
            axes=axes,
            channels=image.channels[position : position + 1] * is_described,
        )
        if not own or channels.is_alpha(layout, position, len(names)):
            return [part]
        results = _filter(part, layout.without(axis), [*own.values()])
        return (
            results if len(steps) - 1 in own else [results[own[max(own)].output_index]]
        )

    parts, main = map_with_progress(run, range(len(names))), steps[-1].output_index
    at, last = (
        channels.result_axis(steps, layout, axis),
        channels.positions_of(steps[-1], names)[0],
    )
    arrays = channels.stacked_outputs(
        [[r.data for r in each] for each in parts], main, at
    )
    results = []
    for place, (data, model) in enumerate(zip(arrays, parts[last], strict=True)):
        each = [own[place % len(own)] for own in parts]
        marks = [part.nodata for part in each if part.nodata is not None]
        results.append(
            replace(
                model,
                data=data,
                axes=(*model.axes[:at], image.axes[axis], *model.axes[at:]),
                channels=tuple(c for part in each for c in part.channels)
                if is_described
                else image.channels,
                nodata=marks[0] if marks else None,
                extras={
                    k: v
                    for k, v in model.extras.items()
                    if all(k in p.extras for p in each)
                },
                notes=tuple(
                    dict.fromkeys(note for part in each for note in part.notes)
                ),
            )
        )
    return results


def _fitted(layout: Layout, steps: Sequence[Step]) -> list[Step]:
    """Axes that are given by number count the channels, which are about to go."""
    return [
        step
        if step.image_axes or step.options.get("axes") is None
        else layout.fit(step)
        for step in steps
    ]


def _filter(image: Image, layout: Layout, steps: Sequence[Step]) -> list[Image]:
    order = _order_for(layout, steps)
    turned = image.transposed(order)
    layout = replace(layout, axes=[layout.axes[at] for at in order])
    data = as_view(turned.data) if is_lazy(turned.data) else turned.data
    nodata = NoData.of(data, image.nodata, steps, layout)
    run, source = (nodata.steps, nodata.data) if nodata else (steps, data)
    with subtask(0, 3):
        pipeline = run_steps(run, source, layout)
    with subtask(1, 3, 2):
        lazy = is_lazy(data) or not fits_in_memory(pipeline.plan)
        arrays = evaluate(pipeline.plan, lazy=lazy)

    turned = turned.noting(*pipeline.warnings)
    if not nodata and _spreads_nans(data, steps):
        note = "its NaNs spread over each window; nan_policy omit leaves them out"
        turned = turned.noting(note)
    results = []
    for place, array in enumerate(arrays):
        result = _result(turned, pipeline, place, array)
        if nodata:
            result = nodata.restored(result, pipeline, place)
        results.append(
            result if order == sorted(order) else result.ordered(image.letters)
        )
    return results


def made_with(image: Image, steps: Sequence[Step], stored: Any) -> bool:
    """Whether a stored recipe is the one that these steps give a result of `image`."""
    layout, _ = channels.split(layout_for(image, steps), steps)
    new = channels.with_names(steps, channel_names(image, layout))
    wanted, found = parse_steps(_recipe(image, new)[0]), parse_steps(stored)

    def key(step: Step, open_seeds: Iterable[str]) -> Any:
        with suppress(ValueError):  # An earlier step may have been for another image.
            step = layout.fit(step)
        return step.changed(**dict.fromkeys(open_seeds))

    seeds = (step.filter.new_seeds(step.options) for step in wanted)
    return len(wanted) == len(found) and all(
        key(a, names) == key(b, names)
        for a, b, names in zip(wanted, found, seeds, strict=True)
    )


def _spreads_nans(data: Any, steps: Sequence[Step]) -> bool:
    """Only an image in memory is searched."""
    if is_lazy(data) or data.dtype.kind != "f" or not data.size:
        return False
    policies = (step.options.get("nan_policy") for step in steps)
    propagates = next(filter(None, policies), "") == "propagate"
    return propagates and bool(np.isnan(data.min()))


def _order_for(layout: Layout, steps: Sequence[Step]) -> list[int]:
    """The order of the steps' own image, or else the one with space as Z, Y, X."""
    letters, seen = layout.letters, channels.seen_axes(steps)
    seen = seen if "C" in letters else seen.replace("C", "")
    if sorted(seen) == sorted(letters) == sorted({*letters}):
        return [letters.index(letter) for letter in seen]
    order = list(range(len(letters)))
    if any(step.options.get("axes") is None for step in steps):
        for at, taken in zip(sorted(layout.space), layout.space, strict=True):
            order[at] = taken
    return order


def _recipe(image: Image, steps: Sequence[Step]) -> tuple[dict[str, Any], list[str]]:
    """All steps since the first source, as for a layer."""
    new = [replace(step, estimates=()).to_json() for step in steps]
    try:
        earlier = [] if image.recipe is None else stored_steps(image.recipe)
    except ValueError as error:
        return document(new), [f"the recipe that made it is left out: {error}"]
    return document(earlier + new), []


def _result(source: Image, pipeline: Pipeline, place: int, data: Any) -> Image:
    output = pipeline.plan.outputs[place]
    image = replace(source, data=pipeline.steps[-1].as_shown(output.name, data))
    axes, shape = list(source.axes), list(source.data.shape)
    if len(data.shape) < len(axes):
        at = source.letters.index("S")
        del axes[at], shape[at]
        image = replace(image, has_alpha=False, icc_profile=None)
    moves = zip(axes, pipeline.start, strict=True)
    axes = [replace(a, origin=a.origin + n * (a.step or 0)) for a, n in moves]

    keeps_values = output.role == "same" and pipeline.keeps_units
    if not keeps_values:
        channels = tuple(replace(channel, limits=None) for channel in image.channels)
        image = replace(image, channels=channels, nodata=None)
    is_cropped = list(data.shape) != shape
    outdated = [
        name
        for name, extra in image.extras.items()
        if (extra.needs_geometry and is_cropped)
        or (extra.needs_values and not keeps_values)
    ]
    extras = {name: e for name, e in image.extras.items() if name not in outdated}
    notes = [f"left out, as it does not fit the result: {name}" for name in outdated]
    return replace(image, axes=tuple(axes), extras=extras).noting(*notes)
