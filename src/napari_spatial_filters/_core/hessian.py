"""What the Hessian says of ridges and spots."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._base.types import Array, DType, wide_float
from .derivatives import Derivatives
from .edges import length
from .window import trailing

# Eigenvalues take many passes, so they are found in strips that stay in cache.
_STRIP = 1 << 14


def negative_laplacian(
    block: Array, valid: Array | None, scale: Derivatives, work: DType
) -> Array:
    total = 0 - scale.second(0, 0, block, valid, work)
    for axis in range(1, len(scale.sigmas)):
        total -= scale.second(axis, axis, block, valid, work)
    return total


def tubeness(
    block: Array,
    valid: Array | None,
    scales: Sequence[Derivatives],
    work: DType,
    *,
    is_dark: bool,
) -> Array:
    """Sato's measure at the best of `scales`. The block has the last one's halo."""
    best = None
    for scale in scales:
        spare = np.subtract(scales[-1].radii, scale.radii).tolist()
        cut = [slice(n, -n or None) for n in spare]
        samples = trailing(block, cut), None if valid is None else trailing(valid, cut)
        pairs = combinations_with_replacement(range(len(cut)), 2)
        hessian = [scale.second(*pair, *samples, work) for pair in pairs]
        for entry in () if is_dark else hessian:
            np.negative(entry, out=entry)
        found = _line(*hessian) if len(cut) == 2 else _in_strips(hessian)
        best = found if best is None else np.maximum(best, found, out=best)
    assert best is not None
    return best


def _line(yy: Array, xy: Array, xx: Array) -> Array:
    """The greater eigenvalue, or 0. It overwrites its arguments."""
    yy *= 0.5
    xx *= 0.5
    greatest = length([yy - xx, xy])
    greatest += np.add(yy, xx, out=yy)
    return np.maximum(greatest, 0, out=greatest)


def _in_strips(hessian: Sequence[Array]) -> Array:
    result = np.empty(hessian[0].shape, hessian[0].dtype)
    out, entries = result.reshape(-1), [entry.reshape(-1) for entry in hessian]
    for start in range(0, out.size, _STRIP):
        part = slice(start, start + _STRIP)
        # Close eigenvalues lose half their digits, and a tube has two that are equal.
        strip = np.array([each[part] for each in entries], wide_float(out.dtype))
        size = np.abs(strip).max(axis=0).clip(np.finfo(strip.dtype).tiny)
        strip /= size
        out[part] = _tube(*strip) * size
    return result


def _tube(zz: Array, zy: Array, zx: Array, yy: Array, yx: Array, xx: Array) -> Array:
    """The geometric mean of the two greatest eigenvalues, or 0 unless both are above 0.

    They are the roots of a cubic, by Smith's trigonometric formula.
    """
    mean = (zz + yy + xx) / 3
    z, y, x = zz - mean, yy - mean, xx - mean
    variance = (z * z + y * y + x * x) / 6 + (zy * zy + zx * zx + yx * yx) / 3
    spread = 2 * np.sqrt(variance)
    determinant = z * (y * x - yx * yx) - zy * (zy * x - 2 * yx * zx) - zx * zx * y
    ratio = determinant / (spread * variance).clip(1e-300)
    cosine = np.cos(np.arccos(ratio.clip(-1, 1)) / 3)
    greatest = mean + spread * cosine
    middle = mean + spread * (np.sqrt(0.75 - 0.75 * cosine * cosine) - 0.5 * cosine)
    return np.sqrt(np.maximum(greatest, 0) * np.maximum(middle, 0))
