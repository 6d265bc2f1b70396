"""Medians and other ranks of large windows, for any type and footprint.

After Weiss (2025). A block's samples are sorted once and replaced by their ranks. Each
column has a pivot, and counts the samples of its window below it as the window moves
down. From the pivot, a scan through the sorted samples' coordinates finds the result.
"""

import math
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._base.types import Array, DType
from ..._core.median.order import sort_order
from ..._core.window import Window
from ..call import Lookup, run
from ..routine import Code, Routine, three_sides
from ..simd import (
    INDEX,
    Value,
    Variable,
    constant,
    loop,
    minimum,
    repeat_while,
    when,
    where,
)
from ..tile import MOST_LANES, Tile, key_type, to_keys
from .sorted_block import SHORT_SIDE, SortedBlock, workspace_for

# The sorted samples that are tested at a time. Pivots are multiples of it.
_WORD = 64

Outline = Literal["box", "circle", "any"]


class _Header(NamedTuple):
    """The routine's first integers. Three lists of offsets and the mask follow."""

    rank: Any
    # A block's rows without the halo, and its columns with it.
    rows: Any
    columns: Any
    # The samples of the window, and those that enter or leave it in a move.
    samples: Any
    changes: Any
    squared_radius: Any


def by_sorting(window: Window, rank: int | None, source: DType) -> Routine:
    """Without a `rank`, a second "output" holds each pixel's, as int32."""
    depth, height, width = sides = three_sides(window.shape)
    # The planes of a 3-D window are interleaved, which makes it a taller 2-D one.
    mask = window.as_mask().reshape(sides).swapaxes(0, 1).reshape(-1, width)
    rows, columns = _block_side(height, depth), _block_side(width, 1)
    is_short = max(rows * depth, columns) <= SHORT_SIDE

    # As the window moves down, it changes where its mask differs from its last place.
    moved = np.pad(mask, [(depth, 0), (0, 0)]).view(np.int8)
    change = moved - np.roll(moved, -depth, axis=0)
    whole, entering, leaving = (
        (np.argwhere(marks) - (depth, 0)) @ (columns, 1)
        for marks in (moved, change > 0, change < 0)
    )
    outline, squared_radius = _outline(mask, depth)
    header = _Header(
        rank or 0, rows - height + 1, columns, len(whole), len(entering), squared_radius
    )
    outputs = (source,) if rank is not None else (source, np.dtype(np.int32))
    overlap = rows * depth * columns / header.rows / (columns - width + 1)
    scanning = {"box": 80, "circle": 110, "any": 180}[outline]
    return Routine(
        Code(_select, source, key_type(source), outputs, (is_short, outline)),
        sides,
        lines=rows * depth,
        cycles=scanning + 4 * source.itemsize * overlap + len(entering) / 4,
        workspace=workspace_for(rows * depth, columns),
        grain=(header.rows, columns - width + 1),
        integers=np.concatenate([header, whole, entering, leaving, mask.ravel()]),
    )


