"""The probe from which white noise is estimated."""

import numpy as np

from ..._base.types import Array
from ..flatness import flat_windows
from ..reduce import window_any
from ..window import Window


def noise_probe(block: Array, ndim: int) -> Array:
    """The absolute second difference along every axis, where it can show noise.

    It is blind to ramps and to edges along an axis, and has the standard deviation
    of white noise. Windows that touch a flat area are left out, so that neither
    saturated areas nor the outlines in a drawing count. The halo is 2.
    """
    inner = Window((3,) * ndim)
    values = block.reshape(-1)
    for step in inner.steps(block.shape):
        values = values[step:] - values[:-step]
        values = values[step:] - values[:-step]
    probe = inner.centres(inner.unflatten(np.abs(values), block.shape))
    is_usable = np.isfinite(probe)
    if (flat := flat_windows(block, inner)) is not None:
        is_usable &= ~window_any(np.ascontiguousarray(flat), inner)
    return probe[is_usable] / 6 ** (ndim / 2)
