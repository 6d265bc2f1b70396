"""CZI through pylibCZIrw, which puts the tiles of a mosaic together."""

import itertools
import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from pylibCZIrw import czi

from ..._base.axes import axes_of, finite_or_zero
from ..._base.regions import Region
from ..._base.sources import View
from ..._base.types import Array, DType, Shape
from ..image import Channel, Image
from .frames import missing_note, stacked

# Our letter for each of CZI's, from the outermost. Its R is rotation, and H is phase.
_LETTERS = dict(zip("BVIRHTCZ", "BVIAPTCZ", strict=True))
_CHANNEL = list(_LETTERS).index("C")
_TYPES = {
    "Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4",
    "Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4",
}  # fmt: skip
_DIMENSIONS = "Metadata/Information/Image/Dimensions"


def read(path: Path) -> list[Image]:
    """An image for each scene, and for each type of pixel that its channels have."""
    # It closes with the last image. Opening it anew would read its whole directory.
    file = czi.CziReader(str(path))
    root = ElementTree.fromstring(file.raw_metadata)
    names = {
        scene.get("Index"): scene.get("Name", "")
        for scene in root.iterfind(f"{_DIMENSIONS}/S/Scenes/Scene")
    }
    steps = _steps(root)
    images = []
    for (scene, kind), planes in sorted(_planes(file).items()):
        if kind not in _TYPES:
            raise ValueError(f"pixels of the type {kind} are not supported")
        indices = [sorted({*each}) for each in zip(*planes, strict=True)]
        data = _pixels(path, file, scene, kind, indices)
        image = Image(
            data,
            axes_of("".join(_LETTERS.values()) + "YXS"),
            name=names.get(str(scene), ""),
            channels=tuple(_channel(root, at, data.dtype) for at in indices[_CHANNEL]),
        )
        notes = missing_note(len(planes), math.prod(map(len, indices)))
        images.append(image.calibrated(steps).noting(*notes))
    return images


def _planes(file: Any) -> dict[tuple[int, str], set[Shape]]:
    """The indices of the planes that are there, by scene and type. -1 is no scene."""
    found: dict[tuple[int, str], set[Shape]] = {}

    def add(place: dict[str, int], kind: str) -> bool:
        index = tuple(place.get(letter, 0) for letter in _LETTERS)
        found.setdefault((place.get("S", -1), kind), set()).add(index)
        return True

    if hasattr(file, "enumerate_subblocks_subset"):
        file.enumerate_subblocks_subset(
            lambda _, block: add(block.coordinate.to_dict(), block.pixelType.name),
            only_layer0=True,
        )
        return found
    # Version 5, the last for Intel Macs, gives only the sizes of the whole file.
    box, kinds = file.total_bounding_box, file.pixel_types
    ranges = {letter: range(*box[letter]) for letter in _LETTERS if letter in box}
    scenes = file.scenes_bounding_rectangle or [-1]
    for scene, *index in itertools.product(scenes, *ranges.values()):
        place = dict(zip(ranges, index, strict=True), S=scene)
        add(place, kinds[place["C"]])
    return found


def _pixels(
    path: Path, file: Any, scene: int, kind: str, indices: list[list[int]]
) -> View:
    boxes = file.scenes_bounding_rectangle_no_pyramid
    box = boxes.get(scene, file.total_bounding_rectangle_no_pyramid)

    def read_plane(index: Shape, region: Region) -> Array:
        rows, columns, samples = region
        sides = zip(_LETTERS, indices, index, strict=True)
        values = file.read(
            roi=(
                box.x + columns.start,
                box.y + rows.start,
                columns.stop - columns.start,
                rows.stop - rows.start,
            ),
            plane={letter: there[at] for letter, there, at in sides},
            scene=scene if scene in boxes else None,
            pixel_type=kind,
        )
        return values[..., ::-1][..., samples]  # From BGR.

    frame = box.h, box.w, 3 if kind.startswith("Bgr") else 1
    grid = tuple(map(len, indices))
    return stacked(path, grid, frame, np.dtype(_TYPES[kind]), read_plane)


def _steps(root: Element) -> dict[str, tuple[Any, ...]]:
    known: dict[str, tuple[Any, ...]] = {}
    for letter in "ZYX":
        text = root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        if metres := finite_or_zero(text):
            known[letter] = metres * 1e6, "µm"
    text = root.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment")
    return known | ({"T": (text, "s")} if finite_or_zero(text) else {})


def _channel(root: Element, index: int, dtype: DType) -> Channel:
    def entry(place: str) -> Element:
        found = root.findall(f"{place}/Channels/Channel")
        return found[index] if index < len(found) else Element("Channel")

    recorded, shown = entry(_DIMENSIONS), entry("Metadata/DisplaySetting")
    text = shown.findtext("Color") or recorded.findtext("Color") or ""
    colour: Any = None
    is_tinted = shown.findtext("ColorMode") != "None"
    if is_tinted and re.fullmatch("#([0-9A-Fa-f]{2}){3,4}", text):
        colour = tuple(bytes.fromhex(text[-6:]))  # After the opacity.
    channel = Channel(recorded.get("Name") or shown.get("Name", ""), colour)
    if dtype.kind == "f":
        return channel
    # The display range is given as shares of the type's.
    shares = (finite_or_zero(shown.findtext(end)) for end in ("Low", "High"))
    return channel.with_limits([share * np.iinfo(dtype).max for share in shares])
