"""Morphology of label images, whose values are names and not amounts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.cached import cached_property
from .._base.interrupt import checkpoint
from .._base.types import Array, Shape
from .extrema import window_extreme
from .reduce import window_count
from .window import Window

# Divisible by the squares of small numbers, so that on voxels of 1:3 or 2:5, distances
# that are equal stay equal as integers.
_UNIT = 5040**2
_SORTED_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Ball:
    """The offsets whose squares, times `weights`, add up to at most `limit`."""

    weights: Shape
    limit: int

    @classmethod
    def of(cls, radii: Sequence[float]) -> "Ball":
        # The slack keeps 0.6 / 0.2 from falling short of 3.
        longest, slack = max(radii), 1 + 1e-7
        weights = [
            round(_UNIT * (longest / r) ** 2) if r * slack >= 1 else 0 for r in radii
        ]
        unit = math.gcd(*weights) or _UNIT
        limit = int(_UNIT * longest**2 * slack / unit)
        return cls(tuple(weight // unit or limit + 1 for weight in weights), limit)

    @property
    def radii(self) -> Shape:
        return tuple(math.isqrt(self.limit // weight) for weight in self.weights)

    @cached_property
    def window(self) -> Window:
        sides = zip(self.weights, self.radii, strict=True)
        first, *others = np.ix_(*(w * np.arange(-r, r + 1) ** 2 for w, r in sides))
        return Window.of(first <= self.limit - sum(others))


def is_uniform(block: Array, valid: Array | None, window: Window) -> Array:
    """Where the valid samples of a window are all equal."""
    least = window_extreme(np.minimum, block, valid, window)
    return least == window_extreme(np.maximum, block, valid, window)


def shrunk(block: Array, valid: Array | None, ball: Ball) -> Array:
    return ball.window.centres(block) * is_uniform(block, valid, ball.window)


def expanded(block: Array, ball: Ball) -> Array:
    """Each pixel's nearest label within the ball, of equals the least, or else 0.

    A squared distance and a label are the high and low digits of one key. The least
    key is then found one axis at a time.
    """
    names, codes, count = None, block, int(block.max()) + 1
    if block.min() < 0 or 2 * count * (ball.limit + 1) >= 1 << 64:
        names, codes = np.unique(block, return_inverse=True)
        codes, count = codes.reshape(block.shape), len(names)
    far = count * (ball.limit + 1)
    keys = codes.astype(np.min_scalar_type(2 * far))
    word = keys.dtype.type
    np.copyto(keys, word(far), where=block == 0)
    for axis, (weight, radius) in enumerate(zip(ball.weights, ball.radii, strict=True)):
        lines = np.moveaxis(keys, axis + 1, 0)
        size = len(lines) - 2 * radius
        best = lines[radius:][:size].copy(order="K")
        for offset in range(1, radius + 1):
            checkpoint()
            near = np.minimum(
                *(lines[radius + by :][:size] for by in (-offset, offset))
            )
            near += word(count * weight * offset**2)
            np.minimum(best, near, out=best)
        keys = np.moveaxis(best, 0, axis + 1)
    codes = keys - keys // word(count) * word(count)
    labels = (
        codes.astype(block.dtype) if names is None else names[codes.astype(np.intp)]
    )
    return labels * (keys < word(far))


def most_frequent(block: Array, valid: Array | None, window: Window) -> Array:
    """Of equals, the pixel's own value if it is one, and else the least."""
    own, box = window.centres(block), Window.box(window.shape)
    result, mixed = own.copy(), np.nonzero(~is_uniform(block, valid, box))
    # Counting takes a few passes over the block for each label. Sorting takes about
    # as long as ten, for each sample of the windows that hold several.
    sorting = 10 * len(mixed[0]) * window.count
    if sorting > 8 * block.size:
        labels = np.unique(block[np.diff(block, prepend=~block[..., :1]) != 0])
        if len(labels) * block.size < sorting:
            return _by_counting(block, valid, window, labels)
    step = max(_SORTED_AT_ONCE // math.prod(window.shape), 1)
    for start in range(0, len(mixed[0]), step):
        checkpoint()
        at = tuple(places[start : start + step] for places in mixed)
        present = None if valid is None else _samples(valid, window, at)
        result[at] = _by_sorting(_samples(block, window, at), present, own[at])
    return result


def _by_counting(
    block: Array, valid: Array | None, window: Window, labels: Array
) -> Array:
    own = window.centres(block)
    result, most = (
        own.copy(),
        np.zeros(own.shape, np.min_scalar_type(2 * window.count + 1)),
    )
    for label in labels:
        marks = block == label if valid is None else (block == label) & valid
        counts = window.unflatten(window_count(marks, window), block.shape)
        votes = counts.astype(most.dtype)
        votes += votes
        votes += own == label  # Half a vote, to win a tie.
        np.copyto(result, label, where=votes > most)
        np.maximum(most, votes, out=most)
    return result


def _samples(block: Array, window: Window, at: tuple[Array, ...]) -> Array:
    """One row for each of the windows at these places."""
    boxes = sliding_window_view(block, window.shape, tuple(range(1, block.ndim)))[at]
    return (
        boxes.reshape(len(boxes), -1) if window.mask is None else boxes[:, window.mask]
    )


def _by_sorting(rows: Array, present: Array | None, own: Array) -> Array:
    # Missing samples are 0, so each only takes a vote away from that.
    absent = 0 if present is None else (~present).sum(axis=1, keepdims=True)
    rows = np.sort(rows, axis=1)
    places, is_first = (
        np.arange(rows.shape[1], dtype=np.int32),
        np.ones(rows.shape, bool),
    )
    is_first[:, 1:] = rows[:, 1:] != rows[:, :-1]
    counts = places + 1 - np.maximum.accumulate(places * is_first, axis=1)
    votes = 2 * (counts - absent * (rows == 0)) + (rows == own[:, None])
    best = np.arange(len(rows)), votes.argmax(axis=1)
    return np.where(votes[best] > 1, rows[best], own)