def _outline(mask: Array, depth: int) -> tuple[Outline, int]:
    """The quickest test for a sample's being in the window, and a circle's radius²."""
    if mask.all():
        return "box", 0
    dy, dx = (np.arange(side) - side // 2 for side in mask.shape)
    squares = np.add.outer(dy**2, dx**2)
    outermost = int(squares[mask].max())
    is_circle = depth == 1 and np.array_equal(mask, squares <= outermost)
    return "circle" if is_circle and squares.max() < 1 << 15 else "any", outermost


def suits(window: Window) -> bool:
    """Whether a block's rows can be numbered in 16 bits."""
    depth, height, _ = three_sides(window.shape)[-3:]
    return window.ndim <= 3 and depth * _block_side(height, depth) < 1 << 16


@lru_cache(maxsize=4)
def block_routine(window: Window) -> Routine:
    return by_sorting(window, None, np.dtype(np.int32))


def select(keys: Array, window: Window, rank: Array | int) -> Array:
    """An algorithm for `_core.median`: a padded block of any type, and any ranks."""
    order, routine = None, block_routine(window)
    if np.can_cast(keys.dtype, np.int32):
        values = np.ascontiguousarray(keys, np.int32)
    else:
        order, values = sort_order(keys.reshape(-1)), np.empty(keys.shape, np.int32)
        values.reshape(-1)[order] = np.arange(keys.size, dtype=np.int32)
    *others, width = window.result_shape(keys.shape)
    found, ranks = np.empty((2, *others, max(width, MOST_LANES)), np.int32)
    ranks[..., :width] = rank
    lookups = [Lookup.identity(side) for side in keys.shape[1:]]
    run(routine, values, lookups, [found, ranks])
    found = found[..., :width]
    return found.astype(keys.dtype) if order is None else keys.take(order.take(found))


def _block_side(side: int, depth: int) -> int:
    """Larger blocks sort each sample less often, but make for longer scans."""
    best = side + min(max(round(12 * math.sqrt(side - 1)), side), 512)
    is_near = best * depth > SHORT_SIDE and 1.5 * side * depth <= SHORT_SIDE
    return SHORT_SIDE // depth if is_near else best


class _Columns:
    """The windows of one row of a sorted block, each with its pivot."""

    def __init__(
        self, tile: Tile, block: SortedBlock, header: _Header, outline: Outline
    ) -> None:
        self._tile, self._block, self._outline = tile, block, outline
        self._header, self._offsets = header, tile.integers + len(header)
        rank = block.ranks.dtype
        self._pivots = block.take(block.pitch + MOST_LANES, rank)
        self._below = block.take(block.pitch + MOST_LANES, f"u{rank.itemsize}")

    def start(self, columns: Value, pivot: Value) -> None:
        pivot = (pivot + self._block.first_rank).astype(self._pivots.dtype)
        for x in loop(0, columns):
            self._pivots[x], self._below[x] = pivot, 0

    def move_to(self, row: Value, columns: Value) -> None:
        """Count the samples below each pivot: all at row 0, then those that change."""
        block, header, is_first = self._block, self._header, row == 0
        lanes, counter = 64 // block.ranks.dtype.itemsize, self._below.dtype
        entering = self._offsets + where(is_first, 0, header.samples)
        leaving = self._offsets + header.samples + header.changes
        count = where(is_first, header.samples, header.changes)
        for x in loop(0, columns, lanes):
            ranks = block.ranks + (row * block.pitch + x)
            pivots = self._pivots[x, lanes]
            below = Variable(self._below[x, lanes])
            self._tile.spend(8 * count)
            for at in loop(0, count):
                below.value += (ranks[entering[at], lanes] < pivots).astype(counter)
            for at in loop(0, where(is_first, 0, header.changes)):
                below.value -= (ranks[leaving[at], lanes] < pivots).astype(counter)
            self._below[x] = below.value

    def find(self, wanted: Value, row: Value, x: Value) -> Value:
        """The rank in the block of the window's sample number `wanted`."""
        first_rank = self._block.first_rank
        pivot = Variable(start := self._pivots[x].astype(INDEX) - first_rank)
        # The samples of the window that lie between the pivot and the one wanted.
        skip = Variable(wanted - self._below[x].astype(INDEX))
        bits = Variable(constant(0, np.uint64))
        is_below = skip.value < 0
        with repeat_while(lambda: skip.value < 0):
            pivot.value -= _WORD
            bits.value = self._members(pivot.value, row, x)
            skip.value += bits.value.bit_count()
        with when(~is_below):
            bits.value = self._members(pivot.value, row, x)
            with repeat_while(lambda: skip.value >= bits.value.bit_count()):
                skip.value -= bits.value.bit_count()
                pivot.value += _WORD
                bits.value = self._members(pivot.value, row, x)
        # Count the scan towards the next checkpoint, at about a cycle per sample.
        self._tile.spend(_WORD + abs(pivot.value - start))
        self._pivots[x] = (pivot.value + first_rank).astype(self._pivots.dtype)
        self._below[x] = (wanted - skip.value).astype(self._below.dtype)
        return pivot.value + _nth_bit(bits.value, skip.value)

    def _members(self, first: Value, row: Value, x: Value) -> Value:
        """A bit for each rank from `first` on: is it in the window at (row, x)?"""
        (depth, height, width), header = self._tile.window, self._header
        ys, xs = self._block.ys + first, self._block.xs + first
        # Negative offsets wrap to large unsigned ones, so one comparison is enough.
        dy = ys[0, _WORD] - row.astype(ys.dtype)
        dx = xs[0, _WORD] - x.astype(xs.dtype)
        is_in = dy <= (depth * height - 1).astype(dy.dtype)
        is_in &= dx <= (width - 1).astype(dx.dtype)
        if self._outline == "circle":
            dy = dy.astype(np.int16) - (height >> 1).astype(np.int16)
            dx = dx.astype(np.int16) - (width >> 1).astype(np.int16)
            is_in &= dy * dy + dx * dx <= header.squared_radius.astype(np.int16)
        bits = Variable(is_in.bitmask())
        if self._outline == "any":
            lists = header.samples + 2 * header.changes
            mask = self._offsets + (lists - row * width - x)
            rest = Variable(bits.value)
            with repeat_while(lambda: rest.value != 0):
                bit = ((rest.value - 1) & ~rest.value).bit_count()
                marked = mask[ys[bit].astype(INDEX) * width + xs[bit].astype(INDEX)]
                bits.value ^= ((marked ^ 1) << bit).view(np.uint64)
                rest.value &= rest.value - 1
        return bits.value


def _nth_bit(bits: Value, n: Value) -> Value:
    """The place of set bit number `n`, by bisection."""
    place = constant(0)
    for half in (32, 16, 8, 4, 2, 1):
        lower = (bits << (_WORD - half - place).view(np.uint64)).bit_count()
        place += (n >= lower).astype(INDEX) * half
    return place


def _select(tile: Tile, is_short: bool, outline: Outline) -> None:
    depth, height, width = tile.window
    header = _Header(*(tile.integers[at] for at in range(len(_Header._fields))))
    block_rows = (header.rows + height - 1) * depth
    block = SortedBlock(tile, block_rows, header.columns, is_short)
    windows = _Columns(tile, block, header, outline)
    for top in loop(0, tile.height, header.rows):
        rows = minimum(header.rows, tile.height - top)
        lines = (rows + height - 1) * depth
        for line in loop(0, lines):
            tile.read(line % depth, top + line // depth, tile.line(line), to_keys)
        for left in loop(0, tile.width, header.columns - width + 1):
            padded = minimum(header.columns, tile.padded_width - left)
            columns = padded - width + 1
            block.sort(left, lines, padded)
            windows.start(columns, lines * padded // 2 & -_WORD)
            for y in loop(0, rows):
                windows.move_to(y * depth, columns)
                outputs = range(len(tile.output_types))
                out, *ranks = (tile.output(top + y, at) + left for at in outputs)
                for x in loop(0, columns):
                    wanted = ranks[0][x].astype(INDEX) if ranks else header.rank
                    out[x] = block.sample(windows.find(wanted, y * depth, x))
