"""Turns an image as its Orientation tag asks, which TIFF and EXIF share."""

from dataclasses import replace
from typing import Any

from .._base import views
from .image import Image

ORIENTATION_TAG = 274
# Whether rows and columns swap, and which axes are reversed after that.
_TURNS = {
    2: (False, "X"),
    3: (False, "YX"),
    4: (False, "Y"),
    5: (True, ""),
    6: (True, "X"),
    7: (True, "YX"),
    8: (True, "Y"),
}


def upright(image: Image, orientation: Any) -> Image:
    letters = image.letters
    if orientation not in _TURNS or not {*"YX"} <= {*letters}:
        return image
    is_swapped, reversed_axes = _TURNS[orientation]
    if is_swapped:
        order, y, x = list(range(len(letters))), letters.index("Y"), letters.index("X")
        order[y], order[x] = x, y
        image = image.transposed(order).relabelled(letters)
    for letter in reversed_axes:
        image = replace(image, data=views.flipped(image.data, letters.index(letter)))
    return image
