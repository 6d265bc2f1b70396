"""LIF through liffile, which says where in the file each image's values lie."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import liffile

from ..._base import views
from ..._base.axes import axes_of, finite_or_zero
from ..._base.sources import Source
from ..image import RGB, WHITE, Channel, Image

# Our letter for each of liffile's. Any other is an axis that is never mixed.
_LETTERS = {**{letter: letter for letter in "XYZTCSAM"}, "λ": "E", "Λ": "E"}
_COLOURS: dict[str, RGB] = {
    "red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "gray": WHITE,
    "cyan": (0, 255, 255), "magenta": (255, 0, 255), "yellow": (255, 255, 0),
}  # fmt: skip
_BLUE_TAG = "3"


def read(path: Path) -> list[Image]:
    """Every image of the project. One that liffile cannot read is named in a note."""
    images, notes = [], []
    with liffile.LifFile(path) as file:
        for entry in file.images:
            try:
                images.append(_image(path, entry))
            except (ValueError, NotImplementedError) as error:
                notes.append(f"left out: its image {entry.path}, as {error}")
        # liffile keeps only the last of those with one name.
        if len(file.xml_element.findall(".//Element/Data/Image")) > len(file.images):
            notes.append("left out: images that have the name of a later one")
    if notes and not images:
        raise ValueError(notes[0].removeprefix("left out: "))
    return [image.noting(*notes) for image in images]


def _image(path: Path, entry: Any) -> Image:
    if entry.is_flim:
        raise NotImplementedError("it holds raw lifetime data")
    described = entry.xml_element.iterfind("Data/Image/*/Channels/ChannelDescription")
    listed = sorted(described, key=lambda each: int(each.get("BytesInc", 0)))
    letters = "".join(_LETTERS.get(name, "U") for name in entry.dims)
    image = Image(_pixels(path, entry), axes_of(letters), name=entry.path)
    if image.size("S") == 3 and listed[0].get("ChannelTag") == _BLUE_TAG:
        image = replace(image, data=views.flipped(image.data, letters.index("S")))
    if "S" not in letters and len(listed) == image.size("C"):
        image = replace(image, channels=_channels(entry, listed))

    known = {}
    for letter, places in entry.coords.items():
        if letter in "TZYX" and (step := abs(places[1] - places[0])):
            known[letter] = (step, "s") if letter == "T" else (step * 1e6, "µm")
    return _with_wavelengths(image.calibrated(known), entry)


def _pixels(path: Path, entry: Any) -> Source:
    try:
        block = entry.memory_block
    except KeyError:
        block = None
    if block is None or block.offset + block.size > path.stat().st_size:
        raise OSError(f"it is cut short in its image {entry.path}")
    shape = stored = entry.shape
    if entry.dims[-2:] == ("X", "S"):  # Rows of colours may be padded.
        width = block.size * shape[-2] // entry.nbytes
        stored = (*shape[:-2], max(width, shape[-2]), shape[-1])
    if len(shape) < 1 or math.prod(stored) * entry.itemsize != block.size:
        raise ValueError(f"it has {block.size:,} of {entry.nbytes:,} bytes")
    return replace(views.raw_file(path, block.offset, stored, entry.dtype), shape=shape)


def _channels(entry: Any, listed: list[Any]) -> tuple[Channel, ...]:
    """LIF's channels have a colour and a display range, but no name."""
    ranges = entry.xml_element.findall("Data/Image/Attachment/ChannelScalingInfo")
    channels = []
    for at, each in enumerate(listed):
        channel = Channel(colour=_COLOURS.get(each.get("LUTName", "").lower()))
        if len(ranges) == len(listed) and entry.dtype.kind == "u":
            shares = (ranges[at].get(end) for end in ("BlackValue", "WhiteValue"))
            most = 2 ** int(each.get("Resolution")) - 1
            channel = channel.with_limits([finite_or_zero(s) * most for s in shares])
        channels.append(channel)
    return tuple(channels)


def _with_wavelengths(image: Image, entry: Any) -> Image:
    """The steps of a wavelength scan become channels, unless there are others."""
    if image.letters.count("E") != 1 or "C" in image.letters or not image.channels:
        return image
    if (metres := entry.coords.get(entry.dims[image.letters.index("E")])) is None:
        return image
    channels = tuple(replace(image.channels[0], name=f"{m * 1e9:g} nm") for m in metres)
    return replace(image.relabelled(image.letters.replace("E", "C")), channels=channels)
