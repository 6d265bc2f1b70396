"""Shows the sources of results for a moment."""

from collections.abc import Iterable

from napari.components import ViewerModel
from napari.layers import Layer

from .provenance import origin_of, siblings_of
from .viewing import Target, set_visible, shown_for


def on_screen(viewer: ViewerModel, layers: Iterable[Layer]) -> list[Target]:
    """The results that are shown for `layers`, each with what it came from."""
    pairs = []
    for result in dict.fromkeys(
        e for layer in layers for e in shown_for(viewer, layer)
    ):
        origin = origin_of(result)
        ancestors = (origin.parent(), origin.root()) if origin else ()
        present = [a for a in ancestors if a is not None and a in viewer.layers]
        pairs += [Target(source, result) for source in present[:1]]
    return pairs


class BeforeView:
    def __init__(self, viewer: ViewerModel, layers: Iterable[Layer]) -> None:
        self._viewer, self.layers = viewer, list(layers)
        self.pairs, changes = on_screen(viewer, self.layers), dict[Layer, bool]()
        for source, result in self.pairs:
            changes |= dict.fromkeys(siblings_of(viewer, result), False) | {
                source: True
            }
        self._changes = {e: state for e, state in changes.items() if e.visible != state}
        set_visible(viewer, self._changes)

    def close(self) -> None:
        # If the result was deleted meanwhile, the source stays visible.
        hidden = (layer for layer, shown in self._changes.items() if not shown)
        if any(layer in self._viewer.layers for layer in hidden):
            set_visible(self._viewer, {k: not v for k, v in self._changes.items()})
