"""The colours, arrows and features of the direction labels."""

import colorsys
from typing import Any

# By label: 1 is 45° and 8 is 360°, clockwise from the right since rows grow downward.
ARROWS = dict(enumerate("↘↓↙←↖↑↗→", 1))
# Once round the hues, in steps that look equal.
_HUES = 30, 58, 125, 182, 222, 272, 318, 0
COLOURS = {
    label: colorsys.hsv_to_rgb(hue / 360, 0.8, 1.0)
    for label, hue in enumerate(_HUES, 1)
}


def direction_style() -> dict[str, Any]:
    from napari.utils import DirectLabelColormap

    colours: dict[Any, Any] = {
        label: (*colour, 1.0) for label, colour in COLOURS.items()
    }
    return {
        "colormap": DirectLabelColormap(
            color_dict={None: "transparent", 0: "transparent", **colours}
        ),
        "features": {
            "index": [0, *ARROWS],
            "sector": [-1, *(label % 8 for label in ARROWS)],
            "angle": [float("nan"), *(label % 8 * 45.0 for label in ARROWS)],
            "arrow": ["none", *ARROWS.values()],
        },
    }
