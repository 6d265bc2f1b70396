"""Runs a filter that is made of others one tile at a time, so that it stays in cache.

Each pass is a routine. It reads the pass before it where that was written, and the
lookups apply the border rule anew, so nothing is copied or padded between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.regions import Region, region_shape
from ..._base.sources import Source
from ..._base.types import Array
from ..._compiled import Routine
from ..plan import Plan
from . import dispatch
from .layouts import dense_planes, written_as_planes
from .tiling import Cost

# In the others, a tile's halo lies far away, or pixels are left out.
_MODES = "reflect", "mirror", "nearest", "constant"


@dataclass(frozen=True)
class Passes:
    """A plan whose every stage has a routine."""

    plan: Plan
    routine: Routine
    previous: "Passes | None"
    operands: Sequence["Passes"]

    @classmethod
    def of(cls, plan: Plan) -> "Passes | None":
        """None unless the plan has several stages, and all can be run this way."""
        return cls._of(plan, plan) if plan.has_stages else None

    @classmethod
    def _of(cls, plan: Plan, last: Plan) -> "Passes | None":
        inp = plan.input
        if inp.mode not in _MODES or inp.omit_transparent:
            return None
        if inp.padded_dtype != inp.dtype or inp.axes != last.input.axes:
            return None
        previous = cls._of(plan.previous, last) if plan.previous else None
        operands = [passes for each in plan.operands if (passes := cls._of(each, last))]
        if (plan.previous and not previous) or len(operands) < len(plan.operands):
            return None
        routine = dispatch.routine_of(plan)
        return cls(plan, routine, previous, operands) if routine else None

    def __iter__(self) -> Iterator["Passes"]:
        """All stages, with this one last."""
        for stage in filter(None, (self.previous, *self.operands)):
            yield from stage
        yield self

    @property
    def cost(self) -> Cost:
        *earlier, _ = self
        held = sum(stage.plan.result_bytes for stage in earlier)
        return Cost.of([stage.routine for stage in self], held)

    def fill(self, source: Source, tile: Region, outs: Sequence[Array]) -> bool:
        """Write the tile's results. False if a routine left any pixel to NumPy."""
        plan = self.plan
        needed = plan.within_image(tile, plan.depth)
        values = dense_planes(plan, source, needed)
        with written_as_planes(plan, outs) as targets:
            return self._fill(values, needed, tile, targets)

    def _fill(
        self, values: Array, held: Region, tile: Region, outs: Sequence[Array]
    ) -> bool:
        """`values` cover `held`. All arrays have the filtered axes last."""
        plan = self.plan
        if self.previous:
            needed = plan.within_image(tile, plan.own_depth)
            result = self.previous._result(values, held, needed)
            if result is None:
                return False
            values, held = result, needed
        arrays = list(outs)
        for operand in self.operands:
            if (result := operand._result(values, held, tile)) is None:
                return False
            arrays.append(result)
        lookups = dispatch.lookups_of(plan, tile, held)
        return dispatch.run(self.routine, plan, tile, values, lookups, arrays) == 0

    def _result(self, values: Array, held: Region, tile: Region) -> Array | None:
        shape = region_shape(tile)
        shape = tuple(shape[axis] for axis in self.plan.input.block_axes)
        outs = [np.empty(shape, output.dtype) for output in self.plan.outputs]
        return outs[0] if self._fill(values, held, tile, outs) else None
