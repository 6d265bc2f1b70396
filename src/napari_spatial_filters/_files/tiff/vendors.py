"""Pixel sizes and channels in the vendors' metadata that tifffile parses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._base.axes import finite_or_zero
from ..image import Channel, Image

# The width of the image for which a Zeiss SEM states its pixel size.
_SEM_WIDTH = 1024


def described(image: Image, series: Any) -> Image:
    """`image` with what its vendor's metadata adds."""
    for kind, add in _VENDORS.items():
        if getattr(series.parent, f"is_{kind}"):
            return add(image, series)
    return image


def _with_channels(image: Image, channels: Sequence[Channel]) -> Image:
    fits = len(channels) == image.size("C")
    return replace(image, channels=tuple(channels)) if fits else image


def _with_pixel_size(image: Image, height: Any, width: Any, unit: Any) -> Image:
    if not (finite_or_zero(height) and finite_or_zero(width)):
        return image
    image = image.calibrated({"Y": (height, unit), "X": (width, unit)})
    if unit != "m":
        return image
    axes = (a.in_unit("micrometer") if a.letter in "YX" else a for a in image.axes)
    return replace(image, axes=tuple(axes))


def _lsm(image: Image, series: Any) -> Image:
    details = series.parent.lsm_metadata
    metres = {letter: details.get(f"VoxelSize{letter}") for letter in "ZYX"}
    known = {letter: (size * 1e6, "µm") for letter, size in metres.items() if size}
    if details.get("TimeIntervall"):
        known["T"] = details["TimeIntervall"], "s"
    listed = details.get("ChannelColors", {})
    pairs = zip(listed.get("ColorNames", ()), listed.get("Colors", ()), strict=False)
    channels = [Channel(name, tuple(colour[:3])) for name, colour in pairs]
    return _with_channels(image, channels).calibrated(known).squeezed()


def _stk(image: Image, series: Any) -> Image:
    details = series.parent.stk_metadata or {}
    if not details.get("SpatialCalibration"):
        return image
    height, width = (details.get(f"{letter}Calibration") for letter in "YX")
    image = _with_pixel_size(image, height, width, details.get("CalibrationUnits"))
    distance = np.ravel(details.get("ZDistance", 0))[0]
    return image.calibrated({"Z": (distance, "µm")} if distance else {})


def _metaseries(image: Image, series: Any) -> Image:
    try:
        details = series.parent.metaseries_metadata.get("PlaneInfo", {})
    except ElementTree.ParseError:
        return image.noting("its MetaSeries description is damaged, and is not used")
    if not details.get("spatial-calibration-state"):
        return image
    height, width, unit = (
        details.get(f"spatial-calibration-{key}") for key in ("y", "x", "units")
    )
    return _with_pixel_size(image, height, width, unit)


def _svs(image: Image, series: Any) -> Image:
    found = re.search(r"\bMPP = ([\d.]+)", series.parent.pages.first.description)
    return _with_pixel_size(image, found[1], found[1], "µm") if found else image


def _qpi(image: Image, series: Any) -> Image:
    """Each channel's page has a description of its own."""
    channels = []
    with suppress(ElementTree.ParseError):
        for page in series:
            root = ElementTree.fromstring(page.description)
            parts = re.findall(r"\d+", root.findtext("Color", ""))
            colour: Any = tuple(min(int(part), 255) for part in parts)
            name = root.findtext("Biomarker", "").strip() or root.findtext("Name", "")
            channels.append(Channel(name, colour if len(colour) == 3 else None))
    return _with_channels(image, channels)


def _micromanager(image: Image, series: Any) -> Image:
    names = series.parent.micromanager_metadata["Summary"].get("ChNames", ())
    pairs = zip(image.channels or (Channel(),) * len(names), names, strict=False)
    return _with_channels(image, [replace(c, name=str(name)) for c, name in pairs])


def _fei(image: Image, series: Any) -> Image:
    scan = series.parent.fei_metadata.get("Scan", {})
    return _with_pixel_size(image, scan.get("PixelHeight"), scan.get("PixelWidth"), "m")


def _zeiss_sem(image: Image, series: Any) -> Image:
    details = series.parent.sem_metadata
    factors = {"ap_image_pixel_size": 1, "ap_pixel_size": _SEM_WIDTH / image.size("X")}
    for key, factor in factors.items():
        if len(entry := details.get(key, ())) == 3:
            _, size, unit = entry
            return _with_pixel_size(image, size * factor, size * factor, unit)
    return image


def _olympus_sis(image: Image, series: Any) -> Image:
    details = series.parent.sis_metadata or {}
    height, width = (details.get(f"pixelsize{letter}") for letter in "yx")
    return _with_pixel_size(image, height, width, "m")


# By tifffile's flag for the kind of file.
_VENDORS = {
    "lsm": _lsm,
    "stk": _stk,
    "metaseries": _metaseries,
    "svs": _svs,
    "qpi": _qpi,
    "mmstack": _micromanager,
    "fei": _fei,
    "sem": _zeiss_sem,
    "sis": _olympus_sis,
}
