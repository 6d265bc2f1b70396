"""What the tags of any TIFF say: colour, orientation, resolution and storage."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, PHOTOMETRIC

from ..._base import views
from ..._base.types import Array, Shape, cast
from ..dpi import with_resolution
from ..image import Channel, Extra, Image, as_lut, is_lut
from ..orientation import ORIENTATION_TAG, upright
from .pages import Page

# In the range that TIFF leaves for private use.
RECIPE_TAG = 65100
NODATA_TAG, COLORMAP_TAG = 42113, 320
# Tags that a plain TIFF passes on, and whether they describe the pixel grid.
COPIED_TAGS = {
    "the GeoTIFF tags": ((33550, 33922, 34264, 34735, 34736, 34737, 42112), True),
    "the tags for author, device and date": ((269, 271, 272, 306, 315, 33432), False),
}
_UNCOPIED_TAGS = {
    700: "XMP",
    33723: "IPTC",
    34665: "EXIF",
    34853: "GPS",
    51123: "Micro-Manager",
}
_FIRST_PRIVATE_TAG = 32768
# With the two for depth, the ICC profile, and ImageJ's two.
_USED_TAGS = (RECIPE_TAG, NODATA_TAG, 32997, 32998, 34675, 50838, 50839)
RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG)
_JPEG_2000 = (COMPRESSION.APERIO_JP2000_YCBC, COMPRESSION.APERIO_JP2000_RGB)


class Storage(NamedTuple):
    compression: int = COMPRESSION.NONE
    has_predictor: bool = False
    tile: Shape | None = None
    is_big: bool = False
    # How ImageJ shows the channels.
    mode: str | None = None
    # For an image that spans several files: the number of each plane's file.
    files: Array | None = None


def stored_recipe(page: Any) -> Any:
    try:
        return json.loads(page.tags.valueof(RECIPE_TAG))
    except (TypeError, ValueError, RecursionError):
        return None


def with_tags(image: Image, page: Any, pages: Sequence[Page]) -> Image:
    """`image` with what the tags of its first page add, in any kind of TIFF."""
    tile = (page.tilelength, page.tilewidth) if page.is_tiled else None
    storage = Storage(
        page.compression, page.predictor != 1, tile, page.parent.is_bigtiff
    )
    image = replace(
        image,
        storage=storage,
        icc_profile=page.iccprofile,
        recipe=stored_recipe(page),
        nodata=_nodata(page),
        is_negative=page.photometric == PHOTOMETRIC.MINISWHITE,
    )
    if image.nodata is None and any(each.is_sparse for each in pages):
        image = image.noting("strips or tiles that it leaves empty are read as 0")
    image = image.noting(*unused_tags(page))
    is_decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and (
        page.compression in _JPEG + _JPEG_2000 and page.planarconfig == 1
    )
    if page.photometric > PHOTOMETRIC.MASK and not is_decoded_to_rgb:
        name = getattr(page.photometric, "name", page.photometric)
        name = "CMYK" if page.photometric == PHOTOMETRIC.SEPARATED else name
        raise ValueError(f"its colour space is {name}; save it as RGB or grey")
    return _with_full_bytes(_with_samples(image, page), page)


def unused_tags(page: Any) -> list[str]:
    """A note for each tag of metadata that no output gets. Its offsets may break."""
    is_copied = not (page.parent.is_imagej or page.parent.is_ome)
    copied = [code for codes, _ in COPIED_TAGS.values() for code in codes]
    used = {*_USED_TAGS, *(copied if is_copied else ())}
    notes = [f"its {kind} tags" for n, kind in _UNCOPIED_TAGS.items() if n in page.tags]
    notes += [
        f"its private tag {tag.code}" + f" ({tag.name})" * (not tag.name.isdecimal())
        for tag in page.tags
        if tag.code >= _FIRST_PRIVATE_TAG and tag.code not in {*used, *_UNCOPIED_TAGS}
    ]
    return [f"left out: {note}" for note in notes]


def _nodata(page: Any) -> float | None:
    try:
        return float(page.tags.valueof(NODATA_TAG).replace(",", "."))
    except (AttributeError, ValueError):
        return None


def _with_samples(image: Image, page: Any) -> Image:
    """Interpret a pixel's samples: as RGB, with or without alpha, or as channels."""
    if "S" not in image.letters:
        return image
    is_rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    colours = 3 if is_rgb else 1
    extra = page.extrasamples[-1] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    if extra != EXTRASAMPLE.UNSPECIFIED and image.size("S") == colours + 1:
        image = replace(image, has_alpha=True)
        return _unmultiplied(image) if extra == EXTRASAMPLE.ASSOCALPHA else image
    if is_rgb or page.samplesperpixel == 1 or "C" in image.letters:
        return image
    return image.relabelled(image.letters.replace("S", "C"))


