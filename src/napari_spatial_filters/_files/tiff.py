"""TIFF: plain, ImageJ hyperstacks and OME."""

import logging
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from .._core.types import Array
from .._engine import checks
from .picture import Picture, Spacing, unit_named

# Larger files stay on disk.
_MOST_LOADED_BYTES = 1 << 28
_MOST_CLASSIC_BYTES = 2**32 - 2**25
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_OME_KEYS = {
    "X": ("PhysicalSizeX", "µm"),
    "Y": ("PhysicalSizeY", "µm"),
    "Z": ("PhysicalSizeZ", "µm"),
    "T": ("TimeIncrement", "s"),
}
_OME_TYPES = (
    "uint8",
    "int8",
    "uint16",
    "int16",
    "uint32",
    "int32",
    "float32",
    "float64",
)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile only logs that pages are missing, and goes on without them."""
    problems = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if is_damage := record.levelno >= logging.ERROR or "missing" in message:
            problems.append(message)
        return not is_damage

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if problems:
        raise ValueError(problems[0])


def read(path: Path) -> Picture:
    with _refusing_damage(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("there is no image in it")
        if len(file.series) > 1:
            checks.warn(
                f"{path} holds {len(file.series)} images; only the first is read"
            )
        series = file.series[0]
        page, axes = series.keyframe, re.sub("[^TZCYXS]", "Q", series.axes)
        data = _pixels(path, series)
        flavour = "ome" if file.is_ome else "imagej" if file.is_imagej else "plain"
        names: list[str] = []
        if file.is_ome:
            spacing, names = _ome_details(file.ome_metadata or "")
        else:
            spacing = _tagged_spacing(page, file.imagej_metadata)

        if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
            palette = _palette(page.colormap)
            if not (file.is_imagej and _is_smooth(palette)):
                data, axes = palette[np.asarray(data, np.intp)], axes + "S"
        elif page.photometric not in (0, 1, 2) and page.compression not in (6, 7):
            raise ValueError(
                f"its colour space is {page.photometric!r}; save it as RGB"
            )
        is_negative = page.photometric == PHOTOMETRIC.MINISWHITE
        has_alpha = "S" in axes and tuple(page.extrasamples) in [(1,), (2,)]
    return Picture(
        data,
        axes,
        has_alpha,
        spacing,
        flavour,
        channel_names=names,
        is_negative=is_negative,
    )


def _pixels(path: Path, series: Any) -> Any:
    if series.nbytes <= _MOST_LOADED_BYTES:
        return series.asarray()
    if series.dataoffset is not None:
        return tifffile.memmap(path, mode="r")
    import zarr

    store = tifffile.imread(path, aszarr=True, level=0)
    array = zarr.open_array(store, mode="r")
    weakref.finalize(array, store.close)
    return array


def _palette(colormap: Array) -> Array:
    """Entries have 16 bits, but most are 8-bit colours scaled up, or not even that."""
    if colormap.max() < 256:
        return colormap.T.astype(np.uint8)
    if not (colormap % 257).any() or not (colormap % 256).any():
        return (colormap.T >> 8).astype(np.uint8)
    return colormap.T


def _is_smooth(palette: Array) -> bool:
    """A lookup table that only tints intensities, rather than a set of colours."""
    steps = np.abs(np.diff(palette.astype(float), axis=0))
    return bool(steps.mean() < 0.02 * np.iinfo(palette.dtype).max)


def _tagged_spacing(page: Any, imagej: dict[str, Any] | None) -> dict[str, Spacing]:
    imagej = imagej or {}
    unit = imagej.get("unit", _RESOLUTION_UNITS.get(page.resolutionunit))
    spacing = {}
    for letter in "XY":
        pixels, length = page.tags.valueof(f"{letter}Resolution") or (0, 0)
        if pixels and length and (unit or pixels != length):
            own = imagej.get(f"{letter.lower()}unit", unit)
            spacing[letter] = Spacing(length / pixels, unit_named(own))
    if "spacing" in imagej:
        spacing["Z"] = Spacing(imagej["spacing"], unit_named(imagej.get("zunit", unit)))
    if "finterval" in imagej:
        spacing["T"] = Spacing(
            imagej["finterval"], unit_named(imagej.get("tunit", "s"))
        )
    return spacing


def _ome_details(xml: str) -> tuple[dict[str, Spacing], list[str]]:
    def listed(entry: Any) -> list[Any]:
        return entry if isinstance(entry, list) else [entry]

    pixels = listed(tifffile.xml2dict(xml)["OME"]["Image"])[0]["Pixels"]
    spacing = {
        letter: Spacing(float(pixels[key]), unit_named(pixels.get(f"{key}Unit", usual)))
        for letter, (key, usual) in _OME_KEYS.items()
        if key in pixels
    }
    channels = listed(pixels.get("Channel", {}))
    return spacing, [str(channel["Name"]) for channel in channels if "Name" in channel]


def write(picture: Picture, path: Path, suffix: str) -> None:
    data, letters = picture.data, picture.letters
    colours = data.shape[letters.index("S")] if "S" in letters else 1
    grey = "miniswhite" if picture.is_negative else "minisblack"
    options: dict[str, Any] = {
        "photometric": "rgb" if colours - picture.has_alpha == 3 else grey,
        "extrasamples": ["unassalpha"] if picture.has_alpha else None,
        "bigtiff": data.nbytes > _MOST_CLASSIC_BYTES,
    }
    if "S" in letters:
        options["planarconfig"] = "contig" if letters[-1] == "S" else "separate"

    is_ome_named = suffix.startswith(".ome")
    is_plain = picture.flavour in ("plain", "photo", "") and not {*"TZC"} & {*letters}
    fits_ome = data.dtype.name in _OME_TYPES and re.fullmatch(
        "[TZC]*(S?YX|YXS)", letters
    )
    fits_imagej = (
        re.fullmatch("T?Z?C?YXS?", letters)
        and data.dtype.name
        in (("uint8", "uint16", "float32") if colours == 1 else ("uint8",))
        and colours in (1, 3)
        and not options["bigtiff"]
    )
    if is_ome_named and not fits_ome:
        raise ValueError(
            f"OME-TIFF cannot hold {data.dtype} with axes {letters}; "
            "plain TIFF (.tif) can"
        )
    if is_ome_named or (
        fits_ome and not is_plain and (picture.flavour == "ome" or not fits_imagej)
    ):
        options |= _as_ome(picture)
    elif fits_imagej and not is_plain:
        options |= _as_imagej(picture)
    else:
        options |= _as_plain(picture)
    tifffile.imwrite(path, data, **options)


def _resolution(picture: Picture) -> list[float]:
    return [1 / picture.spacing.get(letter, Spacing(1)).step for letter in "XY"]


def _as_plain(picture: Picture) -> dict[str, Any]:
    across = picture.spacing.get("X", Spacing(1))
    resolution, unit = _resolution(picture), "NONE"
    if across.unit and across.unit.micrometres:
        unit, size = (
            ("INCH", 25400) if across.unit.name == "inch" else ("CENTIMETER", 1e4)
        )
        resolution = [dots * size / across.unit.micrometres for dots in resolution]
    metadata = {"axes": picture.letters} if picture.axes else {}
    return {"resolution": resolution, "resolutionunit": unit, "metadata": metadata}


def _as_imagej(picture: Picture) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": picture.letters}
    keys = {
        "X": (None, "unit"),
        "Y": (None, "yunit"),
        "Z": ("spacing", "zunit"),
        "T": ("finterval", "tunit"),
    }
    for letter, (step_key, unit_key) in keys.items():
        if (spacing := picture.spacing.get(letter)) is None:
            continue
        if step_key:
            metadata[step_key] = spacing.step
        if spacing.unit:
            # The description is ASCII, in lines of key=value.
            known = {"µm": "um", "s": "sec", "in": "inch", "Å": "angstrom"}
            name = re.sub(
                r"[^\w/]",
                "",
                known.get(spacing.unit.symbol, spacing.unit.symbol),
                flags=re.ASCII,
            )
            if name != metadata.get("unit"):
                metadata[unit_key] = name
    return {"imagej": True, "resolution": _resolution(picture), "metadata": metadata}


def _as_ome(picture: Picture) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": picture.letters}
    for letter, (key, _) in _OME_KEYS.items():
        if spacing := picture.spacing.get(letter):
            unit = (
                spacing.unit.symbol
                if spacing.unit
                else "s"
                if letter == "T"
                else "pixel"
            )
            metadata |= {key: spacing.step, f"{key}Unit": unit}
    channels = (
        picture.data.shape[picture.letters.index("C")] if "C" in picture.letters else 1
    )
    if len(picture.channel_names) == channels:
        metadata["Channel"] = {"Name": list(picture.channel_names)}
    return {"ome": True, "metadata": metadata}
