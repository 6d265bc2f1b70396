"""Pictures in which hue stands for an angle.

A pixel's red, green and blue are packed into one uint32, so that a picture has the
shape of its image until it is shown or saved.
"""

import numpy as np

from .._base.types import Array


def packed_colours(angle: Array, saturation: Array, brightness: Array) -> Array:
    """Once round the hues from −90° to 90°, so 0° is cyan. NaN is grey, or black."""
    sixths = np.nan_to_num(angle / 30 + 3, copy=False)
    value = np.nan_to_num(brightness.clip(0, 1), copy=False) * 255
    chroma = np.nan_to_num(saturation) * value
    colours = np.zeros((*angle.shape, 4), np.uint8)
    # Each colour is full within a sixth of its own hue, and gone after two.
    for at, away in enumerate([3 - abs(sixths - 3), abs(sixths - 2), abs(sixths - 4)]):
        colours[..., at] = np.rint(value - chroma * (away - 1).clip(0, 1))
    return colours.view(np.uint32)[..., 0]


def unpacked(packed: Array) -> Array:
    """As uint8, with a last axis of red, green and blue."""
    return np.ascontiguousarray(packed)[..., None].view(np.uint8)[..., :3].copy()
