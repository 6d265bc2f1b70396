"""Shows the sources of results for a moment."""

from collections.abc import Iterable

from napari.components import ViewerModel
from napari.layers import Layer

from .provenance import origin_of
from .viewing import set_visible, shown_for


def flips(viewer: ViewerModel, layers: Iterable[Layer]) -> dict[Layer, bool]:
    """The visibility that shows what the results on screen for `layers` came from."""
    changes = {}
    for result in (each for layer in layers for each in shown_for(viewer, layer)):
        origin = origin_of(result)
        ancestors = (origin.parent(), origin.root()) if origin else ()
        present = [a for a in ancestors if a is not None and a in viewer.layers]
        if origin and present:
            for layer in viewer.layers:
                if (own := origin_of(layer)) and own.siblings is origin.siblings:
                    changes[layer] = False
            changes[present[0]] = True
    return {layer: state for layer, state in changes.items() if layer.visible != state}


class BeforeView:
    def __init__(self, viewer: ViewerModel, layers: Iterable[Layer]) -> None:
        self._viewer, self.layers = viewer, list(layers)
        self._changes = flips(viewer, self.layers)
        set_visible(viewer, self._changes)

    def close(self) -> None:
        # If the result was deleted meanwhile, the source stays visible.
        hidden = (layer for layer, shown in self._changes.items() if not shown)
        if any(layer in self._viewer.layers for layer in hidden):
            set_visible(self._viewer, {k: not v for k, v in self._changes.items()})
