"""The Save image dock, which is also released as "Save as zarr"."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog

from ..._files import formats
from ..._layers.export import prepare_saving
from ..._layers.kinds import has_pixels
from ..parts import Choice, TextLabel, button, labelled
from .base import Dock, inform

_FORMATS = [
    ("OME-Zarr (.ome.zarr)", ".ome.zarr"),
    ("OME-TIFF (.ome.tif)", ".ome.tif"),
    ("ImageJ TIFF (.tif)", ".tif"),
    ("Plain zarr (.zarr)", ".zarr"),
]


class SaveDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.source_line = TextLabel()
        tip = "Fiji opens ImageJ TIFF directly. The OME formats also hold a pyramid."
        self.suffix = Choice(_FORMATS, tip, label="Format")
        self.save_button = button("Save…", "Choose a new name.", self._ask)
        about = TextLabel(
            "Saves the selected layers as the channels of one image, with their scale, "
            "colours and recipe. They can be larger than memory."
        )
        self.body.extend([self.source_line, labelled(self.suffix), about])
        self.actions.append(self.save_button)
        self.attach()

    def _layers(self) -> list[Layer]:
        selected = self.viewer.layers.selection
        return [e for e in self.viewer.layers if e in selected and has_pixels(e)]

    def refresh(self) -> None:
        names = [layer.name for layer in self._layers()]
        title = "Channels" if len(names) > 1 else "Layer"
        text = f"{title}: {', '.join(names)}"
        self.source_line.show_text(text if names else "Select image or labels layers.")
        self.save_button.enabled = bool(names) and not self.is_running

    def _ask(self) -> None:
        suffix, options = self.suffix.value, QFileDialog.Option.DontConfirmOverwrite
        name, _ = QFileDialog.getSaveFileName(
            self.native, "Save", f"result{suffix}", options=options
        )
        if name:
            self.save(name, suffix)

    def save(self, name: str, suffix: str = ".zarr") -> None:
        """`suffix` is added to a name that has none."""
        path = Path(name if formats.split_name(Path(name))[1] else name + suffix)
        with self.reporting():
            # The layer may be reading from it.
            if path.exists():
                raise FileExistsError(f"{path} exists; choose a new name")
            self.status.show_text()
            work = prepare_saving(self._layers(), path)
            self.start("save", work, lambda notes: self._saved(path, notes))

    def _saved(self, path: Path, notes: list[str]) -> None:
        text = "\n".join([f"Saved {path}", *(f"Note: {note}" for note in notes)])
        self.status.show_text(text)
        inform(text)
