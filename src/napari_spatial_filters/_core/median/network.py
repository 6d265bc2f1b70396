"""The median by a network of minima and maxima over shifted views."""

from functools import cache, lru_cache

import numpy as np

from ..._base.interrupt import checkpoint
from ..._base.types import Array, Shape
from ..window import Window, element_steps
from .network_design import RADIX, SelectionNetwork, design
from .sorts import corners, quickselect_at


def network_for(window: Window, rank: int) -> SelectionNetwork:
    return _cached_network(window.shape, window.as_mask().tobytes(), rank)


@lru_cache(maxsize=32)
def _cached_network(shape: Shape, mask: bytes, rank: int) -> SelectionNetwork:
    axis, samples = int(np.argmax(shape)), np.frombuffer(mask, bool).reshape(shape)
    net = design(samples, rank, axis, 1 if shape[axis] == 1 else 2)
    # A longer period needs fewer steps per pixel, but on shorter arrays.
    while 2 * net.period <= min(shape[axis], 8):
        longer = design(samples, rank, axis, 2 * net.period)
        if len(longer.program) > 1.7 * len(net.program):
            break
        net = longer
    return net


def network(block: Array, window: Window, rank: Array | int) -> Array:
    """The network finds the rank of whole windows; quickselect does the lower ones."""
    highest = int(np.max(rank))
    if (window.shape, window.count, highest) == ((3, 3), 9, 4):
        result = window.unflatten(_three_by_three(block), block.shape)
    else:
        result = _run(block, window, network_for(window, highest))
    if isinstance(rank, np.ndarray):
        other = rank != highest
        starts = corners(window, block.shape)[other]
        result[other] = quickselect_at(block, window, starts, rank[other])
    return result


def _three_by_three(block: Array) -> Array:
    """The commonest window, wired by hand to need few arrays: twice as fast.

    With each column sorted, it is the median of the greatest low, the middle middle
    and the least high.
    """
    least, most = np.minimum, np.maximum
    flat, row = block.reshape(-1), block.shape[-1]
    above, here, below = flat[: -2 * row], flat[row:-row], flat[2 * row :]
    low, high = least(above, here), most(above, here)
    middle = least(high, below)
    most(low, middle, out=middle)
    least(low, below, out=low)
    most(high, below, out=high)

    lows = most(low[:-2], low[1:-1])
    most(lows, low[2:], out=lows)
    highs = least(high[:-2], high[1:-1], out=low[:-2])
    least(highs, high[2:], out=highs)
    middles = most(middle[:-2], middle[1:-1], out=high[:-2])
    least(middles, middle[2:], out=middles)
    most(middles, least(middle[:-2], middle[1:-1]), out=middles)

    lower = least(lows, highs, out=middle[:-2])
    most(lows, highs, out=lows)
    return most(lower, least(lows, middles, out=lows), out=lower)


def _run(block: Array, window: Window, net: SelectionNetwork) -> Array:
    period, axis = net.period, block.ndim - window.ndim + net.axis

    def along(*bounds: int | None) -> tuple[slice, ...]:
        return (*(slice(None),) * axis, slice(*bounds))

    shape = list(block.shape)
    shape[axis] = -(-shape[axis] // period)
    arrays: dict[int, Array] = {}
    for phase in range(period):
        lines, padded = block[along(phase, None, period)], np.empty(shape, block.dtype)
        padded[along(lines.shape[axis])] = lines
        arrays[phase] = padded.reshape(-1)
    steps = element_steps(tuple(shape))

    @cache
    def distance(shift: int) -> int:
        total = 0
        for step in reversed(steps):
            shift, digit = divmod(shift + RADIX // 2, RADIX)
            total += (digit - RADIX // 2) * step
        return total

    for array, (op, (a, a_shift), (b, b_shift)), finished in net.program:
        first, second = arrays[a][distance(a_shift) :], arrays[b][distance(b_shift) :]
        first, second = first[: len(second)], second[: len(first)]
        spare = first if a in finished else second if b in finished else None
        arrays[array] = op(first, second, out=None if a == b else spare)
        for done in finished:
            del arrays[done]
        if not array % 64:
            checkpoint()

    result = np.empty(window.result_shape(block.shape), block.dtype)
    strides = [step * block.itemsize for step in steps]
    for phase, (array, shift) in enumerate(net.outputs):
        lines, flat = result[along(phase, None, period)], arrays[array]
        if lines.size:
            offset = distance(shift) * block.itemsize
            lines[...] = np.ndarray(lines.shape, block.dtype, flat, offset, strides)
    return result
