"""Temporary layers that stand in for one layer, and what its eye means meanwhile."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .display import can_hold, display_kwargs, make_layer, set_kwargs
from .geometry import Geometry, Viewport
from .kinds import is_image, temporary_layers
from .layer_data import LayerData
from .viewing import (
    Target,
    displaced_by,
    index_above,
    insert_layers,
    reveal_source,
    selection_kept,
    set_visible,
)


class PreviewLayers:
    """Preview layers are never visible together with the layers that they displace."""

    def __init__(
        self, viewer: ViewerModel, target: Target, results: Sequence[LayerData]
    ) -> None:
        self._viewer, self.target, self.results = viewer, target, results
        self._kwargs = self._current_kwargs()
        self.layers = list(map(make_layer, results, self._kwargs))
        temporary_layers.update(self.layers)
        # What would be on screen without the preview. The user's clicks change it.
        self._displaced = displaced_by(viewer, target.place, results)
        self._covers = bool(self._displaced) or is_image(self.layers[0])
        self._extras = [layer for layer in self.layers[1:] if not is_image(layer)]
        self.shows_before = self._is_syncing = False
        insert_layers(viewer, self._index(), self.layers)
        self._watched = [*{target.place, *self._displaced}, *self.layers]
        viewer.layers.events.inserted.connect(self._on_inserted)
        for layer in self._watched:
            layer.events.visible.connect(self._on_eye)
        self.sync()

    @property
    def is_hidden(self) -> bool:
        """Whether the user has hidden the layer that these stand for."""
        return not (self._displaced if self._covers else self.target.place.visible)

    @property
    def is_intact(self) -> bool:
        return all(layer in self._viewer.layers for layer in self.layers)

    def can_show(self, results: Sequence[LayerData]) -> bool:
        is_alike = len(results) == len(self.layers)
        return is_alike and all(map(can_hold, self.layers, results))

    def show(self, results: Sequence[LayerData]) -> None:
        self.results = results
        for layer, result in zip(self.layers, results, strict=True):
            layer.data = result.data
        self.follow()

    def move_to(self, wanted: Viewport, held: Viewport) -> None:
        """Show these pixels on another plane, until its own are ready."""
        geometry = Geometry.of(self.target.source)
        pairs = zip(wanted.region, held.region, strict=True)
        by = [
            (a.start - b.start) * (a.stop - a.start == 1 == b.stop - b.start)
            for a, b in pairs
        ]
        for layer, result in zip(self.layers, self.results, strict=True):
            if layer.ndim == geometry.ndim:
                corner = np.add(result.corner[: layer.ndim], by).tolist()
                place = geometry.placed(corner, held.level)["translate"]
                if not np.array_equal(place, layer.translate):
                    layer.translate = place

    def follow(self) -> None:
        """Keep up with the source's colours and its place in the list."""
        before, self._kwargs = self._kwargs, self._current_kwargs()
        for layer, kwargs, old in zip(self.layers, self._kwargs, before, strict=True):
            set_kwargs(layer, kwargs, old)
        layers = self._viewer.layers
        if self.target.place in layers:
            index = self._index()
            if list(layers)[index : index + len(self.layers)] != self.layers:
                with selection_kept(self._viewer):
                    layers.move_multiple(map(layers.index, self.layers), index)
        self.sync()

    def sync(self) -> None:
        shows_after = not self.shows_before
        wanted = dict.fromkeys(self._displaced, not shows_after)
        for layer in self.layers:
            is_wanted = layer is self.layers[0] or layer in self._extras
            wanted[layer] = shows_after and is_wanted and not self.is_hidden
        self._is_syncing = True
        try:
            set_visible(self._viewer, wanted)
        finally:
            self._is_syncing = False

    def release(self) -> list[Layer]:
        """Show what was displaced. Returns the layers, which are then to be removed."""
        self._viewer.layers.events.inserted.disconnect(self._on_inserted)
        for layer in self._watched:
            layer.events.visible.disconnect(self._on_eye)
        self.shows_before = True
        self.sync()
        for layer in self._displaced:
            if layer not in self._viewer.layers:
                reveal_source(self._viewer, layer)
        return self.layers

    def _current_kwargs(self) -> list[dict[str, Any]]:
        return [
            display_kwargs(result, *self.target)
            | {"name": f"Preview: {result.kwargs['name']}"}
            for result in self.results
        ]

    def _index(self) -> int:
        present = [layer for layer in self._displaced if layer in self._viewer.layers]
        return index_above(self._viewer, present or [self.target.place])

    def _on_inserted(self, event: Any) -> None:
        """Show a duplicate whose original the preview had hidden."""
        original = event.value.source.parent
        if original is not None and original() in self._displaced:
            event.value.visible = True

    def _on_eye(self, event: Any) -> None:
        layer, place = event.source, self.target.place
        if self._is_syncing:
            return
        if layer is self.layers[0]:
            self.shows_before = not layer.visible
            if layer.visible and self.is_hidden:
                self._displaced = [place] if self._covers else []
                set_visible(self._viewer, {place: not self._covers})
        elif layer in self.layers:
            others = [each for each in self._extras if each is not layer]
            self._extras = others + [layer] * layer.visible
        elif layer in self._displaced:
            # Opening the eye shows the image as it is; closing it hides that too.
            self.shows_before = layer.visible
            if not layer.visible:
                self._displaced.remove(layer)
        elif layer.visible and self._covers:
            self._displaced.append(layer)
        self.sync()
