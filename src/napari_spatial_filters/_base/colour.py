"""Colour as one grey value."""

import numpy as np

from .types import Array

_LUMINANCE = 0.2125, 0.7154, 0.0721


def visible_luminance(colours: Array, axis: int) -> Array:
    """NaN where the last channel, alpha, is 0."""
    return np.where(colours.take(-1, axis) == 0, np.nan, luminance(colours, axis))


def luminance(colours: Array, axis: int) -> Array:
    channels = np.moveaxis(colours, axis, 0).astype(np.float64)
    if len(channels) < 3:
        return channels[0]
    with np.errstate(invalid="ignore"):
        weighted = (w * c for w, c in zip(_LUMINANCE, channels, strict=False))
        return np.asarray(sum(weighted))
