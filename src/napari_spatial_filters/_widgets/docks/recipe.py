"""The Recipe dock: a whole chain of steps, to preview, apply and change afterwards."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QApplication, QFileDialog

from ..._base.sources import is_lazy
from ..._layers.channel_layers import place_in
from ..._layers.job import Job
from ..._layers.kinds import can_filter, has_pixels
from ..._layers.provenance import (
    is_edited,
    origin_of,
    root_of,
    without_labels,
)
from ..._layers.snapshot import Snapshot, sources_of
from ..._layers.viewing import Target
from ..._recipes.recipe import METADATA_KEY, Recipe, check_replayable
from ..controls.step_editor import Entry, StepEditor
from ..parts import button, checkbox, commit_typing, row, set_enabled
from . import keys
from .base import USER_ERRORS
from .drafts import Draft, draft_of, keep, places_of
from .folder_run import FolderRun
from .previewing import PreviewDock

_RECIPES = "Recipes (*.json);;All files (*)"
_RECIPES_AND_IMAGES = "Recipes and results (*.json *.tif *.tiff);;All files (*)"


class RecipeDock(PreviewDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.editor = StepEditor(self.viewer)
        tip = "Clear the steps, and filter this result itself."
        self.restart_button = button("New recipe on this layer", tip, self.restart)
        tip = "Preview only the steps up to the selected one."
        self.up_to_switch = checkbox("Up to step", tip)
        self.folder = FolderRun(self, lambda: self.recipe)
        files = row(
            button("Load…", "Read a recipe file, or a saved result's.", self._ask_load),
            button("Save…", "Write the steps as JSON.", self._ask_save),
            button(
                "Copy script", "Copy the steps as a Python script.", self.copy_script
            ),
        )
        parts = (
            self.editor,
            self.plots,
            self.measurement,
            files,
            self.restart_button,
            self.folder.box,
        )
        self.body.extend(parts)
        self.switches.insert(1, self.up_to_switch)

        # The steps for images. They wait while those of results are shown.
        self._for_images = self._draft = Draft(self.last_settings() or [])
        self._for_images.is_pending = bool(self._draft.entries)
        self._running = self._draft, list[Entry]()
        self._restarted: list[Layer] = []
        self._followed: Any = None
        self._shown: list[Any] | None = []
        self.editor.load(self._draft.entries)
        self.editor.edited.connect(self._on_steps)
        self.editor.selected.connect(self._on_step_selected)
        self.up_to_switch.changed.connect(self.on_edit)
        self.keys.add(keys.UNDO, self.undo)
        self.attach()

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.editor.steps())

    def remove_temporary_layers(self) -> None:
        super().remove_temporary_layers()
        self.folder.end_check()

    def settings(self) -> Any:
        return (
            self._for_images if self._for_images.is_pending else self._draft
        ).entries

    def _results(self) -> list[Layer]:
        """The selected layers that steps have made."""
        return [
            layer
            for layer in self.selected()
            if METADATA_KEY in layer.metadata
            and layer not in self._restarted
            and has_pixels(layer)
        ]

    def targets(self) -> list[Target]:
        """A result stands for its source, so that nothing is filtered twice."""
        results, targets = self._results(), dict[Layer, Target]()
        for layer in self.selected():
            source = root_of(self.viewer, layer) if layer in results else layer
            if source is None:
                return []
            # Of several results of one source, the first counts.
            known = targets.get(source)
            if can_filter(source) and (known is None or known.place is source):
                targets[source] = Target(source, layer)
        return list(targets.values())

    def refresh(self) -> None:
        super().refresh()
        # The selection is empty for a moment whenever it changes.
        if (selected := self.selected()) and selected != self._restarted:
            self._restarted = []
        results, targets = self._results(), self.targets()
        shown = [place for source, place in targets if source is not place] or results
        if selected and (key := [layer.unique_id for layer in shown]) != self._shown:
            self._shown = key
            self._show_steps_of(shown)
        heading = self._heading(results, targets)
        self.source_line.show_text(heading, is_problem=bool(results and not targets))
        self.sampler.follow([target.source for target in targets])
        followed = [[*map(id, target)] for target in targets], self.viewer.dims.order
        if followed != self._followed:
            self._followed = followed
            self.take_sample()
            self.renew()
        is_ready = bool(self.editor.steps()) and not self.is_running
        set_enabled(self.apply_button, is_ready and bool(targets))
        set_enabled(self.update_button, is_ready and bool(self.updatable()))
        set_enabled(self.folder.run_button, is_ready)
        self.restart_button.visible = any(map(can_filter, results))

    def updatable(self) -> list[Target]:
        targets = self.targets()
        return targets if all(source is not place for source, place in targets) else []

    def _heading(self, results: list[Layer], targets: list[Target]) -> str:
        if results and not targets:
            orphan = next(r for r in results if root_of(self.viewer, r) is None)
            cause = (
                f"The data of {orphan.name} have been replaced"
                if is_edited(orphan)
                else f"The source of {orphan.name} is gone from the viewer"
            )
            return (
                f"{cause}, so it cannot be redone. "
                "Select another image to run its steps there."
            )
        if not results:
            return self.heading_for([target.source for target in targets])
        names = ", ".join(target.source.name for target in targets)
        plural = "s" * (len(results) > 1)
        text = f"The steps from {names} to the selected result{plural}"
        made = [(p, origin_of(p)) for source, p in targets if source is not p]
        is_limited = any(entry.step.channels for entry in self._draft.entries)
        if not is_limited and len({repr(o and Recipe(o.steps)) for _, o in made}) > 1:
            text = f"Their steps differ; all would get those of {made[0][0].name}"
        return f"{text}:"

    def _show_steps_of(self, results: Sequence[Layer]) -> None:
        self.status.show_text()
        try:
            if results:
                self._draft = draft_of(self.viewer, results)
            elif self._for_images.is_pending:
                self._draft = self._for_images
            else:  # The steps stay, to be run on another image.
                self._for_images = self._draft = self._draft.continued(
                    self._draft.entries
                )
        except ValueError as error:
            self._draft = Draft()
            self.show_problem(error)
        entries, listed = self._draft.entries, self.editor.entries
        is_alike = [e.step.name for e in entries] == [e.step.name for e in listed]
        at = self.editor.listing.currentRow() if is_alike else len(entries) - 1
        self.editor.load(entries, at)
        self._followed = None

    def take_sample(self) -> None:
        sources = [target.source for target in self.targets()]
        places = (
            places_of(self.viewer, self._results()[:1])
            if not sources
            else [place_in(self.viewer, sources[0])]
        )
        layer, names = next(iter(sources), None), places[0].names if places else ()
        self.editor.follow(layer, self.sampler.sample, names)

    def undo(self) -> None:
        commit_typing(self.native)
        if (at := self._draft.undo()) is not None:
            self.editor.load(self._draft.entries, at)
            self._on_steps()

    def restart(self) -> None:
        self._restarted, self._shown = self.selected(), []
        self._for_images = self._draft = Draft()
        self.editor.load([])
        self.refresh()

    def _on_steps(self) -> None:
        self._draft.edit(self.editor.entries)
        keep(
            self._draft,
            [e for e in self.viewer.layers if e.unique_id in (self._shown or ())],
        )
        self.refresh()
        self.on_edit()

    def _on_step_selected(self) -> None:
        if self.up_to_switch.value:
            self.on_edit()

    def job(self, layer: Layer, *, is_preview: bool) -> Job:
        if self.editor.problem is not None:
            raise self.editor.problem
        steps = self.editor.steps(up_to_selected=is_preview and self.up_to_switch.value)
        # A region that is still at hand is no obstacle.
        check_replayable(replace(step, roi=None) for step in steps)
        places = [place for source, place in self.targets() if source is layer]
        for step in steps:
            # A result is made anew in the region that it had.
            if step.roi and layer in places and not step.roi.is_in(self.viewer):
                raise ValueError(
                    f"{step.name}'s region {step.roi.name!r} is gone from the viewer; "
                    "select the step and press Use the whole image"
                )
        own = place_in(self.viewer, layer).steps_of(steps)
        was_lazy = any(is_lazy(sources_of(p)[0]) for p in places)
        return Job(Snapshot.of(layer), without_labels(own), lazy=was_lazy or None)

    def previewed(self) -> list[Target]:
        return (
            self.targets()
            if self.editor.steps(up_to_selected=self.up_to_switch.value)
            else []
        )

    def review(self) -> None:
        if self.preview_switch.value or not self.editor.steps():
            return
        try:
            for source, _ in self.targets():
                job = self.job(source, is_preview=False)
                job.source.layout.fit_all(step.checked() for step in job.steps)
                job.first_plan()
                self.prepare(job)
        except USER_ERRORS as error:
            self.show_problem(error)
        else:
            self.status.show_text()

    def jobs(self, targets: Sequence[Target]) -> dict[Target, Job]:
        if not self.editor.steps():
            raise ValueError("no step is switched on")
        self._running = self._draft, list(self.editor.entries)
        return super().jobs(targets)

    def delivered(self, results: Sequence[Layer]) -> None:
        draft, entries = self._running
        draft.is_pending = draft.entries != entries
        # With the seeds and sizes that they were run with, and any step for labels.
        origin, made = origin_of(results[0]), list(entries)
        names = [entry.step.name for entry in made if entry.is_on]
        is_limited = any(entry.step.channels for entry in made)
        ran = [step.name for step in origin.steps] if origin else []
        if origin and names == ran[: len(names)] and not is_limited:
            run = iter(origin.steps)
            made = [Entry(next(run)) if entry.is_on else entry for entry in made]
            made += map(Entry, run)
        keep(draft.continued(made), results)
        self._shown = None

    def load(self, path: str) -> None:
        with self.reporting():
            self.editor.load(map(Entry, Recipe.load(path)))
            self._on_steps()
            if not self.status.value:
                self.status.show_text(f"Loaded {Path(path).name}")

    def save(self, path: str) -> None:
        with self.reporting():
            self.recipe.save(path)
            self.status.show_text(f"Saved {path}")

    def _ask_load(self) -> None:
        title, kinds = "Load a recipe", _RECIPES_AND_IMAGES
        if path := QFileDialog.getOpenFileName(self.native, title, "", kinds)[0]:
            self.load(path)

    def _ask_save(self) -> None:
        title, name = "Save the recipe", "recipe.json"
        if path := QFileDialog.getSaveFileName(self.native, title, name, _RECIPES)[0]:
            self.save(path)

    def copy_script(self) -> None:
        with self.reporting():
            QApplication.clipboard().setText(self.recipe.to_python())
            self.status.show_text("The script is on the clipboard.")
