"""What in a file is colour, where its axes or its palette leave a doubt."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.axes import SPACE, Axis, unnamed_axes
from ..._base.sources import read
from ..._base.types import Array
from ..._files.image import Image
from ..channels import seen_axes
from ..step import Step

_MOST_CLASSES = 32
_MOST_SAMPLES = 8


def with_colour_axis(image: Image, steps: Sequence[Step], is_obeyed: bool) -> Image:
    """Settles which axis is colour, between what the file and the first step say."""
    given, letters = steps[0].options.get("channel_axis"), image.letters
    seen = steps[0].image_axes
    if given is None or (seen and "S" not in seen):
        return _with_colour_or_stack(image, steps)
    shape, is_bare = image.data.shape, not image.names_axes and image.format != "TIFF"
    if not (is_obeyed or is_bare or -len(shape) <= given < len(shape)):
        return image
    at = checks.check_int("channel_axis", given, -len(shape), len(shape) - 1)
    at %= len(shape)
    has_alpha = bool(steps[0].options["alpha"])
    if letters[at] in "SC":
        is_alpha = has_alpha and is_obeyed and letters[at] == "S"
        return replace(image, has_alpha=image.has_alpha or is_alpha)

    is_short = at == len(shape) - 1 and shape[at] <= min(_MOST_SAMPLES, *shape)
    if is_obeyed:
        # Writers call the last axis X whatever it is.
        is_colour = is_short or not image.names_axes
    else:
        # A recipe's colour axis is that of the image that it was made on.
        is_colour = is_short and not image.names_axes
    if is_bare or (is_colour and len(shape) > 2 and "S" not in letters):
        axes = [*image.axes[:at], *image.axes[at + 1 :]]
        if letters[at] in "YX":
            # The file took its colour axis for Y or X, so its calibration is dropped.
            usual = unnamed_axes(len(axes))
            pairs = zip(axes if is_bare else usual, usual, strict=True)
            axes = [replace(axis, letter=new.letter) for axis, new in pairs]
        axes.insert(at, Axis("S"))
        return replace(
            image, axes=tuple(axes), has_alpha=has_alpha, names_axes=True, channels=()
        )
    if is_obeyed and letters[at] not in "YX" and "S" not in letters:
        named = f"{letters[:at]}S{letters[at + 1 :]}"
        return replace(image.relabelled(named), has_alpha=has_alpha)
    note = f"--channel-axis is not used, as that axis is {letters[at]} of {letters}"
    return image.noting(note) if is_obeyed else image


def _with_colour_or_stack(image: Image, steps: Sequence[Step]) -> Image:
    if not image.may_be_stack:
        return image
    in_space = sum(letter in SPACE for letter in image.letters)
    was_stack = len(seen := seen_axes(steps)) == len(image.axes) and "S" not in seen
    if not was_stack and all((step.axis_count or 0) <= in_space for step in steps):
        return image.noting(
            "its 3 planes are taken for red, green and blue, as it says, though "
            "tifffile marks any grey stack of 3 so"
        )
    stack = image.relabelled(image.letters.replace("S", "Q"))
    return stack.noting("its 3 planes are marked as RGB, but are filtered as a stack")


def with_classes_or_colours(image: Image, steps: Sequence[Step]) -> Image:
    if image.palette is None:
        return image
    picks_values = all(step.filter.picks_values for step in steps)
    keeps_type = all(step.options.get("dtype") is None for step in steps)
    if picks_values and keeps_type and _looks_like_classes(image.data):
        note = "its palette is taken for classes, whose numbers are filtered"
        return image.noting(note)
    note = "its palette's colours are filtered, not its indices"
    return image.in_colours().noting(note)


def _looks_like_classes(data: Any) -> bool:
    """Few values or flat areas, in the middle of one plane."""
    sides = [1] * (len(data.shape) - 2) + [2048, 2048]
    spans = zip(data.shape, map(min, data.shape, sides), strict=True)
    middle = tuple(slice((n - k) // 2, (n + k) // 2) for n, k in spans)
    sample: Array = read(data, middle)
    is_flat = np.count_nonzero(np.diff(sample)) < 0.2 * sample.size
    return bool(is_flat or len(np.unique(sample)) <= _MOST_CLASSES)
