"""What a job needs to know of its source layer, copied on the GUI thread."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._base.sources import Source, without_reading
from .._recipes.layout import Layout
from .._recipes.recipe import METADATA_KEY, document, stored_steps
from .._recipes.step import Step
from .axes import layer_axes
from .geometry import Geometry, levels_of
from .kinds import is_rgb, is_source


def selected_sources(viewer: ViewerModel) -> list[Layer]:
    selection = viewer.layers.selection
    return [layer for layer in viewer.layers if layer in selection and is_source(layer)]


def sources_of(layer: Layer) -> list[Source]:
    return [without_reading(level) for level in levels_of(layer)]


def layout_of(layer: Layer) -> Layout:
    has_alpha = is_rgb(layer) and levels_of(layer)[0].shape[-1] == 4
    return Layout(layer_axes(layer), has_alpha, is_lenient=True)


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
    def of(cls, layer: Layer) -> "Snapshot":
        stored = layer.metadata.get(METADATA_KEY)
        history = [] if stored is None else _history(stored)
        levels, is_multiscale = sources_of(layer), bool(layer.multiscale)
        layout, geometry = layout_of(layer), Geometry.of(layer)
        return cls(layer.name, levels, is_multiscale, layout, geometry, history)

    def metadata_after(self, steps: Sequence[Step]) -> dict[str, Any]:
        """The layer argument that records how a result was made."""
        stored = [*self.history, *(step.to_json() for step in steps)]
        return {"metadata": {METADATA_KEY: document(stored)}}
