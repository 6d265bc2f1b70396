"""ND2 through the nd2 package."""

import math
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..._base.axes import axes_of
from ..._base.regions import Region
from ..._base.sources import View
from ..._base.types import Array, Shape
from ..image import Channel, Image
from .frames import missing_note, stacked

_LETTERS = {"TimeLoop": "T", "NETimeLoop": "T", "ZStackLoop": "Z", "XYPosLoop": "R"}


def read(path: Path) -> list[Image]:
    """An image for each stage position."""
    with nd2.ND2File(path) as file:
        try:
            loops: list[Any] = file.experiment
        except ValueError as error:  # nd2 would show the bytes that it found.
            raise ValueError("it is cut short, or its index is damaged") from error
        letters = "".join(_LETTERS.get(loop.type, "U") for loop in loops)
        counts = [loop.count for loop in loops]
        # The number of each frame in the file.
        numbers = np.arange(math.prod(counts)).reshape(counts)
        notes = missing_note(file.attributes.sequenceCount, numbers.size)
        if file.is_rgb:
            notes.append("its red and blue are as nd2 gives them, and may be swapped")
        names = [""]
        if (at := letters.find("R")) < 0:
            positions = numbers[None]
        else:
            positions = np.moveaxis(numbers, at, 0)
            names = [point.name or "" for point in loops[at].parameters.points]
        axes = axes_of(letters.replace("R", "", 1) + "CYXS")
        channels, steps = _channels(file), _steps(file, letters, numbers)
        lock = threading.Lock()
        images = [
            Image(_pixels(path, file, lock, own), axes, channels=channels)
            for own in positions
        ]
    if len(names) == len(images):
        images = [replace(each, name=n) for each, n in zip(images, names, strict=True)]
    return [image.calibrated(steps).noting(*notes) for image in images]


def _pixels(path: Path, file: Any, lock: threading.Lock, numbers: Array) -> View:
    sizes, samples = file.attributes, file.components_per_channel
    frame = sizes.channelCount or 1, sizes.heightPx, sizes.widthPx, samples

    def read_frame(index: Shape, region: Region) -> Array:
        # The frame lies in a map of the file, which would count as memory if it stayed.
        with lock, file:
            return file.read_frame(numbers[index]).reshape(frame)[region].copy()

    return stacked(path, numbers.shape, frame, file.dtype, read_frame)


def _channels(file: Any) -> tuple[Channel, ...]:
    listed = [each.channel for each in file.metadata.channels or ()]
    if len(listed) != (file.attributes.channelCount or 1):
        return ()
    return tuple(Channel(c.name, (c.color.r, c.color.g, c.color.b)) for c in listed)


def _steps(file: Any, letters: str, numbers: Array) -> dict[str, tuple[Any, ...]]:
    known: dict[str, tuple[Any, ...]] = {}
    for channel in (file.metadata.channels or ())[:1]:
        # An axis that is not calibrated is given as 1 µm.
        sides = zip(
            "XYZ", file.voxel_size(), channel.volume.axesCalibrated, strict=True
        )
        known = {letter: (step, "µm") for letter, step, is_known in sides if is_known}
    if (at := letters.find("T")) >= 0:
        times = np.moveaxis(numbers, at, 0).reshape(numbers.shape[at], -1)[:, 0]
        if interval := _interval(file, file.experiment[at].parameters, times):
            known["T"] = interval / 1000, "s"
    return known


def _interval(file: Any, settings: Any, frames: Array) -> float | None:
    """Milliseconds between time points. None if its phases differ in that."""
    first, *later = getattr(settings, "periods", None) or [settings]
    if any(phase.periodMs != first.periodMs for phase in later):
        return None
    if interval := first.periodDiff.avg or first.periodMs:
        return interval
    frames = frames[frames < file.attributes.sequenceCount]
    if file.is_legacy or len(frames) < 2:
        return None
    # It ran as fast as it could, so only the time stamps tell.
    start, end = (
        file.frame_metadata(int(number)).channels[0].time.relativeTimeMs
        for number in frames[[0, -1]]
    )
    return (end - start) / (len(frames) - 1)
