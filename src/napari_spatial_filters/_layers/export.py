"""A layer as a picture to write."""

from typing import Any

import numpy as np

from .._files.picture import Picture, Spacing, unit_named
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
    data, *coarse = levels_of(layer)
    pyramid = [
        dict(
            zip(
                letters,
                np.rint(geometry.factors(level)).astype(int).tolist(),
                strict=True,
            )
        )
        for level in range(1, len(coarse) + 1)
    ]
    return Picture(data, letters + "S" * is_rgb, spacing=spacing, pyramid=pyramid)
