"""Ready-made kernels for `correlate` and `convolve`, and their frequency response.

Examples
--------
>>> sf.kernels.preset("laplacian")
array([[ 0.,  1.,  0.],
       [ 1., -4.,  1.],
       [ 0.,  1.,  0.]])
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._base import checks
from ._base.types import Array
from ._filters.windows import gaussian_kernel

__all__ = ["PRESETS", "box", "frequency_response", "gaussian", "preset"]

_CLASSIC = [
    [1, 4, 7, 4, 1],
    [4, 16, 26, 16, 4],
    [7, 26, 41, 26, 7],
    [4, 16, 26, 16, 4],
    [1, 4, 7, 4, 1],
]
_PRESETS: dict[str, ArrayLike] = {
    "binomial": np.outer([1, 2, 1], [1, 2, 1]) / 16,
    "gaussian_5x5": np.divide(_CLASSIC, 273),
    "sobel_x": np.outer([1, 2, 1], [-1, 0, 1]),
    "sobel_y": np.outer([-1, 0, 1], [1, 2, 1]),
    "prewitt_x": np.outer([1, 1, 1], [-1, 0, 1]),
    "prewitt_y": np.outer([-1, 0, 1], [1, 1, 1]),
    "laplacian": [[0, 1, 0], [1, -4, 1], [0, 1, 0]],
    "sharpen": [[0, -1, 0], [-1, 5, -1], [0, -1, 0]],
}

PRESETS: tuple[str, ...] = tuple(_PRESETS)
"""The names that `preset` takes."""


def preset(name: str) -> Array:
    """Return a copy of a named kernel.

    Parameters
    ----------
    name : str
        "binomial", "gaussian_5x5" (the classic table that sums to 273, divided by
        that), "sobel_x", "sobel_y", "prewitt_x", "prewitt_y", "laplacian" or "sharpen".

    Returns
    -------
    array
        The weights, as float64.

    See Also
    --------
    correlate, convolve : Filter with a kernel.
    """
    checks.choice("name", name, PRESETS)
    return np.array(_PRESETS[name], float)


def box(size: int | Sequence[int] = 3) -> Array:
    """Return a box kernel, that of `mean`: equal weights that sum to 1.

    Parameters
    ----------
    size : int or sequence of int
        The side of a square, or one side per axis.

    Returns
    -------
    array
        The weights, as float64.

    See Also
    --------
    gaussian : A Gaussian kernel.
    """
    shape = checks.sizes(size, checks.sequence_length(size) or 2)
    checks.window_limit("size", shape, checks.MOST_SAMPLES)
    return np.full(shape, 1 / np.prod(shape))


def gaussian(
    sigma: float | Sequence[float] = 1.0,
    *,
    size: int | Sequence[int] | None = None,
    truncate: float = 3.0,
    sampling: Literal["point", "integrated"] = "point",
) -> Array:
    """Return a Gaussian kernel, that of the `gaussian` filter with these arguments.

    Returns
    -------
    array
        The weights, as float64. They sum to 1.

    See Also
    --------
    box : A kernel of equal weights.
    """
    ndim = checks.sequence_length(sigma) or checks.sequence_length(size) or 2
    weights = gaussian_kernel(sigma, size, truncate, sampling, ndim)
    checks.window_limit("sigma", weights.window.shape, checks.MOST_SAMPLES)
    return weights.values().copy()  # Filters share the weights.


def frequency_response(kernel: ArrayLike, samples: int = 129) -> tuple[Array, Array]:
    """Compute a kernel's frequency response along its last axis.

    Parameters
    ----------
    kernel : array
        Transpose it for the other direction.
    samples : int
        The number of frequencies.

    Returns
    -------
    frequency, gain : arrays
        Cycles per pixel from 0 to 0.5, and the factor on a wave's amplitude.

    See Also
    --------
    box, gaussian, preset : Kernels to compare.

    Examples
    --------
    >>> sf.kernels.frequency_response(sf.kernels.preset("binomial"), 3)[1].round(2)
    array([1. , 0.5, 0. ])
    """
    weights = checks.kernel(kernel)
    profile = weights.reshape(-1, weights.shape[-1]).sum(axis=0)
    frequency = np.linspace(0, 0.5, checks.check_int("samples", samples, 2))
    waves = np.exp(-2j * np.pi * np.outer(frequency, np.arange(profile.size)))
    return frequency, np.abs(waves @ profile)
