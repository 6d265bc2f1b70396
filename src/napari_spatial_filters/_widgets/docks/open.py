"""The Open image dock."""

from functools import partial
from pathlib import Path

from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

from ..._layers.from_images import Entry
from ..._layers.loading import add_entries, chosen_entries, images_in
from ..parts import Choice, TextLabel, button, labelled, set_silently, show_line
from .base import Dock


class OpenDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._path = Path()
        about = TextLabel(
            "Opens an image as one layer per channel, with its names, colours, scale "
            "and the steps that made it. It can be larger than memory."
        )
        self.images = Choice(
            [("", 0)], "Open another series, scene or field.", label="Image"
        )
        self.images.changed.connect(lambda index: self.open(self._path, index))
        self.file_button = button(
            "Open file…", "A TIFF, or another image file.", self._ask_file
        )
        self.zarr_button = button(
            "Open zarr…", "A zarr store is a folder.", self._ask_folder
        )
        self.body.extend([about, labelled(self.images)])
        self.actions.extend([self.file_button, self.zarr_button])
        show_line(self.images, False)
        self.attach()

    def refresh(self) -> None:
        for control in self.images, self.file_button, self.zarr_button:
            control.enabled = not self.is_running

    def _ask_file(self) -> None:
        if name := QFileDialog.getOpenFileName(self.native, "Open an image")[0]:
            self.open(name)

    def _ask_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self.native, "Open a zarr store"):
            self.open(name)

    def open(self, name: str | Path, index: int = 0) -> None:
        path = Path(name)

        def work() -> tuple[list[str], list[Entry]]:
            images = images_in(path)
            return [each.name for each in images], chosen_entries(path, images, index)

        self.start("open", work, partial(self._opened, path, index))

    def _opened(
        self, path: Path, index: int, found: tuple[list[str], list[Entry]]
    ) -> None:
        (names, entries), self._path = found, path
        add_entries(self.viewer, entries)
        self.images.offer((f"{at} {name}", at) for at, name in enumerate(names))
        set_silently(self.images, index)
        show_line(self.images, len(names) > 1)
        self.status.show_text(f"Opened {path.name}")
