"""PNG, JPEG, BMP and GIF, which are held in memory whole."""

import io
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL import ImageSequence
from PIL.BmpImagePlugin import BmpImageFile
from PIL.GifImagePlugin import GifImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from .._base import views
from .._base.axes import axes_of
from .._base.checks import format_shape
from .._base.types import Array, Shape
from .dpi import with_resolution
from .image import Extra, Feature, Image, first_only
from .orientation import ORIENTATION_TAG, upright

_NAMES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".bmp": "BMP", ".gif": "GIF"}
# The samples per pixel that each format can hold, by data type.
_SAMPLES = {
    "PNG": {"bool": [1], "uint8": [1, 2, 3, 4], "uint16": [1, 2, 3, 4]},
    "JPEG": {"uint8": [1, 3]},
    "BMP": {"bool": [1], "uint8": [1, 3]},
    "GIF": {"uint8": [1]},
}
# JPEG keeps whole dots per inch in 16 bits, too few for a microscope.
_MOST_DPI = {"PNG": 2**26, "JPEG": 2**16, "BMP": 2**25, "GIF": 0}
_MOST_PIXELS = 10**9
_EXIF = "the EXIF metadata"
_PNG_CHUNKS = "PNG's text and colour space"
_COPIED_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"tEXt", b"zTXt", b"iTXt")
_PNG_DEPTH_AT, _PNG_HEADER_END = 24, 33


def _open(path: Path) -> PIL.Image.Image:
    """Avoid `Image.open`, whose global size limit refuses large stitched images."""
    for kind in PngImageFile, JpegImageFile, BmpImageFile, GifImageFile:
        with suppress(SyntaxError):  # Pillow raises this for another format.
            return kind(path)
    return PIL.Image.open(path)


def _check_size(shape: Shape) -> None:
    if math.prod(shape) > _MOST_PIXELS:
        raise ValueError(
            f"it has {format_shape(shape)} pixels; the limit for PNG, JPEG, BMP and "
            f"GIF is {_MOST_PIXELS:,}"
        )


def read(path: Path) -> list[Image]:
    with _open(path) as file:
        frames = getattr(file, "n_frames", 1)
        _check_size((frames,) * (frames > 1) + file.size[::-1])
        raw = path.read_bytes() if file.format == "PNG" else b""
        if raw and raw[_PNG_DEPTH_AT] == 16:
            image = _deep_png(raw, frames)
        else:
            image = _animation(file) if frames > 1 else _still(file)
        if "S" in image.letters and image.size("S") in (2, 4):
            image = replace(image, has_alpha=True)
        image = _with_dpi(image, file)

        exif, extras = file.getexif(), {}
        image = upright(image, exif.pop(ORIENTATION_TAG, None))
        if exif:
            extras[_EXIF] = Extra(exif.tobytes())
        if chunks := [each for each in _png_chunks(raw) if each[0] in _COPIED_CHUNKS]:
            extras[_PNG_CHUNKS] = Extra(chunks)
        profile = None if file.mode == "CMYK" else file.info.get("icc_profile")
        kind = file.format or ""
    return [replace(image, format=kind, icc_profile=profile, extras=extras)]


def _with_dpi(image: Image, file: PIL.Image.Image) -> Image:
    # PNG and BMP store dots per metre, which Pillow converts.
    unit, inch = ("inch", 1) if file.format == "JPEG" else ("µm", 25400)
    dots = zip("XY", file.info.get("dpi", (0, 0)), strict=True)
    return with_resolution(image, {k: inch / float(n) for k, n in dots if n > 1}, unit)


def _of(pixels: Array) -> Image:
    return Image(pixels, axes_of("YXS"[: pixels.ndim]))


def _deep_png(raw: bytes, frames: int) -> Image:
    """Read a 16-bit PNG with imagecodecs, because Pillow cuts colours to 8 bits."""
    import imagecodecs

    if frames > 1:
        raise ValueError("it is an animation of 16 bits; save it as TIFF")
    return _of(imagecodecs.png_decode(raw))


def _still(file: PIL.Image.Image) -> Image:
    if file.mode != "P":
        notes = ["CMYK is converted to RGB"] if file.mode == "CMYK" else []
        return _of(np.asarray(_in_colours(file))).noting(*notes)
    indices = np.asarray(file)
    # Convert a strip of all 256 indices to get the palette with its transparency.
    strip = file.resize((256, 1))
    strip.frombytes(bytes(range(256)))
    return _of(indices).with_palette(np.asarray(_in_colours(strip))[0])


def _in_colours(frame: PIL.Image.Image) -> PIL.Image.Image:
    if frame.has_transparency_data:
        return frame.convert("LA" if frame.mode in ("1", "L", "LA") else "RGBA")
    needs_rgb = frame.mode in ("P", "CMYK", "YCbCr")
    return frame.convert("RGB") if needs_rgb else frame.copy()


