"""The loop of the sliding histogram. Importing this module compiles it with numba.

With one bin per rank a bin holds 0 or 1, so the histogram is a set of bits. A move
flips the bits of the samples that enter and leave the window, and the median walks
on from where it was, 64 bins at a time.
"""

import numba
import numpy as np
from numba.extending import register_jitable

from ..types import Array

_U = np.uint64


@register_jitable  # type: ignore[untyped-decorator]
def _count_bits(word: np.uint64) -> np.int64:
    # LLVM recognises this as one instruction.
    word -= (word >> _U(1)) & _U(0x5555555555555555)
    word = (word & _U(0x3333333333333333)) + ((word >> _U(2)) & _U(0x3333333333333333))
    word = (word + (word >> _U(4))) & _U(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * _U(0x0101010101010101)) >> _U(56))


def _slide(
    ranks: Array,
    bits: Array,
    changes: Array,
    bounds: Array,
    moves: Array,
    corners: Array,
    pixels: Array,
    wanted: Array,
    out: Array,
) -> None:
    """Make `moves`, and write the rank that is `wanted` at each pixel to `out`."""
    # Unsigned indices spare numba's handling of negative ones.
    at, below = 0, 0
    for turn in range(corners.size):
        corner, pivot = corners[turn], _U(at * 64)
        for change in range(bounds[moves[turn]], bounds[moves[turn] + 1]):
            enters = _U(ranks[_U(corner + changes[_U(2 * change)])])
            leaves = _U(ranks[_U(corner + changes[_U(2 * change + 1)])])
            bits[enters >> _U(6)] ^= _U(1) << (enters & _U(63))
            bits[leaves >> _U(6)] ^= _U(1) << (leaves & _U(63))
            below += int(enters < pivot) - int(leaves < pivot)

        pixel = _U(pixels[turn])
        target = wanted[pixel if wanted.size > 1 else _U(0)]
        while below > target:
            at -= 1
            below -= _count_bits(bits[_U(at)])
        while below + _count_bits(bits[_U(at)]) <= target:
            below += _count_bits(bits[_U(at)])
            at += 1
        word = bits[_U(at)]
        for _ in range(target - below):
            word &= word - _U(1)
        out[pixel] = at * 64 + _count_bits((word - _U(1)) & ~word)


_SIGNATURE = numba.void(numba.uint32[::1], numba.uint64[::1], *[numba.intp[::1]] * 7)
try:
    slide = numba.njit(_SIGNATURE, nogil=True, cache=True)(_slide)
except (OSError, RuntimeError):  # There is nowhere to write the cache.
    slide = numba.njit(_SIGNATURE, nogil=True)(_slide)
