"""The part of the Recipe dock that runs the steps on a folder of files."""

from collections.abc import Callable
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit

from ..._recipes.batch.running import (
    Batch,
    Outcome,
    find_images,
    into_folder,
    remarks,
    tally,
)
from ..._recipes.recipe import Recipe
from ..controls.fields import set_tooltip
from ..parts import Choice, Collapsible, button, column, labelled
from .base import Dock, inform

_MOST_LISTED_FAILURES = 20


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
            [("skip", "skip"), ("overwrite", "overwrite")],
            "What to do where a result exists already. Inputs are never overwritten.",
            label="If it exists",
        )
        self.run_button = button("Run on folder", "Filter every image.", self.run)
        settings = self.input_folder, self.output_folder, self.suffix, self.existing
        content = column(*map(labelled, settings), self.run_button)
        self.box = Collapsible("Folder of images", content)

    def run(self) -> None:
        with self._dock.reporting():
            fields = self.input_folder, self.output_folder
            texts = [field.line_edit.value.strip() for field in fields]
            if not all(texts):
                raise ValueError(
                    "choose a folder of images and a folder for the results"
                )
            source, target = (Path(text).expanduser() for text in texts)
            steps = self._recipe().steps
            suffix, existing = self.suffix.value, self.existing.value

            def work() -> list[Outcome]:
                if not source.is_dir():
                    raise ValueError(f"there is no folder {source}")
                conversions = into_folder(find_images([source]), target, suffix)
                batch = Batch(steps, conversions, existing)
                target.mkdir(parents=True, exist_ok=True)
                return batch.run()

            self._dock.status.show_text()
            self._dock.start("folder", work, self._report)

    def _report(self, outcomes: list[Outcome]) -> None:
        failures = [f"{o.source.name}: {o.problem}" for o in outcomes if o.problem]
        inform(tally(outcomes))
        lines = [tally(outcomes), *failures[:_MOST_LISTED_FAILURES]]
        lines += remarks(outcomes)
        self._dock.status.show_text("\n".join(lines), is_problem=bool(failures))