def _animation(file: PIL.Image.Image) -> Image:
    frames = [_in_colours(frame) for frame in ImageSequence.Iterator(file)]
    # Pillow gives a GIF's first frame in another mode than the rest.
    mode = max((frame.mode for frame in frames), key=PIL.Image.getmodebands)
    pixels = np.stack([np.asarray(frame.convert(mode)) for frame in frames])
    image = Image(pixels, axes_of("TYXS"[: pixels.ndim]))
    durations = {frame.info.get("duration") for frame in frames}
    is_steady = len(durations) == 1 and all(durations)
    return image.calibrated({"T": (*durations, "ms")}) if is_steady else image


def _png_chunks(raw: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = _PNG_HEADER_END
    while at + 12 <= len(raw):
        end = at + 8 + int.from_bytes(raw[at : at + 4])
        yield raw[at + 4 : at + 8], raw[at + 8 : end]
        at = end + 4


def conform(images: Sequence[Image], suffix: str) -> list[Image]:
    name = _NAMES[suffix]
    image = first_only(images, name).squeezed()
    if name != "JPEG" and image.data.dtype == np.uint8:
        image = image.with_lut_as_palette()
    if image.palette is not None and (name == "JPEG" or image.data.dtype != np.uint8):
        image = image.in_colours()
    data = image.data
    is_plane = sorted(image.letters.replace("S", "")) == ["X", "Y"]
    if not is_plane or image.size("S") not in _SAMPLES[name].get(data.dtype.name, []):
        raise ValueError(
            f"{name} cannot hold {data.dtype} of shape {data.shape}; "
            "TIFF (.tif) can, or choose a result type that fits"
        )
    if image.size("Y") * image.size("X") > _MOST_PIXELS:
        raise ValueError(
            f"the limit for {name} is {_MOST_PIXELS:,} pixels; TIFF has none"
        )
    if image.size("S") in (2, 4) and not image.has_alpha:
        image = image.noting(f"{name} shows the last of its samples as opacity")
    if image.is_negative and not image.has_alpha:
        image = replace(image, data=~data, is_negative=False)
        image = image.noting(f"values are inverted, as {name} cannot show 0 as white")
    holds = {Feature.PALETTE}
    holds |= {Feature.ICC_PROFILE} if name in ("PNG", "JPEG") else set()
    holds |= {Feature.PIXEL_SIZE} if _dpi(image, name) else set()
    if name != "PNG" and image.palette is not None and image.palette.shape[1] == 4:
        image = replace(image, palette=image.palette[:, :3])
        image = image.noting(f"left out of the {name} output: transparency")
    return [replace(image.ordered("YXS").stored_as(name, holds), format=name)]


def _dpi(image: Image, name: str) -> list[float]:
    axes = [image.axis(letter) for letter in "XY"]
    dpi = [1 / (a.step_in("inch") or 1) for a in axes if a.has_known_unit]
    dpi = dpi if any(axis.is_calibrated for axis in axes) else list(image.dpi)
    return dpi if len(dpi) == 2 and 1 <= min(dpi) <= max(dpi) < _MOST_DPI[name] else []


def write(images: Sequence[Image], drafts: Mapping[str, Path]) -> None:
    (image,), (draft,) = images, drafts.values()
    pixels = np.ascontiguousarray(views.load(image.data))
    if image.format == "PNG":
        draft.write_bytes(_png(image, pixels))
        return
    options: dict[str, Any] = {}
    if dpi := _dpi(image, image.format):
        options["dpi"] = dpi
    if image.format == "JPEG":
        options |= {"quality": 95, "subsampling": 0, "icc_profile": image.icc_profile}
        options["exif"] = image.extra(_EXIF, b"")
    # GIF's optimizer would renumber the palette.
    _for_pillow(image, pixels).save(draft, image.format, optimize=False, **options)


def _for_pillow(image: Image, pixels: Array) -> PIL.Image.Image:
    converted = PIL.Image.fromarray(pixels)
    if (palette := image.palette) is not None:
        colours = palette if palette.dtype == np.uint8 else palette >> 8
        mode = "RGBA"[: palette.shape[1]]
        converted.putpalette(colours.astype(np.uint8).tobytes(), mode)
    return converted


def _png(image: Image, pixels: Array) -> bytes:
    """Encode, then insert the metadata chunks, since neither encoder writes all."""
    if pixels.dtype == np.uint16 and pixels.ndim == 3:
        import imagecodecs

        raw = bytes(imagecodecs.png_encode(pixels))
    else:
        _for_pillow(image, pixels).save(buffer := io.BytesIO(), "PNG")
        raw = buffer.getvalue()
    chunks = list(image.extra(_PNG_CHUNKS, []))
    if image.icc_profile:
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(image.icc_profile)))
    if dpi := _dpi(image, "PNG"):
        per_metre = b"".join(round(dots / 0.0254).to_bytes(4) for dots in dpi)
        chunks.append((b"pHYs", per_metre + b"\1"))
    if exif := image.extra(_EXIF):
        chunks.append((b"eXIf", exif.removeprefix(b"Exif\0\0")))
    packed = b"".join(
        len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)
        for kind, data in chunks
    )
    return raw[:_PNG_HEADER_END] + packed + raw[_PNG_HEADER_END:]
