"""Runs steps on an image from a file, and describes the results for a writer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import checks, views
from ..._base.axes import SPACE, Axis, unnamed_axes
from ..._base.progress import subtask
from ..._base.sources import as_view, is_lazy, read
from ..._base.types import Array
from ..._engine.evaluate import evaluate, fits_in_memory
from ..._files.image import Image
from ..layout import Layout
from ..pipeline import Pipeline, run_steps
from ..recipe import document, stored_steps
from ..step import Step
from .nodata import NoData

_MOST_CLASSES = 32
_MOST_SAMPLES = 8


def filter_image(
    image: Image, steps: Sequence[Step], *, is_streamed: bool, obeys_channel_axis: bool
) -> list[Image]:
    """All results of the last step. Streamed ones are lazy."""
    steps = [step.seeded() for step in steps]
    if not is_streamed:
        image = replace(image, data=views.load(image.data))
    own_letters = image.letters if image.names_axes else ""
    image = _with_colour_axis(image, steps, obeys_channel_axis)
    image = _with_classes_or_colours(image, steps)
    order = _depth_first(image, steps)
    turned = image.transposed(order)

    data = as_view(turned.data) if is_lazy(turned.data) else turned.data
    layout = Layout(turned.axes, turned.has_alpha)
    nodata = NoData.of(data, image.nodata, steps, layout)
    run, source = (nodata.steps, nodata.data) if nodata else (steps, data)
    with subtask(0, 3):
        pipeline = run_steps(run, source, layout)
    with subtask(1, 3, 2):
        lazy = is_lazy(data) or not fits_in_memory(pipeline.plan)
        arrays = evaluate(pipeline.plan, lazy=lazy)

    recipe, notes = _recipe(image, steps)
    if not nodata and _spreads_nans(data, steps):
        note = "its NaNs spread over each window; nan_policy omit leaves them out"
        notes.append(note)
    results = []
    for place, array in enumerate(arrays):
        result = _result(turned, pipeline, place, array)
        if nodata:
            result = nodata.restored(result, pipeline, place)
        if order != sorted(order):
            result = result.ordered(image.letters)
        if len(own_letters) == len(result.axes):  # --channel-axis renames no axis.
            result = result.relabelled(own_letters)
        results.append(replace(result, recipe=recipe).noting(*notes))
    return results


def _spreads_nans(data: Any, steps: Sequence[Step]) -> bool:
    """Only an image in memory is searched."""
    if is_lazy(data) or data.dtype.kind != "f" or not data.size:
        return False
    policies = (step.options.get("nan_policy") for step in steps)
    propagates = next(filter(None, policies), "") == "propagate"
    return propagates and bool(np.isnan(data.min()))


def _depth_first(image: Image, steps: Sequence[Step]) -> list[int]:
    """The order that has space as Z, Y, X, unless every step picks its own axes."""
    order = list(range(len(image.axes)))
    if all(step.options.get("axes") is not None for step in steps):
        return order
    space = [at for at in order if image.letters[at] in SPACE]
    ranked = sorted(space, key=lambda at: SPACE.index(image.letters[at]))
    for at, taken in zip(space, ranked, strict=True):
        order[at] = taken
    return order


def _with_colour_axis(image: Image, steps: Sequence[Step], is_obeyed: bool) -> Image:
    """Settles which axis is colour, between what the file and the first step say."""
    given, letters = steps[0].options.get("channel_axis"), image.letters
    if given is None:
        return _with_colour_or_stack(image, steps)
    shape, is_bare = image.data.shape, not image.names_axes and image.format != "TIFF"
    if not (is_obeyed or is_bare or -len(shape) <= given < len(shape)):
        return image
    at = checks.check_int("channel_axis", given, -len(shape), len(shape) - 1)
    at %= len(shape)
    has_alpha = bool(steps[0].options["alpha"])
    if letters[at] in "SC":
        is_alpha = has_alpha and is_obeyed and letters[at] == "S"
        return replace(image, has_alpha=image.has_alpha or is_alpha)

    is_short = at == len(shape) - 1 and shape[at] <= min(_MOST_SAMPLES, *shape)
    if is_obeyed:
        # Writers call the last axis X whatever it is.
        is_colour = is_short or not image.names_axes
    else:
        # A recipe's colour axis is that of the image that it was made on.
        is_colour = is_short and not image.names_axes
    if is_bare or (is_colour and len(shape) > 2 and "S" not in letters):
        axes = [*image.axes[:at], *image.axes[at + 1 :]]
        if letters[at] in "YX":
            # The file took its colour axis for Y or X, so its calibration is dropped.
            usual = unnamed_axes(len(axes))
            pairs = zip(axes if is_bare else usual, usual, strict=True)
            axes = [replace(axis, letter=new.letter) for axis, new in pairs]
        axes.insert(at, Axis("S"))
        return replace(
            image, axes=tuple(axes), has_alpha=has_alpha, names_axes=True, channels=()
        )
    if is_obeyed and letters[at] not in "YX" and "S" not in letters:
        named = f"{letters[:at]}S{letters[at + 1 :]}"
        return replace(image.relabelled(named), has_alpha=has_alpha)
    note = f"--channel-axis is not used, as that axis is {letters[at]} of {letters}"
    return image.noting(note) if is_obeyed else image


def _with_colour_or_stack(image: Image, steps: Sequence[Step]) -> Image:
    if not image.may_be_stack:
        return image
    in_space = sum(letter in SPACE for letter in image.letters)
    if all((step.axis_count or 0) <= in_space for step in steps):
        return image.noting(
            "its 3 planes are taken for red, green and blue, as it says, though "
            "tifffile marks any grey stack of 3 so"
        )
    stack = image.relabelled(image.letters.replace("S", "Q"))
    return stack.noting("its 3 planes are marked as RGB, but are filtered as a stack")


def _with_classes_or_colours(image: Image, steps: Sequence[Step]) -> Image:
    if image.palette is None:
        return image
    picks_values = all(step.filter.picks_values for step in steps)
    keeps_type = all(step.options.get("dtype") is None for step in steps)
    if picks_values and keeps_type and _looks_like_classes(image.data):
        note = "its palette is taken for classes, whose numbers are filtered"
        return image.noting(note)
    note = "its palette's colours are filtered, not its indices"
    return image.in_colours().noting(note)


def _looks_like_classes(data: Any) -> bool:
    """Few values or flat areas, in the middle of one plane."""
    sides = [1] * (len(data.shape) - 2) + [2048, 2048]
    spans = zip(data.shape, map(min, data.shape, sides), strict=True)
    middle = tuple(slice((n - k) // 2, (n + k) // 2) for n, k in spans)
    sample: Array = read(data, middle)
    is_flat = np.count_nonzero(np.diff(sample)) < 0.2 * sample.size
    return bool(is_flat or len(np.unique(sample)) <= _MOST_CLASSES)


def _recipe(image: Image, steps: Sequence[Step]) -> tuple[dict[str, Any], list[str]]:
    """All steps since the first source, as for a layer."""
    new = [step.to_json() for step in steps]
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
