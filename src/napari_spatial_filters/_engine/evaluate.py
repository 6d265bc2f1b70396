"""A plan's outputs as arrays: in memory, as dask arrays, or computed when read."""

import math
from typing import Any

import numpy as np
import psutil

from .._base.progress import subtask
from .._base.regions import Region, shifted
from .._base.sources import Source, View, chunk_shape, is_lazy, reduce_axis
from .._base.types import Array, Shape
from .plan import Plan
from .reductions import measure
from .runner import compute
from .tiles import least_slab

# In bytes. Asking the system takes a tenth of the time that filtering this much does.
_ALWAYS_FITS = 1 << 23


def evaluate(
    plan: Plan, *, lazy: bool | None = None, chunk: Shape | None = None
) -> list[Any]:
    """The whole outputs. By default dask arrays if the source is lazy, else NumPy."""
    if is_lazy(plan.source) if lazy is None else lazy:
        from .dask.outputs import dask_outputs

        if not plan.statistics:  # Otherwise the tasks warn, once those are known.
            plan.warn()
        return _finished(plan, dask_outputs(plan, chunk))
    stages = 2 if plan.statistics else 1
    with subtask(0, stages):
        plan = plan.with_statistics(measure(plan))
    plan.warn()
    with subtask(stages - 1, stages):
        return evaluate_region(plan, plan.result_region)


def evaluate_region(plan: Plan, region: Region) -> list[Array]:
    """The outputs over `region` of the source. The statistics must be known."""
    return _finished(plan, compute(plan, region))


def on_demand(plan: Plan) -> list[View]:
    """The outputs, computed whenever a region is read. The statistics must be known.

    They are lazy if the source is, and are otherwise streamed.
    """
    start, lazy = [part.start for part in plan.result_region], is_lazy(plan.source)

    def view(index: int) -> View:
        return View(
            plan.shape,
            plan.outputs[index].dtype,
            lambda region: compute(plan, shifted(region, start))[index],
            chunk_shape(plan.source) if lazy else least_slab(plan),
            is_lazy=lazy,
            is_streamed=not lazy,
        )

    return _finished(plan, [view(index) for index in range(len(plan.outputs))])


def fits_in_memory(plan: Plan, count: int = 1) -> bool:
    """Whether `count` whole results would leave half of the free memory free."""
    needed = count * math.prod(plan.shape) * plan.result_bytes
    return needed < _ALWAYS_FITS or bool(
        needed <= psutil.virtual_memory().available / 2
    )


def _finished(plan: Plan, arrays: list[Source]) -> list[Source]:
    """A mask has no colour axis."""
    axis, colours = plan.input.channel_axis, range(plan.input.colour_count)

    def in_any_colour(marks: Array, axis: int) -> Array:
        return marks.take(colours, axis).max(axis)

    for index, output in enumerate(plan.outputs):
        if output.role == "mask" and axis is not None and not output.keeps_channels:
            marks = arrays[index]
            if not isinstance(marks, np.ndarray):
                arrays[index] = reduce_axis(marks, axis, in_any_colour, output.dtype)
            else:
                arrays[index] = in_any_colour(marks, axis)
    return arrays