def _unmultiplied(image: Image) -> Image:
    dtype = image.data.dtype
    opaque = np.iinfo(dtype).max if dtype.kind in "iu" else 1

    def divide(values: Array) -> Array:
        alpha = values[..., -1:]
        colours = values[..., :-1] * (opaque / np.where(alpha, alpha, opaque))
        return np.concatenate([cast(colours, dtype), alpha], axis=-1)

    image = image.ordered("S")
    image = replace(image, data=views.mapped(image.data, divide))
    return image.noting("its colours were multiplied by alpha, and are divided by it")


def _with_full_bytes(image: Image, page: Any) -> Image:
    """Scale samples under 8 bits to 0..255, and give 12-bit ones a display range."""
    bits, dtype = page.bitspersample, image.data.dtype
    is_short = isinstance(bits, int) and dtype.kind == "u" and bits < 8 * dtype.itemsize
    if not is_short or page.photometric == PHOTOMETRIC.PALETTE:
        return image
    if bits > 8:
        channels = (Channel(limits=(0, 2**bits - 1)),) * image.size("C")
        return replace(image, channels=channels)
    table = np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)
    image = replace(image, data=views.mapped(image.data, table.take))
    return image.noting(f"its {bits}-bit values are scaled to 0..255")


def colour_table(page: Any) -> Array | None:
    """The page's colours, as uint8 if the 16-bit entries hold only 8-bit values."""
    if (table := page.colormap) is None or table.ndim != 2:
        return None
    if table.max() < 256:
        return table.T.astype(np.uint8)
    if not (table % 257).any() or not (table % 256).any():
        return (table.T >> 8).astype(np.uint8)
    return table.T


def tinted(image: Image, tables: Sequence[Array | None]) -> Image:
    """With a lookup table for each channel."""
    channels = image.channels or (Channel(),) * len(tables)
    pairs = zip(channels, tables, strict=True)
    own = (c if table is None else c.with_lut(as_lut(table)) for c, table in pairs)
    return replace(image, channels=tuple(own))


def as_colormap(table: Array, entries: int) -> Array:
    """The inverse of `colour_table`."""
    colormap = np.zeros((3, entries), np.uint16)
    colormap[:, : len(table)] = table[:entries].T
    return colormap * np.uint16(257 if table.dtype == np.uint8 else 1)


def with_palette(image: Image, page: Any) -> Image:
    table = colour_table(page)
    if page.photometric != PHOTOMETRIC.PALETTE or table is None:
        return image
    if page.samplesperpixel == 1:
        if image.data.dtype == bool:
            indices = views.mapped(image.data, lambda bits: bits.astype(np.uint8))
            image = replace(image, data=indices)
        return image.with_palette(table)
    if not image.has_alpha:
        raise ValueError("it has a palette and further samples; save it as RGB")
    palette, opaque = as_lut(table), 2**page.bitspersample - 1

    def look_up(values: Array) -> Array:
        alpha = cast(values[..., 1:] * (255 / opaque), np.uint8)
        return np.concatenate([palette[values[..., 0]], alpha], axis=-1)

    image = image.ordered("S")
    return replace(image, data=views.mapped(image.data, look_up))


def _with_palettes(image: Image, pages: Sequence[Any]) -> Image:
    tables: list[Any] = list(map(colour_table, pages))
    if all(np.array_equal(table, tables[0]) for table in tables):
        return with_palette(image, pages[0])
    is_per_channel = len(tables) == image.size("C")
    if is_per_channel and all(t is not None and is_lut(t) for t in tables):
        return tinted(image, tables)
    raise ValueError(
        "its pages have different palettes; save it as RGB, or each page by itself"
    )


def pixel_size(page: Any, letter: str) -> float | None:
    value = page.tags.valueof(f"{letter}Resolution")
    pixels, length = value[:2] if isinstance(value, tuple) else (value, 1)
    return length / pixels if pixels and length else None


def as_plain(image: Image, pages: Iterable[Any]) -> Image:
    """Apply a plain TIFF's resolution, palettes and orientation, and copy its tags."""
    page = next(iter(pages)).keyframe
    unit = RESOLUTION_UNITS.get(page.resolutionunit)
    steps = {letter: pixel_size(page, letter) for letter in "YX"}
    if unit or {*steps.values()} - {None, 1}:
        image = with_resolution(image, steps, unit)
    extras = dict(image.extras)
    for name, (codes, needs_geometry) in COPIED_TAGS.items():
        found = [_copy(page.tags[code]) for code in codes if code in page.tags]
        if found:
            extras[name] = Extra(found, needs_geometry)
    image = replace(image, extras=extras)
    if page.photometric == PHOTOMETRIC.PALETTE:
        image = _with_palettes(image, [each.aspage() for each in pages])
    return upright(image, page.tags.valueof(ORIENTATION_TAG))


def _copy(tag: Any) -> tuple[Any, ...]:
    """A tag for `extratags`. Numbers are decoded, as the byte order may change."""
    if tag.dtype == DATATYPE.ASCII:
        return tag.code, tag.dtype, 0, str(tag.value).encode(), True
    return tag.code, tag.dtype, tag.count, tag.value, True
