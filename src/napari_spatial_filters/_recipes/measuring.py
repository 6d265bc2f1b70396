"""The numbers that a recipe's last step gives for each plane, if it measures any."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.progress import for_each
from .._base.regions import Region, full_slices, region_shape, split
from .._base.sources import Source, chunk_shape, is_dask
from .._base.types import Shape
from .._filters.declaration import Measurement
from .step import Step

# The side of the parts of a plane in memory that are summed at a time.
_SIDE = 512


def measurement_of(steps: Sequence[Step]) -> Measurement | None:
    return steps[-1].filter.measurement if steps else None


def measuring_steps(steps: Sequence[Step]) -> list[Step]:
    """The steps that give all of the results that are measured."""
    *earlier, last = steps
    assert last.filter.measurement
    name = last.filter.measurement.filter_name
    return [*earlier, replace(last.for_filter(name).changed(dtype=None), output=None)]


def measure_planes(
    measurement: Measurement, results: Sequence[Source], axes: Sequence[int]
) -> dict[Shape, Any]:
    """The summary of each plane of `axes`, by its place along the others."""
    shape, is_lazy = results[0].shape, is_dask(results[0])
    others = [at for at in range(len(shape)) if at not in axes]
    sums: dict[Shape, list[Any]] = {
        place: [] for place in np.ndindex(*(shape[at] for at in others))
    }

    def add(region: Region) -> None:
        parts = [result[region] for result in results]
        if is_lazy:
            from dask.base import compute

            parts = list(compute(*parts, scheduler="synchronous"))
        planes = [part.transpose(*others, *axes) for part in parts]
        for index in np.ndindex(*(region_shape(region)[at] for at in others)):
            place = tuple(
                region[at].start + n for at, n in zip(others, index, strict=True)
            )
            sums[place].append(measurement.sums([each[index] for each in planes]))

    in_memory = tuple(_SIDE if at in axes else 1 for at in range(len(shape)))
    piece = chunk_shape(results[0]) if is_lazy else in_memory
    for_each(list(split(full_slices(shape), piece)), add)
    return {place: measurement.finish(parts) for place, parts in sums.items()}
