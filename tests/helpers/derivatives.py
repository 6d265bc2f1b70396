"""Brute-force Gaussian derivatives, which share no code with the package."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_PADDING = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge"}


def kernel(sigma, order):
    """Out to 4σ, and exact for a polynomial of its order."""
    radius = max(int(4 * sigma + 0.5), 1)
    x = np.arange(-radius, radius + 1.0)
    bell = np.exp(-(x**2) / (2 * sigma**2))
    weights = bell * [1, x, x**2 - np.average(x**2, weights=bell)][order]
    return weights / (weights @ x**order) * max(order, 1)


def derivative(image, sigmas, along, *, axes, mode, cval, nan_policy):
    """With missing samples, the weighted mean of the differences that have none."""
    last = range(-len(axes), 0)
    values = np.moveaxis(image.astype(np.longdouble), axes, last)
    kernels = [kernel(sigma, along.count(at)) for at, sigma in enumerate(sigmas)]
    widths = [(0, 0)] * (image.ndim - len(axes)) + [(len(k) // 2,) * 2 for k in kernels]
    is_missing = np.isnan(values) & (nan_policy == "omit")
    is_missing = np.pad(is_missing, widths, **_padding(mode, mode == "shrink"))
    values = np.pad(values, widths, **_padding(mode, cval))
    counts = is_missing * np.nan**is_missing
    for at in along:
        values, counts = np.diff(values, axis=last[at]), np.diff(counts, axis=last[at])
        kernels[at] = np.polydiv(kernels[at], [-1, 1])[0]
    weights, is_used = reduce(np.multiply.outer, kernels), counts == 0

    def summed(samples):
        windows = sliding_window_view(samples, weights.shape, tuple(last))
        return (windows * weights).sum(axis=tuple(last))

    with np.errstate(invalid="ignore"):
        means = summed(np.where(is_used, values, 0)) / summed(is_used)
    return np.moveaxis(means, last, axes).astype(float)


def _padding(mode, value):
    if mode in ("constant", "shrink"):
        return {"mode": "constant", "constant_values": value}
    return {"mode": _PADDING.get(mode, mode)}
