"""ImageJ's hyperstacks: their calibration, lookup tables, ranges and labels."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ..._base import units, views
from ..._base.types import Array
from ..dpi import is_for_print
from ..image import (
    DEFAULT_COLOURS,
    WHITE,
    Channel,
    Extra,
    Feature,
    Image,
    as_lut,
    is_lut,
)
from . import tags

FORMAT = "ImageJ TIFF"
ORDER = "TZCYXS"
HOLDS = {
    Feature.AXES, Feature.PIXEL_SIZE, Feature.STEPS, Feature.ODD_UNITS,
    Feature.POSITION, Feature.NAMES, Feature.COLOURS, Feature.LUTS, Feature.LIMITS,
    Feature.PALETTE, Feature.NEGATIVE, Feature.ICC_PROFILE,
}  # fmt: skip
# ImageJ stores signed 16-bit values, and their display range, with this added.
_SIGNED_OFFSET = 32768
_LABELS = "ImageJ's slice labels"
_INFO = "ImageJ's image info"
_FUNCTION = "ImageJ's calibration of values"
_COPIED = {
    _INFO: Extra(("Info", "Properties", "fps", "loop")),
    "ImageJ's selection and overlay": Extra(("ROI", "Overlays"), needs_geometry=True),
    _FUNCTION: Extra(
        ("cf", "vunit", "zeroclip", *(f"c{n}" for n in range(10))), needs_values=True
    ),
}
_SPELLINGS = {
    "micrometer": "um",
    "second": "sec",
    "inch": "inch",
    "angstrom": "angstrom",
}


def described(image: Image, page: Any, details: Mapping[str, Any]) -> Image:
    if "Z" not in image.letters and image.letters.count("Q") == 1:
        image = image.relabelled(image.letters.replace("Q", "Z"))
    image = replace(_calibrated(image, page, details), format=FORMAT, names_axes=True)
    function = [details.get(key) for key in ("cf", "c0", "c1")]
    is_offset = image.data.dtype == np.uint16 and function == [0, -_SIGNED_OFFSET, 1]
    if is_offset:
        image = replace(image, data=views.mapped(image.data, _signed))
    extras = {
        name: extra._replace(value=found)
        for name, extra in _COPIED.items()
        if (found := {key: details[key] for key in extra.value if key in details})
    }
    if is_offset or function[0] is None:
        extras.pop(_FUNCTION, None)
    # ImageJ writes loop=false for every time series, so alone it is no information.
    if _INFO in extras and extras[_INFO].value == {"loop": False}:
        del extras[_INFO]
    if _FUNCTION in extras:
        image = image.noting("its raw values are filtered, not the calibrated ones")

    names = _channel_names(image, labels := _listed(details.get("Labels", [])))
    if any(labels) and not names:
        extras[_LABELS] = Extra(labels, needs_geometry=True)
    storage = image.storage._replace(mode=details.get("mode"))
    image = replace(image, extras=extras, storage=storage)
    table = tags.colour_table(page)
    has_palette = page.photometric == PHOTOMETRIC.PALETTE and "LUTs" not in details
    if has_palette and table is not None and not _is_smooth(table):
        image, table = tags.with_palette(image, page), None
    if "S" in image.letters:
        table = None
    return replace(image, channels=_channels(image, details, names, table))


def _signed(values: Array) -> Array:
    return (values ^ np.uint16(_SIGNED_OFFSET)).view(np.int16)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _calibrated(image: Image, page: Any, details: Mapping[str, Any]) -> Image:
    steps = {letter: tags.pixel_size(page, letter) or 1 for letter in "YX"}
    tagged = page.tags.valueof("ResolutionUnit")
    usual = details.get("unit") or tags.RESOLUTION_UNITS.get(tagged)
    if is_for_print(steps, usual):
        steps, usual = dict.fromkeys("YX", 1), None
    steps["Z"] = details.get("spacing", 1)
    known: dict[str, tuple[Any, ...]] = {}
    for letter, step in steps.items():
        # ImageJ's origin is the pixel at which the coordinate is 0.
        pixel = details.get(f"{letter.lower()}origin", 0)
        is_placed = all(isinstance(n, int | float) for n in (step, pixel))
        origin = -pixel * step if is_placed else 0
        known[letter] = step, details.get(f"{letter.lower()}unit", usual), origin
    if details.get("finterval"):
        known["T"] = details["finterval"], details.get("tunit", "sec")
    return image.calibrated(known)


def _plane_shape(image: Image) -> list[int]:
    return [image.size(letter) for letter in image.letters if letter not in "YXS"]


def _channel_names(image: Image, labels: list[str]) -> list[str]:
    """The slice labels as channel names, if they vary only with the channel."""
    if len(labels) != math.prod(shape := _plane_shape(image)):
        return []
    planes = np.array(labels, object).reshape(shape)
    if "C" in image.letters:
        planes = np.moveaxis(planes, image.letters.index("C"), -1)
    rows = planes.reshape(-1, image.size("C"))
    return rows[0].tolist() if (rows == rows[0]).all() else []


def _is_smooth(table: Array) -> bool:
    """True for a lookup table that tints intensities, False for a palette."""
    steps = np.abs(np.diff(table.astype(float), axis=0))
    return is_lut(table) or bool(steps.mean() < 0.02 * np.iinfo(table.dtype).max)


def _channels(
    image: Image, details: Mapping[str, Any], names: list[str], table: Array | None
) -> tuple[Channel, ...]:
    count = image.size("C")
    luts = [lut.T for lut in _listed(details.get("LUTs", []))]
    if not luts and table is not None:
        luts = [as_lut(table)] * count
    ranges = details.get("Ranges", ())
    if not ranges and {"min", "max"} <= {*details}:
        ranges = (details["min"], details["max"]) * count
    offset = _SIGNED_OFFSET * (image.data.dtype == np.int16)
    is_composite = count > 1 and details.get("mode") in ("composite", "color")

    channels = []
    for at in range(count):
        channel = Channel(names[at] if names else "")
        if at < len(luts):
            channel = channel.with_lut(luts[at])
        elif is_composite:
            usual = DEFAULT_COLOURS[at % len(DEFAULT_COLOURS)]
            channel = replace(channel, colour=usual)
        channels.append(channel.with_limits(ranges[2 * at : 2 * at + 2], -offset))
    return tuple(channels)


def can_hold(image: Image) -> bool:
    """Whether the type and axes fit, in any order."""
    letters, dtype = image.letters, image.data.dtype.name
    has_its_axes = {*"YX"} <= {*letters} <= {*ORDER} and len({*letters}) == len(letters)
    if "S" in letters:
        return has_its_axes and dtype == "uint8" and image.size("S") == 3
    return has_its_axes and dtype in ("uint8", "uint16", "int16", "float32")


def options(image: Image) -> dict[str, Any]:
    """The arguments that make tifffile write the image's ImageJ metadata."""
    details: dict[str, Any] = {"axes": image.letters}
    for name in _COPIED:
        details |= image.extra(name, {})
    if "vunit" in details:
        details["vunit"] = _escaped(str(details["vunit"]))
    # Convert Y and Z to X's unit, because other readers assume a single unit.
    axes = {letter: image.axis(letter) for letter in "XYZ" if letter in image.letters}
    across = axes["X"]
    if across.has_known_unit and not 1e-4 < abs(across.step or 1) < 1e4:
        across = across.in_unit("micrometer")  # Resolution tags hold only 32 bits.
    for letter, axis in axes.items():
        if axis.has_known_unit and across.has_known_unit:
            axes[letter] = axis = axis.in_unit(across.unit)
        if letter == "X" and any(each.unit for each in axes.values()):
            details["unit"] = _spelled(axis.unit)
        elif axis.unit != across.unit:
            details[f"{letter.lower()}unit"] = _spelled(axis.unit)
        if axis.origin:
            details[f"{letter.lower()}origin"] = -axis.origin / abs(axis.step or 1)
    if "Z" in axes and axes["Z"].is_calibrated:
        details["spacing"] = abs(axes["Z"].step or 1)
    if (time := image.axis("T")).is_calibrated:
        details["finterval"] = abs(time.step or 1)
        details["tunit"] = _spelled(time.unit or "frame")
    resolution = [1 / abs(axes[letter].step or 1) for letter in "XY"]
    details |= _display(image)
    # ImageJ would take a Software tag for the image's label.
    own = {"resolution": resolution, "software": False, "metadata": details}
    if (table := _colormap(image)) is None or image.data.dtype == np.uint8:
        return own | {"colormap": table}
    # Above 8 bits, write the tag alone: ImageJ applies it, and the page stays grey.
    return own | {"extratags": [(tags.COLORMAP_TAG, "H", table.size, table, False)]}


