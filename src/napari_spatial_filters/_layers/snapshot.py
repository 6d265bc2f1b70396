"""What a job needs to know of its source layer, copied on the GUI thread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._base import views
from .._base.sources import Source, without_reading
from .._recipes.layout import Layout
from .._recipes.recipe import METADATA_KEY, document, stored_steps
from .._recipes.step import Step
from .axes import layer_axes
from .geometry import Geometry
from .headers import Header, header_of
from .kinds import is_rgb, is_source, levels_of, shape_of
from .labels import label_looks
from .layer_data import LayerData


def selected_sources(viewer: ViewerModel) -> list[Layer]:
    selection = viewer.layers.selection
    return [layer for layer in viewer.layers if layer in selection and is_source(layer)]


def sources_of(layer: Layer) -> list[Source]:
    return [without_reading(level) for level in levels_of(layer)]


def layout_of(layer: Layer) -> Layout:
    axes, header = layer_axes(layer), header_of(layer)
    is_rgba = is_rgb(layer) and shape_of(layer)[-1] == 4 and axes[-1].letter == "S"
    return Layout(axes, header.has_alpha if header.axes else is_rgba, is_lenient=True)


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
    is_rgb: bool
    header: Header
    # For a Labels layer, the arguments that give another one its looks.
    labels: dict[str, Any] | None = None

    @classmethod
    def of(cls, layer: Layer) -> "Snapshot":
        stored = layer.metadata.get(METADATA_KEY)
        history = [] if stored is None else _history(stored)
        levels, is_multiscale = sources_of(layer), bool(layer.multiscale)
        layout, geometry = layout_of(layer), Geometry.of(layer)
        known = history, is_rgb(layer), header_of(layer), label_looks(layer)
        return cls(layer.name, levels, is_multiscale, layout, geometry, *known)

    def channel(self, axis: int, position: int) -> "Snapshot":
        """One channel as an image of its own."""
        kept = [at for at in range(self.geometry.ndim) if at != axis]
        return replace(
            self,
            levels=[views.taken(level, axis, position) for level in self.levels],
            layout=self.layout.without(axis),
            geometry=self.geometry.of_axes(kept),
            is_rgb=self.is_rgb and axis < self.geometry.ndim,
        )

    def placed(
        self, start: Sequence[int], level: int, has_colour: bool, is_rgb: bool
    ) -> dict[str, Any]:
        """Layer arguments for a result, which may have lost its colour axis."""
        letters = self.layout.letters
        kept = [at for at, letter in enumerate(letters) if has_colour or letter != "S"]
        return self.geometry.of_axes(kept[: len(kept) - is_rgb]).placed(start, level)

    def recorded(self, result: LayerData, estimates: Sequence[Any]) -> LayerData:
        """With its steps in its metadata, and each one's estimates for a replay."""
        pairs = zip(result.steps, chain(estimates, repeat(())), strict=False)
        steps = [step.with_estimates(values) for step, values in pairs]
        return replace(result, kwargs=result.kwargs | self.metadata_after(steps))

    def metadata_after(self, steps: Sequence[Step]) -> dict[str, Any]:
        """The layer argument that records how a result was made, and from what."""
        stored, header = (
            [*self.history, *(step.to_json() for step in steps)],
            self.header,
        )
        if any(step.filter.drops_colour for step in steps):
            axes = [axis for axis in header.axes if axis.letter != "S"]
            header = header._replace(axes=axes, has_alpha=False)
        return {"metadata": {METADATA_KEY: document(stored), **header.as_metadata()}}
