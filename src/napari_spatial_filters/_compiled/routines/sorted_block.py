"""A block of samples in sorted order, with their coordinates and their ranks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ..._base.types import limits
from ..simd import INDEX, Index, Pointer, Value, Variable, constant, loop
from ..tile import MOST_LANES, Tile, from_keys

# The longest side of a block whose coordinates are bytes and whose ranks have 16 bits.
SHORT_SIDE = 256

# Bits sorted per pass, by the key's size in bytes.
_DIGIT_BITS = {1: 8, 2: 8, 4: 11}
_COUNTERS = 3 << 11
# Processor cycles per sample and pass.
_PASS_CYCLES = 8


def workspace_for(rows: int, columns: int) -> int:
    """The words that a block takes, and two of its rows for the caller."""
    return 3 * (rows * columns + MOST_LANES) + 2 * (columns + MOST_LANES) + _COUNTERS


class SortedBlock:
    def __init__(self, tile: Tile, rows: Value, columns: Value, is_short: bool) -> None:
        self._tile, self._free, self.pitch = tile, tile.workspace, columns
        self._coordinate_bits, key_size = 8 if is_short else 16, tile.work_type.itemsize
        self._sign = (tile.work_type.kind == "i") << (8 * key_size - 1)
        coordinate, rank = (np.uint8, np.int16) if is_short else (np.uint16, np.int32)
        # An item packs a key in its high bits, and its row and column in the low ones.
        item = np.uint32 if is_short and key_size <= 2 else np.uint64
        samples = rows * columns + MOST_LANES
        self._counters = self.take(_COUNTERS, np.uint32)
        self._items, self._spare = self.take(samples, item), self.take(samples, item)
        self.xs, self.ys = (self.take(samples, coordinate) for _ in range(2))
        self.ranks = self.take(samples, rank)
        # `ranks` start at the lowest signed value, since SIMD comparisons are signed.
        self.first_rank = limits(self.ranks.dtype)[0]

    def take(self, count: Index, dtype: DTypeLike) -> Pointer:
        """An array in the tile's workspace."""
        taken = self._free.view(dtype)
        self._free += (count * taken.dtype.itemsize + 7) // 8
        return taken

    def sort(self, left: Value, rows: Value, columns: Value) -> None:
        """A radix sort of these rows and columns of the tile's lines."""
        item, bits = self._items.dtype, self._coordinate_bits
        size = self._tile.work_type.itemsize
        digit_bits = _DIGIT_BITS[size]
        digits = range(-(-8 * size // digit_bits))
        # The passes go back and forth, and must end in `_items`.
        source, target = (self._items, self._spare)[:: -1 if len(digits) % 2 else 1]

        def counter(value: Value, digit: int) -> Pointer:
            index = value >> (2 * bits + digit * digit_bits) & ((1 << digit_bits) - 1)
            return self._counters + (digit << digit_bits) + index.astype(INDEX)

        def checked_rows() -> Iterator[Value]:
            for y in loop(0, rows):
                self._tile.spend(columns * _PASS_CYCLES)
                yield y

        def places() -> Iterator[Value]:
            for y in checked_rows():
                yield from loop(y * columns, (y + 1) * columns)

        for at in loop(0, len(digits) << digit_bits, 8):
            self._counters[at] = constant(0, np.uint32, 8)
        for y in checked_rows():
            keys = (self._tile.line(y) + left).view(f"u{size}")
            for x in loop(0, columns):
                key = (keys[x] ^ self._sign).astype(item)
                value = key << 2 * bits | (y << bits | x).astype(item)
                source[y * columns + x] = value
                for digit in digits:
                    counter(value, digit)[0] += 1
        for digit in digits:
            counts = self._counters + (digit << digit_bits)
            start = Variable(constant(0, np.uint32))
            for at in loop(0, 1 << digit_bits):
                counts[at], start.value = start.value, start.value + counts[at]
            for at in places():
                value = source[at]
                place = counter(value, digit)
                index = place[0]
                target[index.astype(INDEX)], place[0] = value, index + 1
            source, target = target, source

        for at in loop(0, rows * columns, 32):
            items = self._items[at, 32]
            self.xs[at] = items.astype(self.xs.dtype)
            self.ys[at] = (items >> bits).astype(self.ys.dtype)
        for at in places():
            index = self.ys[at].astype(INDEX) * self.pitch + self.xs[at].astype(INDEX)
            self.ranks[index] = (at + self.first_rank).astype(self.ranks.dtype)

    def sample(self, rank: Value) -> Value:
        key = self._items[rank] >> 2 * self._coordinate_bits ^ self._sign
        return from_keys(key.astype(self._tile.work_type), self._tile.source_type)
