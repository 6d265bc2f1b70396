"""Chooses among plain, ImageJ and OME-TIFF, and fits images to the choice."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from tifffile import COMPRESSION

from ..._base import views
from ..image import Feature, Image
from ..ome_axes import samples_as_channels, with_ome_axes
from . import imagej, ome_xml, series
from .tags import Storage

PLAIN, IMAGEJ, OME = series.FORMAT, imagej.FORMAT, ome_xml.FORMAT
MOST_CLASSIC_BYTES = 2**32 - 2**25

_BY_TAGS = {Feature.NEGATIVE, Feature.ICC_PROFILE, Feature.NODATA, Feature.PYRAMID}
_PLAIN_HOLDS = _BY_TAGS | {Feature.AXES, Feature.PIXEL_SIZE, Feature.PALETTE}
_OME_HOLDS = _BY_TAGS | {
    Feature.AXES, Feature.PIXEL_SIZE, Feature.STEPS, Feature.POSITION,
    Feature.START_TIME, Feature.NAMES, Feature.COLOURS, Feature.LIMITS, Feature.PALETTE,
}  # fmt: skip
READ_BY_IMAGEJ = {
    COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
}  # fmt: skip
# Compressions that are lossless for every type. Any other becomes Deflate.
_KEPT = READ_BY_IMAGEJ | {COMPRESSION.ZSTD, COMPRESSION.LZMA}


def conform(
    images: Sequence[Image], suffix: str, *, for_imagej: bool = False
) -> list[Image]:
    """The images as the file will hold them, with `format` set to its kind."""
    images = [_with_storage(image) for image in images]
    for_imagej = for_imagej or images[0].format == IMAGEJ
    kind = OME if suffix.startswith(".ome") else _kind(images, for_imagej)
    if for_imagej and kind != IMAGEJ and not suffix.startswith(".ome"):
        first = images[0]
        images[0] = first.noting(
            f"ImageJ's TIFF cannot hold {first.data.dtype} with the axes "
            f"{first.letters}, so the file is written as {kind}"
        )
    fit = {PLAIN: _as_plain, IMAGEJ: _as_imagej, OME: _as_ome}[kind]
    return [replace(each, format=kind) for image in images for each in fit(image)]


def _with_storage(image: Image) -> Image:
    storage = image.storage if isinstance(image.storage, Storage) else Storage()
    if image.palette is not None and image.palette.shape[1] == 4:
        image = replace(image, palette=image.palette[:, :3])
        image = image.noting("left out of the TIFF output: the palette's transparency")
    if storage.compression not in _KEPT:
        name = getattr(storage.compression, "name", storage.compression)
        storage = storage._replace(compression=COMPRESSION.ADOBE_DEFLATE)
        image = image.noting(
            f"{name} compression is replaced by Deflate, which is exact"
        )
    return replace(image, storage=storage)


def _kind(images: Sequence[Image], for_imagej: bool) -> str:
    first = images[0]
    features = {feature for image in images for feature in image.features()}
    fits_ome = all(
        image.data.dtype.name in ome_xml.TYPES and {*"YX"} <= {*image.letters}
        for image in images
    )
    if first.format == OME and fits_ome:
        return OME
    fits_imagej = len(images) == 1 and imagej.can_hold(first)
    if fits_imagej and for_imagej:
        return IMAGEJ
    is_photo_or_tiff = first.format in (PLAIN, "PNG", "JPEG", "BMP", "GIF", "npy")
    if is_photo_or_tiff and not {*"TZC"} & {*first.letters}:
        return PLAIN
    if (
        fits_imagej
        and re.fullmatch("T?Z?C?YXS?", first.letters)
        and not features & {Feature.PYRAMID, Feature.NODATA}
        and first.storage.compression in READ_BY_IMAGEJ
        and views.nbytes(first.data) <= MOST_CLASSIC_BYTES
    ):
        return IMAGEJ
    has_ome_axes = re.fullmatch("[TZC]*(S?YX|YXS)", first.letters)
    return OME if fits_ome and (has_ome_axes or features - _PLAIN_HOLDS) else PLAIN


def _in_plane_pyramid(image: Image) -> Image:
    """Reduce only Y and X, because each level of a TIFF pyramid has every plane."""
    axes = (a if a.letter in "YX" else replace(a, reductions=()) for a in image.axes)
    return replace(image, axes=tuple(axes))


def _as_plain(image: Image) -> list[Image]:
    # A TIFF page is a plane, so move Y and X to the end.
    if {*"YX"} <= {*image.letters} and not re.search("YX[SC]?$", image.letters):
        image = image.ordered("YXS")
    image = image.with_lut_as_palette()
    return [_in_plane_pyramid(image).stored_as(PLAIN, _PLAIN_HOLDS)]


def _as_imagej(image: Image) -> list[Image]:
    untiled = replace(image, storage=image.storage._replace(tile=None))
    stored = untiled.ordered(imagej.ORDER).stored_as(IMAGEJ, imagej.HOLDS)
    return [stored.with_pyramid([])]


def _as_ome(image: Image) -> list[Image]:
    if image.data.dtype == np.float16:
        image = replace(image, data=image.data.astype(np.float32))
        image = image.noting("float16 is stored as float32")
    if image.data.dtype.name not in ome_xml.TYPES:
        raise ValueError(
            f"OME-TIFF cannot hold {image.data.dtype}; plain TIFF (.tif) and zarr can"
        )
    if image.size("S") != 3 and not image.has_alpha:
        image = samples_as_channels(image)
    if image.axis("T").is_calibrated and not image.axis("T").has_known_unit:
        image = image.noting("its time step has no unit, and is stored as seconds")
    is_ome = image.format == OME
    if is_ome and any(c.has_lut_for(image.data.dtype) for c in image.channels):
        image = image.stored_as(OME, _OME_HOLDS | {Feature.LUTS})
    else:
        # Some readers take a page with a lookup table for a colour image.
        channels = tuple(replace(channel, lut=None) for channel in image.channels)
        image = replace(image.stored_as(OME, _OME_HOLDS), channels=channels)
    return [
        _in_plane_pyramid(
            part.ordered("SYX" if part.letters.endswith("SYX") else "YXS")
        )
        for part in with_ome_axes(image, "TCZYXS", can_fold=is_ome)
    ]
