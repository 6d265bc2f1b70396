"""PNG, JPEG, BMP and GIF."""

from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, ImageOps, ImageSequence

from .._core.types import Array
from .picture import Picture, Spacing, unit_named

# Pillow's name, and the types and numbers of channels that the format holds.
_HOLDS = {
    ".png": ("PNG", {"bool": [1], "uint8": [1, 2, 3, 4], "uint16": [1, 2, 3, 4]}),
    ".jpg": ("JPEG", {"uint8": [1, 3]}),
    ".jpeg": ("JPEG", {"uint8": [1, 3]}),
    ".bmp": ("BMP", {"bool": [1], "uint8": [1, 3]}),
    ".gif": ("GIF", {"uint8": [1]}),
}
_PNG_DEPTH_AT = 24


def _colours(frame: Image.Image) -> Image.Image:
    if frame.mode in ("P", "PA"):
        return frame.convert("RGBA" if frame.has_transparency_data else "RGB")
    return frame.convert("RGB") if frame.mode in ("CMYK", "YCbCr") else frame


def _frames(image: Image.Image) -> list[Array]:
    if image.format == "MPO":  # A photo with its thumbnails.
        return [np.asarray(ImageOps.exif_transpose(image))]
    frames = [
        _colours(ImageOps.exif_transpose(f)) for f in ImageSequence.Iterator(image)
    ]
    # Pillow gives a GIF's first frame in another mode than the rest.
    mode = max((frame.mode for frame in frames), key=Image.getmodebands)
    return [np.asarray(frame.convert(mode)) for frame in frames]


def read(path: Path) -> Picture:
    with Image.open(path) as image:
        dpi = image.info.get("dpi", (0, 0))
        if image.format == "PNG" and (data := path.read_bytes())[_PNG_DEPTH_AT] == 16:
            frames = [
                imagecodecs.png_decode(data)
            ]  # Pillow would cut colours to 8 bits.
        else:
            frames = _frames(image)
    pixels, axes = frames[0], "YXS"[: frames[0].ndim]
    has_alpha = axes == "YXS" and pixels.shape[-1] in (2, 4)
    if len(frames) > 1:
        pixels, axes = np.stack(frames), "T" + axes
    spacing = {
        letter: Spacing(1 / float(dots), unit_named("inch"))
        for letter, dots in zip("XY", dpi, strict=True)
        if dots > 1
    }
    return Picture(pixels, axes, has_alpha, spacing, "photo")


def write(picture: Picture, path: Path, suffix: str) -> None:
    (name, holds), pixels = _HOLDS[suffix], picture.data
    channels = pixels.shape[-1] if picture.letters == "YXS" else 1
    is_plane = picture.letters in ("YX", "YXS")
    if not is_plane or channels not in holds.get(pixels.dtype.name, []):
        raise ValueError(
            f"{name} cannot hold {pixels.dtype} of shape {pixels.shape}; "
            "TIFF (.tif) can, or choose a result type that fits"
        )
    if pixels.dtype == np.uint16 and channels > 1:
        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
        return
    options: dict[str, Any] = (
        {"quality": 95, "subsampling": 0} if name == "JPEG" else {}
    )
    steps = [
        picture.spacing.get(letter, Spacing(1)).in_micrometres() for letter in "XY"
    ]
    dpi = [25400 / step for step in steps if step]
    # JPEG keeps whole dots per inch in 16 bits, too few for a microscope.
    if len(dpi) == 2 and max(dpi) < (2**16 if name == "JPEG" else 2**26):
        options["dpi"] = dpi
    Image.fromarray(pixels).save(path, name, **options)
