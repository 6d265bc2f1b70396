"""The kernel control: a table, and the ways to fill it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Label, SpinBox
from napari.layers import Layer
from qtpy.QtWidgets import QApplication, QFileDialog

from ... import kernels
from ..._base import checks
from ..._base.checks import format_shape
from ..._base.regions import full_slices
from ..._base.sources import read
from ..._files.kernel_text import parse_kernel, read_kernel, write_kernel
from ..._filters.convolution import cancels
from ..._layers.snapshot import sources_of
from ..docks.base import USER_ERRORS, error_text
from ..parts import Choice, LayerChoice, TextLabel, as_tooltip, button, narrow, row
from .fields import Control
from .kernel_table import KernelModel, KernelView

_FILES = "Text files (*.txt *.csv *.tsv);;All files (*)"


class KernelEditor(Control):
    def __init__(self) -> None:
        self.model = KernelModel(self._on_change)
        self.table = KernelView(self.model, self.paste)
        tip = "The weights. Fractions such as 1/9 work too."
        self.table.setToolTip(as_tooltip(tip))
        names = [(name.replace("_", " "), name) for name in ("box", *kernels.PRESETS)]
        tip = "Fill the table with a kernel."
        self.presets = Choice([("Preset…", ""), *names], tip)
        tip = "Take an image layer's pixels as weights."
        self.layers = LayerChoice("From layer…", tip)
        self.rows, self.columns = (
            SpinBox(min=1, max=checks.LONGEST_SIDE, tooltip=as_tooltip(tip))
            for tip in ("The number of rows.", "The number of columns.")
        )
        self.note = TextLabel()
        buttons = row(
            button("Paste", "Paste cells copied from a spreadsheet.", self.paste),
            button("Load…", "Read a text file, as ImageJ saves it.", self._ask_load),
            button("Save…", "Write a text file that ImageJ can load.", self._ask_save),
        )
        super().__init__(
            row(self.presets, self.layers),
            row(Label(value="Rows"), self.rows, Label(value="Columns"), self.columns),
            self.note,
            buttons,
            layout="vertical",
        )
        self.native.layout().insertWidget(2, self.table)
        for spin in self.rows, self.columns:
            narrow(spin, 76)
        # These run first, so the table is filled before the change counts as an edit.
        self.presets.changed.connect(self._on_preset, priority=1)
        self.layers.changed.connect(self._on_layer, priority=1)
        self.rows.changed.connect(self._on_resize, priority=1)
        self.columns.changed.connect(self._on_resize, priority=1)
        self._complaint = ""

    def offer_layers(self, layers: Sequence[Layer]) -> None:
        self.layers.offer_layers([layer for layer in layers if not layer.rgb])

    def get(self) -> Any:
        for (line, column), (_, complaint) in sorted(self.model.bad_cells.items()):
            raise ValueError(f"row {line + 1}, column {column + 1}: {complaint}")
        return self.model.kernel.copy()

    def put(self, value: Any) -> None:
        self.model.load(value)
        height, width = self.model.rows.shape
        self.rows.value, self.columns.value = min(height, checks.LONGEST_SIDE), width

    def sync(self) -> None:
        kernel, complaint, self._complaint = self.model.kernel, self._complaint, ""
        total = "0" if cancels(kernel) else f"{kernel.sum():.6g}"
        total = "unknown" if self.model.bad_cells else total
        shape = f"{format_shape(kernel.shape)} kernel. " * (kernel.ndim != 2)
        text = complaint or f"{shape}Sum: {total}"
        self.note.show_text(text, is_problem=bool(complaint))

    def _take(self, get_kernel: Callable[[], Any]) -> None:
        """A kernel that cannot be read leaves the table as it is."""
        try:
            kernel = checks.kernel(get_kernel())
            with self.silently():
                self.put(kernel)
        except USER_ERRORS as error:
            self._complaint = error_text(error)

    def paste(self) -> None:
        self._take(lambda: parse_kernel(QApplication.clipboard().text()))
        self._on_change()

    def load(self, path: str) -> None:
        self._take(lambda: read_kernel(path))
        self._on_change()

    def save(self, path: str) -> None:
        try:
            write_kernel(path, self.get())
        except USER_ERRORS as error:
            self.note.show_text(error_text(error), is_problem=True)

    def _ask_load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.native, "Load a kernel", "", _FILES)
        if path:
            self.load(path)

    def _ask_save(self) -> None:
        title, name = "Save the kernel", "kernel.txt"
        if path := QFileDialog.getSaveFileName(self.native, title, name, _FILES)[0]:
            self.save(path)

    def _on_preset(self, name: str) -> None:
        if name:
            box = np.full(self.model.rows.shape, 1 / self.model.rows.size)
            self._take(lambda: box if name == "box" else kernels.preset(name))
            with self.presets.changed.blocked():
                self.presets.value = ""

    def _on_layer(self) -> None:
        if (layer := self.layers.layer) is not None:
            self._take(lambda: _pixels(layer))
            with self.layers.changed.blocked():
                self.layers.choose(None)

    def _on_resize(self) -> None:
        if not self._is_setting:
            self._take(self._resized)

    def _resized(self) -> Any:
        shape = self.rows.value, self.columns.value
        checks.window_limit("kernel", shape, checks.MOST_SAMPLES)
        kept = self.model.rows[: shape[0], : shape[1]]
        padding = [(0, n - have) for n, have in zip(shape, kept.shape, strict=True)]
        return np.pad(kept, padding)


def _pixels(layer: Layer) -> Any:
    source = sources_of(layer)[0]
    checks.window_limit("the layer", source.shape, checks.MOST_SAMPLES)
    return read(source, full_slices(source.shape))
