"""What a job needs to know of its source layer, copied on the GUI thread."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._base.axes import letter_of
from .._base.sources import Source, without_reading
from .._recipes.layout import Layout
from .._recipes.lengths import PixelSize
from .._recipes.recipe import METADATA_KEY, document, stored_steps
from .._recipes.step import Step
from .geometry import Geometry, levels_of

# Previews and comparisons, which are never sources.
temporary_layers: "weakref.WeakSet[Any]" = weakref.WeakSet()


def unwrap_proxy(value: Any) -> Any:
    """napari hands plugins proxies, which are not identical to what they stand for."""
    return getattr(value, "__wrapped__", value)


def is_source(layer: Any) -> bool:
    from napari.layers import Image

    return isinstance(layer, Image) and layer not in temporary_layers


def selected_sources(viewer: Any) -> list[Any]:
    selection = viewer.layers.selection
    return [layer for layer in viewer.layers if layer in selection and is_source(layer)]


def sources_of(layer: Any) -> list[Source]:
    return [without_reading(level) for level in levels_of(layer)]


def layout_of(layer: Any) -> Layout:
    is_rgb = getattr(layer, "rgb", False)
    letters = "".join(
        "c" if letter_of(label) == "C" else "Q" for label in layer.axis_labels
    )
    # pint has two letters for micro.
    symbols = (f"{unit:~P}".replace("μ", "µ") for unit in layer.units)
    sizes = [
        PixelSize(
            float(size),
            symbol if symbol.isalpha() and symbol not in ("pixel", "px") else None,
        )
        for size, symbol in zip(layer.scale, symbols, strict=True)
    ]
    has_alpha = is_rgb and levels_of(layer)[0].shape[-1] == 4
    return Layout(
        letters + "S" * is_rgb, bool(has_alpha), sizes + [PixelSize()] * is_rgb
    )


def _history(stored: Any) -> list[Any]:
    try:
        return stored_steps(stored)
    except ValueError:  # From a newer release. Its steps stay, for that one to read.
        return list(stored.get("steps", [])) if isinstance(stored, dict) else []


@dataclass(frozen=True)
class Snapshot:
    name: str
    levels: list[Source]
    is_multiscale: bool
    layout: Layout
    geometry: Geometry
    # The stored steps that made the layer.
    history: list[Any]

    @classmethod
    def of(cls, layer: Any) -> "Snapshot":
        levels = sources_of(layer)
        stored = layer.metadata.get(METADATA_KEY)
        return cls(
            layer.name,
            levels,
            bool(layer.multiscale),
            layout_of(layer),
            Geometry.of(layer),
            [] if stored is None else _history(stored),
        )

    def metadata_after(self, steps: Sequence[Step]) -> dict[str, Any]:
        """The layer argument that records how a result was made."""
        stored = [*self.history, *(step.to_json() for step in steps)]
        return {"metadata": {METADATA_KEY: document(stored)}}
