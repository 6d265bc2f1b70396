"""Gives routines the dense rows that they read and write, whatever an array's order."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ... import _compiled
from ..._base.regions import Region
from ..._base.sources import Source, copy_into, read
from ..._base.types import Array
from ..._compiled import MOST_LANES, Lookup, interleaving, step_of
from ..plan import Plan


def dense_planes(plan: Plan, source: Source, region: Region) -> Array:
    """The region with the filtered axes last: a view if a routine can read that."""
    values, dtype = read(source, region), plan.input.padded_dtype
    values = values.transpose(plan.input.block_axes)
    if values.dtype == dtype and step_of(values):
        return values
    copy_into(dense := np.empty(values.shape, dtype), values)
    return dense


def has_colours_last(plan: Plan) -> bool:
    shape = plan.input.shape
    return plan.input.axes[-1] == len(shape) - 2 and 2 <= shape[-1] <= 4


@contextmanager
def written_as_planes(plan: Plan, outs: Sequence[Array]) -> Iterator[list[Array]]:
    """`outs` with the filtered axes last. Colours are interleaved afterwards."""
    order = plan.input.block_axes
    targets = [out.transpose(order) for out in outs]
    if not has_colours_last(plan):
        yield targets
        return
    written = [np.empty_like(target, order="C") for target in targets]
    yield written
    for planes, out in zip(written, outs, strict=True):
        _interleave(planes.transpose(np.argsort(order)), out)


def _interleave(values: Array, out: Array) -> None:
    """Copy values that lie in memory as planes to (…, y, x, colour)."""
    *_, width, channels = out.shape
    routine = interleaving(channels, out.dtype)
    is_dense = out.strides[-2:] == (channels * out.itemsize, out.itemsize)
    suits = is_dense and out.ndim > 2 and channels > 1 and width >= MOST_LANES
    if not (suits and routine.prepare()):
        out[...] = values
        return
    for index in np.ndindex(out.shape[:-3]):
        planes = values[index].transpose(2, 0, 1)
        rows = out[index].reshape(1, -1, width * channels)
        lookups = [Lookup.identity(side) for side in planes.shape]
        _compiled.run(routine, planes, lookups, [rows])
