"""Captioned layers side by side, in place of the viewer's own for a while."""

from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .kinds import temporary_layers
from .viewing import insert_layers, remove_layers

_CONTRAST = "contrast_limits", "gamma"


class Gallery:
    def __init__(self, viewer: ViewerModel, panels: Sequence[Sequence[Layer]]) -> None:
        """Each panel has as many layers, one for each channel."""
        self._viewer, grid, camera = viewer, viewer.canvas.grid, viewer.scene.camera
        self._before = [
            (viewer.dims, "ndisplay", viewer.dims.ndisplay),
            *((layer, "visible", True) for layer in viewer.layers if layer.visible),
            *_attributes(grid, "enabled", "shape", "stride", "spacing"),
            *_attributes(camera, "center", "zoom", "angles"),
        ]
        for layer in viewer.layers:
            layer.visible = False
        viewer.dims.ndisplay, stride = 2, len(panels[0])
        layers = [layer for panel in panels for layer in panel]
        temporary_layers.update(layers)
        # The grid counts its panels from the bottom of the list, hidden layers too.
        insert_layers(viewer, len(viewer.layers) // stride * stride, layers)
        self._names = {layer: layer.name for layer in layers}
        self._links: list[tuple[Any, Any]] = []
        for layer in layers:
            layer.visible = True
            layer.name_overlay.visible, layer.name_overlay.font_size = True, 8
        grid.shape, grid.stride, grid.spacing, grid.enabled = (-1, -1), stride, 4, True
        # Each cell shows what the whole canvas did.
        camera.zoom /= max(grid.actual_shape(viewer.layers))

    def share_contrast(self, layers: Sequence[Layer]) -> None:
        """A change to one of them is made to all."""

        def spread(event: Any) -> None:
            value = getattr(event.source, event.type)
            for layer in layers:
                if getattr(layer, event.type) != value:
                    setattr(layer, event.type, value)

        for emitter in (layer.events[name] for layer in layers for name in _CONTRAST):
            emitter.connect(spread)
            self._links.append((emitter, spread))

    def close(self) -> None:
        """A layer that the user has renamed stays."""
        for emitter, callback in self._links:
            emitter.disconnect(callback)
        # With the grid on, napari lays it out anew for every layer that goes.
        self._viewer.canvas.grid.enabled = False
        kept = [layer for layer, name in self._names.items() if layer.name != name]
        for layer in kept:
            temporary_layers.discard(layer)
            layer.name_overlay.visible = False
        remove_layers(self._viewer, [e for e in self._names if e not in kept])
        for owner, name, value in self._before:
            setattr(owner, name, value)


def _attributes(owner: Any, *names: str) -> list[tuple[Any, str, Any]]:
    return [(owner, name, getattr(owner, name)) for name in names]
