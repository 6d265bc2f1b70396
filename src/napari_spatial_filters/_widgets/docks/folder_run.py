"""The part of the Recipe dock that runs the steps on a folder of files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ..._base.progress import subtask
from ..._layers.from_images import Entry
from ..._layers.gallery import Gallery
from ..._layers.loading import read_entries
from ..._layers.viewing import claim_view
from ..._recipes.batch.running import (
    Batch,
    Existing,
    Outcome,
    find_images,
    into_folder,
    remarks,
    tally,
)
from ..._recipes.batch.table import Table
from ..._recipes.recipe import Recipe
from ..controls.fields import set_tooltip
from ..parts import Choice, Collapsible, as_tooltip, button, column, labelled
from .base import Dock, inform


def _within(folder: Path, path: Path) -> Path:
    return path.relative_to(folder) if folder in path.parents else Path(path.name)


class FolderRun:
    def __init__(self, dock: Dock, recipe: Callable[[], Recipe]) -> None:
        self._dock, self._recipe = dock, recipe
        self.input_folder, self.output_folder = (
            FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY, label=label)
            for label in ("Images", "Results")
        )
        for field, text in [
            (self.input_folder, "The folder whose images are filtered."),
            (self.output_folder, "The folder for the results, which keep their names."),
        ]:
            field.line_edit.value, field.line_edit.min_width = "", 60
            field.choose_btn.text = "…"
            set_tooltip(field.line_edit, text)
            set_tooltip(field.choose_btn, text)
        self.suffix = Choice(
            [("as each input", ""), ".tif", ".ome.tif", ".png", ".npy", ".zarr"],
            "The format of the results.",
            label="Format",
        )
        self.existing = Choice(
            ["skip", ("redo if made with other steps", "redo"), "overwrite"],
            "What to do where a result exists already. Inputs are never overwritten.",
            label="If it exists",
        )
        self.run_button = button("Run on folder", "Filter every image.", self.run)
        settings = self.input_folder, self.output_folder, self.suffix, self.existing
        tip = "Make anew only the results that were made with other steps."
        self.redo_button = button("Redo those", tip, lambda: self.run("redo"))
        self.end_button = button(
            "Restore viewer", "Go back to your layers.", self.end_check
        )
        self.listing = QListWidget()
        self.listing.setFixedHeight(90)
        self.listing.setToolTip(as_tooltip("Click a file to see it beside its result."))
        # PySide would keep a lambda, and with it the dock, for good.
        self.listing.itemClicked.connect(self._on_clicked)
        self._outcomes: list[Outcome] = []
        self._show_report: Callable[[], None] = dock.status.show_text
        self._gallery: Gallery | None = None
        content = column(
            *map(labelled, settings), self.run_button, self.redo_button, self.end_button
        )
        content.native.layout().insertWidget(len(settings) + 2, self.listing)
        for native in self.listing, self.redo_button.native, self.end_button.native:
            native.hide()
        self.box = Collapsible("Folder of images", content)

    def run(self, existing: Existing | None = None) -> None:
        with self._dock.reporting():
            fields = self.input_folder, self.output_folder
            # Explorer's "Copy as path" adds quotes.
            texts = [field.line_edit.value.strip().strip('"') for field in fields]
            if not all(texts):
                raise ValueError(
                    "choose a folder of images and a folder for the results"
                )
            source, target = (Path(text).expanduser() for text in texts)
            steps = self._recipe().steps
            suffix, rule = self.suffix.value, existing or self.existing.value

            tables: list[str] = []

            def work() -> list[Outcome]:
                if not source.is_dir():
                    raise ValueError(f"there is no folder {source}")
                inputs = find_images([source])
                batch = Batch(steps, into_folder(inputs, target, suffix), rule)
                target.mkdir(parents=True, exist_ok=True)
                table = Table.in_folder(target, steps, inputs, replaces=rule != "skip")
                with subtask(0, 1 + bool(table)):
                    outcomes = batch.run()
                if table:
                    with subtask(1, 2):
                        outcomes += table.write(outcomes)
                    tables.append(f"The table is {table.path.name}.")
                return outcomes

            self.end_check()  # Its layers may be reading from the results.
            self._dock.status.show_text()
            self._dock.start("folder", work, partial(self._report, source, tables))

    def _report(self, source: Path, tables: list[str], outcomes: list[Outcome]) -> None:
        inform(tally(outcomes))
        # The list marks the outdated ones, and the form shows the folder.
        brief = [
            o._replace(source=_within(source, o.source), is_outdated=False)
            for o in outcomes
        ]
        failures = [f"{o.source}: {o.problem}" for o in brief if o.problem]
        lines = [tally(outcomes), *tables, *failures, *remarks(brief)]
        self._show_report = partial(
            self._dock.status.show_text, "\n".join(lines), is_problem=bool(failures)
        )
        self._show_report()
        self._outcomes = [each for each in outcomes if each.written or each.kept]
        self.listing.clear()
        self.listing.addItems(
            [
                o.source.name + ": made with other steps" * o.is_outdated
                for o in self._outcomes
            ]
        )
        self.listing.setVisible(bool(self._outcomes))
        count = sum(outcome.is_outdated for outcome in outcomes)
        self.redo_button.text = f"Redo the {count} made with other steps"
        self.redo_button.native.setVisible(bool(count))

    def _on_clicked(self, item: QListWidgetItem) -> None:
        self.check(self.listing.row(item))

    def check(self, index: int) -> None:
        """Show an input beside its output."""
        outcome = self._outcomes[index]
        paths = outcome.source, [*outcome.written, *outcome.kept][0]
        self._dock.start("open", lambda: [*map(read_entries, paths)], self._show)

    def _show(self, entries: list[list[Entry]]) -> None:
        self.end_check()
        claim_view(self._dock.viewer, self.end_check)
        panels = [
            [entry.layer(name=f"{title}: {entry.kwargs['name']}") for entry in each]
            for title, each in zip(("Input", "Output"), entries, strict=True)
        ]
        self._gallery = Gallery(self._dock.viewer, panels)
        for before, after in zip(*panels, strict=False):
            # One display range would hide an input whose output was stretched.
            is_within = after.contrast_limits[1] <= before.contrast_limits[1]
            if before.dtype == after.dtype and is_within:
                before.contrast_limits = after.contrast_limits
                self._gallery.share_contrast([before, after])
        self._dock.viewer.fit_to_view(layers=[*panels[0], *panels[1]])
        self.end_button.native.show()
        self._show_report()  # A change of layers clears the status.

    def end_check(self) -> None:
        gallery, self._gallery = self._gallery, None
        if gallery is not None:
            gallery.close()
        self.end_button.native.hide()
