"""Noise in an image that was enlarged.

Enlarging leaves nothing at the highest frequencies, where noise is told from detail.
But every nth pixel of such an image is an ordinary image again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._base.types import Array, Shape
from ..denoising.shrinkage import dct_basis
from .model import ChannelNoise, transform

_LONGEST_STRIDE = 8
# Values of `_slope`. Doubling white noise gives 10 or more.
_STEEP, _GENTLE = 5.5, 4.5
_PROBED_BOXES, _PROBED_PATCHES = 16, 2000


def repeat_strides(boxes: Sequence[Array], patch: Shape) -> Shape:
    """Along each axis, about how many times each pixel was repeated."""
    return _strides(boxes, patch, lambda lines, _: math.ceil(_repeats(lines) - 0.2))


def smooth_strides(boxes: Sequence[Array], patch: Shape) -> Shape:
    """Along each axis, the stride at which any interpolation no longer shows."""
    strides = _strides(boxes, patch, _interpolated)
    # An image that is smooth along one axis alone more likely shows lines.
    is_smooth = all(n > 1 for n, side in zip(strides, patch, strict=True) if side == 8)
    return strides if is_smooth else (1,) * len(patch)


def _strides(
    boxes: Sequence[Array], patch: Shape, along_rows: Callable[[list[Array], int], int]
) -> Shape:
    strides = [1] * len(patch)
    for axis in (axis for axis, side in enumerate(patch) if side == 8):
        longest = min(_LONGEST_STRIDE, *(box.shape[1 + axis] // 16 for box in boxes))
        some = boxes[:: -(-len(boxes) // _PROBED_BOXES)]
        turned = (np.moveaxis(box, 1 + axis, -1) for box in some)
        if longest > 1:
            lines = [each.reshape(-1, each.shape[-1]) for each in turned]
            with np.errstate(all="ignore"):
                strides[axis] = min(along_rows(lines, longest), longest)
    return tuple(strides)


def _repeats(boxes: Sequence[Array]) -> float:
    """How many times in a row a column occurs, among those that are not flat."""
    columns = changes = 0
    for box in boxes:
        varies = (abs(np.diff(box[:, 1:], axis=0)) > 0).sum(axis=0) >= 8
        columns += varies.sum()
        changes += (box[:, 1:] != box[:, :-1]).any(axis=0)[varies].sum()
    return columns / changes if changes else 1


def _interpolated(boxes: Sequence[Array], longest: int) -> int:
    if _slope(boxes, 1) < _STEEP:
        return 1
    return next((n for n in range(2, longest) if _slope(boxes, n) < _GENTLE), longest)


def _slope(boxes: Sequence[Array], stride: int) -> float:
    """A typical patch's power at ⅓ of the Nyquist frequency over that at ⅔."""
    parts = []
    for box in (box[:, ::stride] for box in boxes):
        height, width = (n // 8 for n in box.shape)
        patches = box[: 8 * height, : 8 * width].reshape(height, 8, width, 8)
        every = 1 + height * width * len(boxes) // _PROBED_PATCHES
        parts.append(patches[::every].swapaxes(1, 2).reshape(-1, 8, 8))
    patches = np.concatenate(parts)
    patches -= patches[..., :1]
    patches /= abs(patches).max(axis=(1, 2), keepdims=True)
    power = (transform(patches, [dct_basis(8)], 2) ** 2).sum(axis=1) + 1e-9
    slopes = (power[:, 2] + power[:, 3]) / (power[:, 5] + power[:, 6])
    return float(np.median(known)) if (known := slopes[slopes > 0]).size else 1


def enlarged(noise: ChannelNoise, strides: Shape) -> ChannelNoise:
    """The noise of all pixels, from that of every nth."""
    white = np.ones((2,) * len(strides))
    spectrum, matrices = white if noise.spectrum is None else noise.spectrum, []
    for points, stride in zip(spectrum.shape, strides, strict=True):
        frequencies = np.linspace(0, stride, 8 * stride + 1)
        aliases = (1 - abs(frequencies % 2 - 1)) * (points - 1)
        matrix = np.maximum(1 - abs(aliases[:, None] - np.arange(points)), 0)
        if stride > 1:
            # No interpolation leaves more at high frequencies than repeating does.
            matrix /= np.maximum(2 * frequencies[:, None] ** 2, 1)
            # A little less than `stride`, as empty frequencies make windows seem calm.
            matrix *= stride**0.875
        matrices.append(matrix)
    rows, columns = np.multiply(noise.stripes, np.sqrt(strides[-2:])).tolist()
    spectrum = transform(spectrum, matrices)
    return replace(noise, spectrum=spectrum, stripes=(rows, columns))
