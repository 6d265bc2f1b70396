"""The colours, arrows and features of the direction labels."""

from typing import Any

from napari.utils import DirectLabelColormap

from ..._base.types import Array
from ..._filters.edges import ARROWS, COLOURS


def direction_style(counts: Array) -> dict[str, Any]:
    edges = counts[list(ARROWS)]
    colours: dict[Any, Any] = {None: "transparent", 0: "transparent"}
    colours |= {label: (*colour, 1.0) for label, colour in COLOURS.items()}
    return {
        "colormap": DirectLabelColormap(color_dict=colours),
        "features": {
            "index": [0, *ARROWS],
            "sector": [-1, *(label % 8 for label in ARROWS)],
            "angle": [float("nan"), *(label % 8 * 45.0 for label in ARROWS)],
            "arrow": ["none", *ARROWS.values()],
            "share": [float("nan"), *(edges / (edges.sum() or 1)).tolist()],
        },
    }
