"""Filters made of filters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._base.sources import placeholder_array
from .._base.types import Array
from .._core.operations import Pointwise
from .._engine.filter_input import FilterInput
from .._engine.plan import Plan
from .declaration import FILTERS

# Each stage cuts this into tiles of its own, and a larger one repeats less of the halo.
_TILE_SAMPLES = 1 << 20


def subplan(
    function: Callable[..., Any], on: FilterInput | Plan, *args: Any, **options: Any
) -> Plan:
    """The plan of a filter on an image, or on the result of another plan.

    It has the same axes and rules, and the border rule holds anew at each stage. Its
    result has the filter's default type unless `dtype` is among the options.
    """
    if isinstance(on, Plan):
        inp, previous, dtype = on.input, on, on.outputs[0].dtype
    else:
        inp, previous, dtype = on, None, on.dtype
    image = placeholder_array(inp.shape, dtype)
    plan = FILTERS[function.__name__].make_plan(image, *args, **inp.common | options)
    if plan.statistics:
        raise TypeError(f"{function.__name__} must be given {min(plan.statistics)}")
    return _after(previous, plan) if previous else plan


def _after(first: Plan, plan: Plan) -> Plan:
    if plan.previous:
        first = _after(first, plan.previous)
    return replace(plan, previous=first, uses_blas=first.uses_blas or plan.uses_blas)


def combine(
    inp: FilterInput, func: Callable[..., Array], *operands: Plan, **fields: Any
) -> Plan:
    """The plan of `func(pixels, *results of operands)`, taken pixel by pixel.

    `fields` are the plan's label and outputs, and any statistics. `func` is compiled
    too, if it keeps to the operations that `_compiled/expression.py` lists.
    """
    return Plan(
        replace(inp, omit_nan=False),
        func=Pointwise(func),
        block_dtype=inp.dtype,
        tile_samples=_TILE_SAMPLES,
        uses_blas=any(operand.uses_blas for operand in operands),
        operands=operands,
        **fields,
    )
