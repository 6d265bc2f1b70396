"""Pixels that a file marks with a no-data value: left out, and marked again after."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._base import views
from ..._base.regions import shifted
from ..._base.sources import Source, View, chunk_shape, is_dask, placeholder_array, read
from ..._base.types import Array, DType, cast
from ..._files.image import Image
from ..layout import Layout
from ..pipeline import Pipeline, run_steps
from ..step import Step


@dataclass(frozen=True)
class NoData:
    value: float
    # With NaN for the value, and the steps set to leave NaNs out.
    data: Source
    steps: list[Step]
    # What the results would be without that conversion to float.
    types: list[DType]

    @classmethod
    def of(
        cls, data: Source, value: float | None, steps: Sequence[Step], layout: Layout
    ) -> "NoData | None":
        """None if no pixel has the value."""
        if value is None or not any(
            _is_marked(value, part).any() for part in views.in_file_order(data)
        ):
            return None
        unfit = [s.name for s in steps if not s.filter.has_window]
        if unfit and data.dtype.kind != "f":
            raise ValueError(
                f"it marks missing pixels with {value:g}, which {unfit[0]} cannot "
                "leave out of integers; convert it to float first"
            )
        stand_in = placeholder_array(data.shape, data.dtype)
        plan = run_steps(steps, stand_in, layout, measure=lambda *_: None).plan
        return cls(
            value,
            views.mapped(data, partial(_with_nans, value)),
            [_omitting(step) for step in steps],
            [output.dtype for output in plan.outputs],
        )

    def restored(self, result: Image, pipeline: Pipeline, place: int) -> Image:
        if (role := pipeline.plan.outputs[place].role) not in ("same", "own"):
            return result
        dtype, value = self.types[place], self.value
        keeps_values = pipeline.keeps_units and role == "same"
        if dtype.kind == "f" and not keeps_values:
            value = np.nan  # A mark such as 0 is an ordinary value of a gradient.
        if dtype.kind != "f" and cast(np.array([value]), dtype)[0] != value:
            raise ValueError(f"{dtype} cannot hold its no-data value {value:g}")
        # Mark the source's gaps again, since omitting NaNs fills them in.
        shape = result.data.shape
        is_aligned = len(shape) == len(self.data.shape)
        source = self._part(pipeline.start, shape) if is_aligned else result.data
        mark = partial(_marked, value, dtype)
        if is_dask(result.data):
            from ..._engine.dask.arrays import as_dask

            source = as_dask(source).rechunk(result.data.chunks)
            meta = np.empty((0,) * source.ndim, dtype)
            data = result.data.map_blocks(mark, source, dtype=dtype, meta=meta)
        else:
            data = mark(result.data, views.load(source))
        note = f"pixels of its no-data value {self.value:g} are left out, and stay so"
        return replace(result, data=data, nodata=value).noting(note)

    def _part(self, start: Sequence[int], shape: Any) -> View:
        data = self.data
        return View(
            shape,
            data.dtype,
            lambda region: read(data, shifted(region, start)),
            chunk_shape(data),
        )


def _is_marked(value: float, values: Array) -> Array:
    if np.isnan(value):
        return np.isnan(values)
    if values.dtype.kind != "f":
        return np.asarray(values == value)
    # The tag is text, often with fewer digits than float32's extremes need.
    with np.errstate(over="ignore"):
        return np.asarray(values == cast(np.array([value]), values.dtype)[0])


def _with_nans(value: float, values: Array) -> Array:
    dtype = values.dtype if values.dtype.kind == "f" else np.dtype(float)
    return np.where(_is_marked(value, values), np.nan, values.astype(dtype))


def _marked(value: float, dtype: DType, result: Array, source: Array) -> Array:
    is_missing = np.isnan(source) | np.isnan(result)
    return cast(np.where(is_missing, value, result), dtype)


def _omitting(step: Step) -> Step:
    """A filter that cannot leave samples out marks all windows that have one."""
    try:
        return step.changed(nan_policy="omit").checked()
    except ValueError:
        return step
