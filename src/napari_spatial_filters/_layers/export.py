"""A layer as a picture to write."""

from typing import Any

from .._files.picture import Picture, Spacing, pyramid_of, unit_named
from .geometry import Geometry, levels_of


def picture_of(layer: Any) -> Picture:
    """Axes are what their labels say, or else the last of T, C, Z, Y and X."""
    geometry, is_rgb = Geometry.of(layer), getattr(layer, "rgb", False)
    letters = "".join(label[:1].upper() for label in layer.axis_labels)
    if len(set(letters) & set("TCZYX")) < layer.ndim:
        letters = (
            "TZYX"[-layer.ndim :] if layer.ndim < 5 else "TCZYX".rjust(layer.ndim, "Q")
        )
    sides = zip(letters, layer.scale, layer.units, layer.translate, strict=True)
    spacing = {
        letter: Spacing(float(step), unit_named(str(unit)), float(origin))
        for letter, step, unit, origin in sides
    }
    data, pyramid = levels_of(layer)[0], pyramid_of(letters, geometry.shapes)
    return Picture(data, letters + "S" * is_rgb, spacing=spacing, pyramid=pyramid)
