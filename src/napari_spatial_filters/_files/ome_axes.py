"""Fits any axes into OME's five: time, channel, depth, height and width."""

from dataclasses import replace

from .._base.axes import Axis
from .image import Channel, Image

_MEANINGS = {"Z": "depth (Z)", "T": "time (T)", "C": "channels (C)"}
_SAMPLE_CHANNELS = {
    "RGB": (
        Channel("red", (255, 0, 0)),
        Channel("green", (0, 255, 0)),
        Channel("blue", (0, 0, 255)),
    ),
    "L": (Channel("grey", (255, 255, 255)),),
}


def samples_as_channels(image: Image) -> Image:
    """Turn colour samples into channels, for a format that cannot hold them."""
    if "S" not in image.letters or "C" in image.letters:
        return image
    colours = image.size("S") - image.has_alpha
    channels = _SAMPLE_CHANNELS.get({3: "RGB", 1: "L"}.get(colours, ""), ())
    if channels and image.has_alpha:
        channels += (Channel("alpha", (255, 255, 255)),)
    relabelled = image.relabelled(image.letters.replace("S", "C"))
    return replace(relabelled, channels=channels)


def with_ome_axes(image: Image, allowed: str, *, can_fold: bool = False) -> list[Image]:
    """The image with only `allowed` axes, or else one image per position.

    Unknown axes become Z, T and C, innermost first, unless those are taken.
    """
    if 0 in image.data.shape:
        raise ValueError("OME formats cannot hold an empty image; .zarr and .npy can")
    for letter in "YX":  # A kymograph, say, lacks one.
        if letter not in image.letters:
            axes = (*image.axes, Axis(letter))
            image = replace(image, data=image.data[..., None], axes=axes)
    letters, notes = list(image.letters), []
    for at in reversed(range(len(letters))):
        # E is wavelength.
        choices = {"Q": "ZTC", "E": "C"}.get(letters[at], "")
        free = [letter for letter in choices if letter not in letters]
        if free and not (can_fold and image.axes[at].folded_into):
            letters[at] = free[0]
            notes += [f"an axis of unknown meaning is stored as {_MEANINGS[free[0]]}"]
    image = image.relabelled(letters).noting(*notes)
    for at, axis in enumerate(image.axes):
        is_held = axis.letter in allowed and axis.letter not in letters[at + 1 :]
        if not (is_held or (can_fold and axis.folded_into)):
            note = f"each place along the axis {axis.letter} is stored as its own image"
            return [
                each
                for part in image.noting(note).split(at)
                for each in with_ome_axes(part, allowed, can_fold=can_fold)
            ]
    return [image]
