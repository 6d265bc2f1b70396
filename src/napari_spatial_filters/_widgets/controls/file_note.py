"""Says what a layer's file has that the layer does not show, and offers to show it."""

from collections.abc import Callable, Sequence

from napari.components import ViewerModel
from napari.layers import Layer

from ..._layers.loading import show_as_its_file, what_is_not_shown
from ..._layers.viewing import select
from ..parts import TextLabel, button, column


class FileNote:
    def __init__(
        self, viewer: ViewerModel, sources: Callable[[], Sequence[Layer]]
    ) -> None:
        self._viewer, self._sources, self.text = viewer, sources, TextLabel()
        tip = "Show the image as Open image would: a layer per channel, to scale."
        self.button = button("Split channels and set scale", tip, self._show)
        self.box = column(self.text, self.button)

    def refresh(self) -> None:
        found = next(filter(None, map(what_is_not_shown, self._sources())), [])
        self.text.show_text(
            f"Its file has {' and '.join(found)}, which filters honour." * bool(found)
        )
        self.box.native.setVisible(bool(found))

    def _show(self) -> None:
        layers = []
        for layer in self._sources():
            layers += (
                show_as_its_file(self._viewer, layer)
                if what_is_not_shown(layer)
                else [layer]
            )
        select(self._viewer, layers)
