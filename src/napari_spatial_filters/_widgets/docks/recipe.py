"""The Recipe dock: a whole chain of steps, to preview, apply and change afterwards."""

import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QApplication, QFileDialog

from ..._base.sources import is_lazy
from ..._layers.job import Job
from ..._layers.kinds import has_pixels, is_source
from ..._layers.provenance import (
    is_edited,
    origin_of,
    root_of,
    siblings_after,
    without_labels,
)
from ..._layers.snapshot import Snapshot, sources_of
from ..._layers.viewing import Target, update_result
from ..._recipes.recipe import METADATA_KEY, Recipe, check_replayable
from ..controls.step_editor import Entry, StepEditor
from ..parts import button, checkbox, column, row, set_enabled
from .base import USER_ERRORS
from .folder_run import FolderRun
from .previewing import PreviewDock, Results

_RECIPES = "Recipes (*.json);;All files (*)"
_RECIPES_AND_IMAGES = "Recipes and results (*.json *.tif *.tiff);;All files (*)"

# A result's steps as they stood in the dock, with those that were switched off.
_entries: "weakref.WeakKeyDictionary[Layer, list[Entry]]" = weakref.WeakKeyDictionary()


def _entries_of(layer: Layer) -> list[Entry]:
    origin = origin_of(layer)
    steps = origin.steps if origin else Recipe.from_layer(layer).steps
    kept = _entries.get(layer, [])
    is_same = [e.step.name for e in kept if e.is_on] == [step.name for step in steps]
    if not is_same:
        return [Entry(step) for step in steps]
    run = iter(steps)
    return [Entry(next(run)) if entry.is_on else entry for entry in kept]


class RecipeDock(PreviewDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.editor = StepEditor(self.viewer)
        tip = "Clear the steps, and filter this result itself."
        self.restart_button = button("New recipe on this layer", tip, self.restart)
        tip = "Preview only the steps up to the selected one."
        self.up_to_switch = checkbox("Up to step", tip)
        tip = "Redo the selected result from its source with these steps, in place."
        self.update_button = button("Update", tip, self.update_results)
        self.folder = FolderRun(self, lambda: self.recipe)
        files = row(
            button("Load…", "Read a recipe file, or a saved result's.", self._ask_load),
            button("Save…", "Write the steps as JSON.", self._ask_save),
            button(
                "Copy script", "Copy the steps as a Python script.", self.copy_script
            ),
        )
        parts = self.editor, self.plots, files, self.restart_button, self.folder.box
        self.body.extend(parts)
        self.switches.insert(1, self.up_to_switch)
        self.actions.clear()
        buttons = row(self.apply_button, self.update_button)
        self.actions.append(column(self.switches, buttons))

        # Steps that are in no result yet. They wait while a result's are shown.
        self._draft: list[Entry] = self.last_settings() or []
        self._running_entries: list[Entry] = []
        self._restarted: list[Layer] = []
        self._followed: Any = None
        self._shown: Any = None
        self.editor.load(self._draft)
        self.editor.edited.connect(self._on_steps)
        self.editor.selected.connect(self._on_step_selected)
        self.up_to_switch.changed.connect(self.on_edit)
        self.attach()

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.editor.steps())

    def settings(self) -> Any:
        return self._draft or self.editor.entries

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
            if is_source(source) and (known is None or known.place is source):
                targets[source] = Target(source, layer)
        return list(targets.values())

    def refresh(self) -> None:
        super().refresh()
        # The selection is empty for a moment whenever it changes.
        if (selected := self.selected()) and selected != self._restarted:
            self._restarted = []
        results, targets = self._results(), self.targets()
        shown = results[0] if results else None
        if selected and (key := shown and shown.unique_id) != self._shown:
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
        set_enabled(self.update_button, is_ready and self._can_update(targets))
        set_enabled(self.folder.run_button, is_ready)
        self.restart_button.visible = any(map(is_source, results))

    def _can_update(self, targets: Sequence[Target]) -> bool:
        return bool(targets) and all(source is not place for source, place in targets)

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
        first, *others = (_entries_of(place) for s, place in targets if s is not place)
        if any(entries != first for entries in others):
            text += f". Theirs differ; all would get those of {results[0].name}"
        return f"{text}:"

    def _show_steps_of(self, result: Layer) -> None:
        """With no result, the steps stay, to be run on another image."""
        self.status.show_text()
        try:
            entries = _entries_of(result) if result is not None else self._draft
        except ValueError as error:
            self.editor.load([])
            self.show_problem(error)
        else:
            if entries:
                self.editor.load(entries, len(entries) - 1)
        self._followed = None

    def take_sample(self) -> None:
        targets = self.targets()
        self.editor.follow(targets[0].source if targets else None, self.sampler.sample)

    def restart(self) -> None:
        self._restarted, self._draft = self.selected(), []
        self.editor.load([])
        self.refresh()

    def _on_steps(self) -> None:
        self._draft = [] if self._results() else list(self.editor.entries)
        self.refresh()
        self.on_edit()

    def _on_step_selected(self) -> None:
        if self.up_to_switch.value:
            self.on_edit()

    def job(self, layer: Layer, *, is_preview: bool) -> Job:
        if self.editor.problem is not None:
            raise self.editor.problem
        steps = self.editor.steps(up_to_selected=is_preview and self.up_to_switch.value)
        if not steps:
            raise ValueError("no step is switched on")
        # A region that is still at hand is no obstacle.
        check_replayable(replace(step, roi=None) for step in steps)
        places = [place for source, place in self.targets() if source is layer]
        was_lazy = any(is_lazy(sources_of(p)[0]) for p in places)
        return Job(Snapshot.of(layer), without_labels(steps), lazy=was_lazy or None)

    def review(self) -> None:
        if self.preview_switch.value or not self.editor.steps():
            return
        try:
            for source, _ in self.targets():
                job = self.job(source, is_preview=False)
                for step in job.steps:
                    job.source.layout.fit(step.checked())
                self.prepare(job)
        except USER_ERRORS as error:
            self.show_problem(error)
        else:
            self.status.show_text()

    def update_results(self) -> None:
        if self._can_update(self.targets()):
            self.run(self._update_jobs, self._update)

    def jobs(self) -> dict[Target, Job]:
        self._running_entries = list(self.editor.entries)
        return super().jobs()

    def _update_jobs(self) -> dict[Target, Job]:
        jobs = self.jobs()
        for (source, place), job in list(jobs.items()):
            for sibling, steps in siblings_after(self.viewer, place, job.steps):
                jobs[Target(source, sibling)] = replace(job, steps=steps)
        return jobs

    def _add(self, targets: Sequence[Target], results: Results) -> list[Layer]:
        return self._keep_entries(super()._add(targets, results))

    def _update(self, targets: Sequence[Target], results: Results) -> list[Layer]:
        pairs = zip(targets, results, strict=True)
        layers = [update_result(self.viewer, target, made[0]) for target, made in pairs]
        # Their siblings come after them.
        return self._keep_entries(layers[: len({source for source, _ in targets})])

    def _keep_entries(self, layers: list[Layer]) -> list[Layer]:
        _entries.update(dict.fromkeys(layers, self._running_entries))
        if self._draft == self._running_entries:
            self._draft = []
        return layers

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
