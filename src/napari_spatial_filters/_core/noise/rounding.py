"""What rounding to integers does to an image of a few counts, once it is smooth."""

import math
from collections.abc import Sequence

import numpy as np

from ..._base.types import Array

# The mean of a square this wide is about as smooth as a denoised flat area.
_SIDE = 16
_MOST_SHIFT = 0.01


def rounding_moves_mean(boxes: Sequence[Array]) -> bool:
    """By over 1%, judged from boxes of the noisy image, which may hold NaNs."""
    means = np.concatenate([_block_means(np.atleast_2d(box)) for box in boxes])
    if not (means := means[np.isfinite(means)]).size:
        return False
    # Were the fractions random, their mean would still be about this far from 0.
    chance = 0.3 / math.sqrt(means.size)
    shift = abs(np.mean(np.rint(means) - means))
    return bool(shift > max(_MOST_SHIFT * abs(means).mean(), 2 * chance))


def _block_means(box: Array) -> Array:
    *_, height, width = box.shape
    rows = min(_SIDE, height)
    columns = min(_SIDE * _SIDE // rows, width)
    whole = box[..., : height - height % rows, : width - width % columns]
    blocks = whole.reshape(-1, rows, width // columns, columns)
    with np.errstate(all="ignore"):
        return np.asarray(blocks.mean(axis=(1, 3), dtype=float).reshape(-1))