def _spelled(unit: str | None) -> str:
    return _escaped(_SPELLINGS.get(unit or "", units.symbol(unit or "pixel")))


def _escaped(text: str) -> str:
    """Escape as Java does, because the description must be lines of ASCII."""
    return re.sub(r"[^ -~]", lambda m: f"\\u{min(ord(m[0]), 0xFFFD):04X}", text)


def _display(image: Image) -> dict[str, Any]:
    details: dict[str, Any] = {}
    channels = image.channels
    if any(channel.name for channel in channels):
        repeats = math.prod(_plane_shape(image)) // len(channels)
        details["Labels"] = [channel.name for channel in channels] * repeats
    elif labels := image.extra(_LABELS):
        details["Labels"] = labels

    if channels and all(channel.limits for channel in channels):
        offset = _SIGNED_OFFSET * (image.data.dtype == np.int16)
        ranges = [float(end + offset) for c in channels for end in c.limits or ()]
        details["min"], details["max"] = ranges[:2]
        if len(channels) > 1:
            details["Ranges"] = ranges
    if len(channels) > 1 and any(c.colour or c.lut is not None for c in channels):
        details["LUTs"] = [np.ascontiguousarray(c.lut_of_256().T) for c in channels]
        details["mode"] = "composite"
    if image.format == FORMAT and image.storage.mode:
        details["mode"] = image.storage.mode
    return details


def _colormap(image: Image) -> Array | None:
    """The lookup table of a single channel. Those of several are in the metadata."""
    if image.palette is not None:
        return tags.as_colormap(image.palette, 256)
    if len(image.channels) != 1 or "S" in image.letters:
        return None
    (channel,) = image.channels
    is_grey = channel.colour == WHITE or (not channel.colour and channel.lut is None)
    return None if is_grey else tags.as_colormap(channel.lut_of_256(), 256)
