"""Turns a window along time or z alone into a column that slides along the rows.

Blocks and routines have the filtered axes last. With time as the only one, the image
would be transposed; with y and x at a size of 1, it would take passes that do nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.types import Shape
from .._core import operations
from .._core.linear import Weights
from .._core.window import Window
from .plan import Plan

_SHORTEST_ROW = 32


def along_rows(plan: Plan) -> Plan:
    """An equal plan on the window's one axis and the image's rows, or `plan` itself."""
    inp = plan.input
    long = [axis for axis in inp.axes if plan.depth[axis]]
    if len(long) != 1:
        return plan
    later = (a for a in range(long[0] + 1, len(inp.shape)) if a != inp.channel_axis)
    rows = [axis for axis in later if inp.shape[axis] >= _SHORTEST_ROW]
    if not rows or (axes := (long[0], rows[-1])) == inp.axes:
        return plan
    return _on_axes(plan, axes) or plan


def _on_axes(plan: Plan, axes: Shape) -> Plan | None:
    inp, func = plan.input, plan.func
    if not isinstance(func, operations.Operation) or axes[0] not in inp.axes:
        return None
    column = func if isinstance(func, operations.Pointwise) else _as_column(func)
    previous = _on_axes(plan.previous, axes) if plan.previous else None
    operands = tuple(filter(None, (_on_axes(each, axes) for each in plan.operands)))
    is_whole = len(operands) == len(plan.operands) and (previous or not plan.previous)
    if column is None or not is_whole:
        return None
    return replace(
        plan,
        input=replace(inp, axes=axes),
        func=column,
        halo=plan.halo and (plan.halo[inp.axes.index(axes[0])], (0, 0)),
        previous=previous,
        operands=operands,
    )


@lru_cache(maxsize=16)  # Routines are cached by their operation.
def _as_column(func: operations.Operation) -> Callable[..., Any] | None:
    match func:
        case operations.Mean() | operations.Sum() | operations.Extreme():
            return replace(func, window=_column(func.window))
        case operations.Rank(select):
            return operations.Rank(replace(select, window=_column(select.window)))
        case operations.Correlation(weights):
            kernel = weights.values().reshape(-1, 1)
            if weights.factors is None:
                return replace(func, weights=Weights.of(kernel))
            return replace(func, weights=Weights.separable([kernel[:, 0], np.ones(1)]))
    return None


def _column(window: Window) -> Window:
    return Window.of(window.as_mask().reshape(-1, 1))
