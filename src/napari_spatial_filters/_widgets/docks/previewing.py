"""What the filter docks and Recipe share: Preview, Before, Apply and their keys."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from qtpy.QtCore import QTimer

from ..._base.checks import naming_errors
from ..._base.progress import map_with_progress
from ..._layers.before_view import BeforeView, on_screen
from ..._layers.differences import Applied, Difference, Previewer
from ..._layers.job import Job
from ..._layers.kinds import can_filter, is_image, temporary_layers
from ..._layers.layer_data import LayerData
from ..._layers.measuring import Probe
from ..._layers.provenance import origin_of, siblings_after
from ..._layers.viewing import (
    Target,
    add_results,
    claim_view,
    reveal_source,
    select,
    update_result,
)
from ..controls.file_note import FileNote
from ..parts import (
    Heading,
    button,
    checkbox,
    column,
    commit_typing,
    row,
    set_enabled,
    set_silently,
)
from ..plots import StatisticPlots
from ..plots.measurement import MeasurementPanel
from ..preview import Preview
from ..sampler import Sampler
from ..worker import Worker
from . import keys
from .base import Dock, inform
from .numbers import Numbers

Results = list[list[LayerData]]

_REVIEW_DELAY_MS = 300
# What each dock was set to when it closed, by its viewer's id.
_settings: dict[int, dict[type, Any]] = {}


class PreviewDock(Dock):
    """Subclasses say what to filter, with which job, and what their settings are."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.source_line, self.plots = Heading(), StatisticPlots()
        tip = "Show the result in place of the image as you adjust it. Esc ends it."
        self.preview_switch = checkbox("Preview", tip)
        self.before_switch = checkbox(
            "Before",
            "Flip between the image before and after filtering, in a preview or "
            f"after Apply ({keys.CONTROL_NAME}B).",
        )
        tip = f"Add the result as a new layer ({keys.CONTROL_NAME}Enter)."
        self.apply_button = button("Apply", tip, self.apply)
        tip = "Redo the selected result in place, from its source."
        self.update_button = button("Update", tip, self.update_results)
        self.difference_switch = checkbox(
            "Difference",
            "Show the image minus its result: what the filter removed. For a denoiser "
            "it should look like noise alone.",
        )
        self.switches = row(
            self.preview_switch, self.before_switch, self.difference_switch
        )
        self.actions.append(
            column(self.switches, row(self.apply_button, self.update_button))
        )
        self.measurement = MeasurementPanel(self.viewer, self.show_problem)
        self.file_note = FileNote(
            self.viewer,
            lambda: [t.source for t in self.targets() if t.source is t.place],
        )
        self.numbers = Numbers(self.viewer, self.probes, self.region)
        self.footer.insert(2, self.numbers.box)
        self.footer.append(self.file_note.box)
        self.body.append(self.source_line)

        self.preview = Preview(
            self.viewer, self._on_previewed, self.show_problem, self._on_polled
        )
        self.sampler = Sampler(self.viewer, self._on_sampled)
        actions = {
            keys.APPLY: self.apply,
            keys.STOP: self.end_preview,
            keys.FLIP: self._flip,
        }
        self.keys = keys.Keys(self.viewer, self.native, actions)
        self._review_timer = QTimer(self.native)
        self._review_timer.setSingleShot(True)
        self._review_timer.timeout.connect(self.review)
        self._before: BeforeView | None = None
        self._selected: list[Layer] = []
        self._images: list[Layer] = []
        self._running_on: Sequence[Target] = []
        self._preparing: Worker | None = None
        self._waiting: Callable[[], object] | None = None
        self.preview_switch.changed.connect(self._on_preview_switch)
        self.before_switch.changed.connect(self._on_before_switch)
        self.difference_switch.changed.connect(self._on_difference_switch)

    def targets(self) -> list[Target]:
        raise NotImplementedError

    def job(self, layer: Layer, *, is_preview: bool) -> Job:
        raise NotImplementedError

    def previewed(self) -> list[Target]:
        return self.targets()

    def updatable(self) -> list[Target]:
        """The results that Update would redo, each with its source."""
        raise NotImplementedError

    def delivered(self, results: Sequence[Layer]) -> None:
        """Apply or Update has made these."""

    def review(self) -> None:
        """Point out a problem, and offer only the choices that work."""
        raise NotImplementedError

    def settings(self) -> Any:
        raise NotImplementedError

    def region(self) -> Layer | None:
        """The layer that limits the filter, if one does."""

    def take_sample(self) -> None:
        """`sampler.sample` is new."""

    def show_statistics(self, results: Results) -> None:
        firsts = [layers[0] for layers in results]
        lines = (each.statistics_text(named=len(firsts) > 1) for each in firsts)
        warnings = dict.fromkeys(text for each in firsts for text in each.warnings)
        self.status.show_text("\n".join(filter(None, [*lines, *warnings])))
        self.plots.show_statistics(firsts[0].statistics if firsts else ())

    def last_settings(self) -> Any:
        return _settings.get(id(self.viewer), {}).get(type(self))

    def selected(self) -> list[Layer]:
        """The selected layers. Selecting a region or a preview keeps the last."""
        layers, region = self.viewer.layers, self.region()

        def is_aside(layer: Layer) -> bool:
            """A layer is selected in order to draw in it."""
            is_drawn = isinstance(layer, Shapes) or layer is self.numbers.region.layer
            return is_drawn and bool(self._selected)

        picked = (each for each in layers if each in layers.selection)
        chosen = [
            e
            for e in picked
            if not (e in temporary_layers or e is region or is_aside(e))
        ]
        if layers.selection and not chosen:
            # A Labels layer may have been selected before it became the region.
            kept = [e for e in self._selected if e in layers and e is not region]
            return kept or [each for each in self._images if each in layers]
        if any(can_filter(layer) or origin_of(layer) for layer in chosen):
            self._selected = chosen
            self._images = [*filter(is_image, chosen)] or self._images
        return chosen

    def heading_for(self, sources: Sequence[Layer]) -> str:
        """The names of the images to filter, or why there are none."""
        if sources:
            names = ", ".join(layer.name for layer in sources)
            return f"Image{'s' * (len(sources) > 1)}: {names}"
        if not (selected := self.selected()):
            return "Select an image layer to filter."
        kind = type(selected[0]).__name__
        return f"{selected[0].name} is a {kind} layer. Select an image layer."

    def refresh(self) -> None:
        in_use = (layer for target in self._running_on for layer in target)
        if any(layer not in self.viewer.layers for layer in in_use):
            self._running_on = []
            self.cancel()
        self._selected = [each for each in self._selected if each in self.viewer.layers]
        self._images = [each for each in self._images if each in self.viewer.layers]
        self._refresh_before()
        self.file_note.refresh()
        self.numbers.refresh()

    def attach(self) -> None:
        super().attach()
        self.viewer.layers.events.removed.connect(self._on_removed)
        self.keys.activate()
        self.numbers.start()

    def _on_removed(self, event: Any) -> None:
        reveal_source(self.viewer, event.value)

    def on_raised(self) -> None:
        self.keys.activate()

    def detach(self) -> None:
        if id(self.viewer) not in _settings:
            weakref.finalize(self.viewer, _settings.pop, id(self.viewer), None)
        _settings.setdefault(id(self.viewer), {})[type(self)] = self.settings()
        self.keys.deactivate()
        self.viewer.layers.events.removed.disconnect(self._on_removed)
        self.sampler.stop()
        self.measurement.stop(wait=1)
        self.numbers.stop()
        if self._preparing is not None:
            self._preparing.cancel(wait=1)
        super().detach()

    def remove_temporary_layers(self) -> None:
        self._review_timer.stop()
        self.preview.stop(wait=1)
        self.end_preview()

    def end_preview(self) -> None:
        for switch in self.difference_switch, self.preview_switch, self.before_switch:
            switch.value = False

    def renew(self) -> None:
        """Renew the preview, if it is on, before anything that could delay it."""
        if self.preview_switch.value:
            self.preview.request(self.previewed(), self._previewer, self.region())
            self._review_timer.start(_REVIEW_DELAY_MS)
        else:
            self.plots.show_statistics(())
            self.measurement.stop()
            self.review()

    def _previewer(self, target: Target) -> Previewer:
        if self.preview_switch.value:
            job: Previewer = self.job(target.source, is_preview=True)
        else:
            job = Applied.of(*target)
        return Difference(job) if self.difference_switch.value else job

    def probes(self) -> list[Probe]:
        """What the numbers are of: the preview, or else the results on screen."""
        if self.preview_switch.value:
            return [
                Probe(
                    t.source,
                    self.preview.as_held(
                        t,
                        self.job(t.source, is_preview=True),
                        is_shown=not self.difference_switch.value,
                    ),
                )
                for t in self.preview.stand_ins
            ]
        return [Probe(pair.source, Applied.of(*pair)) for pair in self._applied()]

    def _applied(self) -> list[Target]:
        if self.difference_switch.value and not self.preview_switch.value:
            return [*self.preview.targets]
        return (
            self._before.pairs
            if self._before
            else on_screen(self.viewer, self.selected())
        )

    def prepare(self, job: Job) -> None:
        """Have any compiling done while the user is still choosing."""
        if self._preparing is not None:
            self._preparing.cancel()
        self._preparing = Worker(job.prepare, lambda _: None, lambda _: None)

    def on_edit(self) -> None:
        self.keys.activate()
        self.before_switch.value = False
        self.renew()

    def _on_preview_switch(self, is_on: bool) -> None:
        self.before_switch.value = False
        set_silently(self.difference_switch, False)
        if is_on:
            claim_view(self.viewer, self.end_preview)
            self.keys.activate()
        else:
            self.preview.stop()
        self.renew()
        self._refresh_before()

    def _on_difference_switch(self, is_on: bool) -> None:
        self.before_switch.value &= not is_on
        if self.preview_switch.value:
            self.renew()
        elif is_on:
            targets = on_screen(self.viewer, self.selected())
            claim_view(self.viewer, self.end_preview)
            self.preview.request(targets, self._previewer, None)
        else:
            self.preview.stop()

    def _flip(self) -> None:
        switch = self.before_switch
        switch.value = switch.enabled and not switch.value

    def _on_before_switch(self, is_on: bool) -> None:
        self.difference_switch.value &= not is_on
        before, self._before = self._before, None
        if before is not None:
            before.close()
        self.preview.show_before(is_on)
        if is_on and not self.preview_switch.value:
            claim_view(self.viewer, self.end_preview)
            self._before = BeforeView(self.viewer, self.selected())

    def _refresh_before(self) -> None:
        if self._before is not None and self._before.layers != self.selected():
            self.before_switch.value = False
        switches = self.preview_switch, self.before_switch, self.difference_switch
        can_flip = any(s.value for s in switches) or bool(
            on_screen(self.viewer, self.selected())
        )
        for switch in switches[1:]:
            set_enabled(switch, can_flip)

    def _on_polled(self) -> None:
        if not all(each.is_intact for each in self.preview.stand_ins.values()):
            self.end_preview()
        elif (
            self.preview.stand_ins and self.preview_switch.value
        ):  # The eyes in the layer list flip it too.
            with self.before_switch.changed.blocked():
                self.before_switch.value = self.preview.shows_before

    def _on_previewed(self, results: Results) -> None:
        self.numbers.refresh()
        self.show_statistics(results)
        for source, _ in self.previewed()[: self.preview_switch.value]:
            self.measurement.follow(source, self.job(source, is_preview=True))
        notes = []
        if any(layers[0].is_estimate for layers in results):
            notes.append(
                "That is an estimate from the part on screen; Apply may differ."
            )
        for (_, place), each in self.preview.stand_ins.items():
            if each.is_hidden:
                notes.append(f"{place.name} is hidden, and so is its preview.")
        self._add_notes(notes)

    def _add_notes(self, notes: Iterable[str]) -> None:
        self.status.show_text("\n".join(filter(None, [self.status.value, *notes])))

    def _on_sampled(self) -> None:
        self.take_sample()
        waiting, self._waiting = self._waiting, None
        if waiting is not None:
            waiting()

    @property
    def is_running(self) -> bool:
        return super().is_running or self._waiting is not None

    def cancel(self, wait: float = 0) -> None:
        self._waiting = None
        super().cancel(wait)

    def apply(self) -> None:
        self.run(lambda: self.jobs(self.targets()), self._add)

    def update_results(self) -> None:
        if self.updatable():
            self.run(self._update_jobs, self._update)

    def jobs(self, targets: Sequence[Target]) -> dict[Target, Job]:
        return {each: self.job(each.source, is_preview=False) for each in targets}

    def _update_jobs(self) -> dict[Target, Job]:
        """The results, and after them the layers that were made with them."""
        jobs = self.jobs(self.updatable())
        for (source, place), job in list(jobs.items()):
            for sibling, steps in siblings_after(self.viewer, place, job.steps):
                jobs[Target(source, sibling)] = replace(job, steps=steps)
        return jobs

    def run(
        self,
        make_jobs: Callable[[], dict[Target, Job]],
        deliver: Callable[[Sequence[Target], Results], list[Layer]],
    ) -> None:
        """`deliver` puts the results in the viewer, and returns those to select."""
        commit_typing(self.native)
        if self.is_running or not (self.targets() or self.updatable()):
            return
        if self.sampler.is_reading:  # Starting values depend on the sample.
            self._waiting = partial(self.run, make_jobs, deliver)
            self.status.show_text("Reading the image…")
            return

        def done(results: Results) -> None:
            self._running_on = []
            self.delivered(layers := deliver(list(jobs), results))
            select(self.viewer, layers)
            self.refresh()
            for text in filter(
                None, (made[0].notice(named=len(jobs) > 1) for made in results)
            ):
                inform(text)
            self.show_statistics(results)
            (source, _), job = next(iter(jobs.items()))
            self.measurement.follow(source, job)
            self._add_notes(
                f"{layer.name} is hidden, as the layer in its place was."
                for layer in layers
                if not layer.visible
            )

        with self.reporting():
            if not (jobs := make_jobs()):  # Apply, where only Update works.
                return
            title, *_ = (job.first_plan().label for job in jobs.values())
            self.end_preview()
            self._running_on = list(jobs)
            work = partial(
                map_with_progress, partial(_run, len(jobs) > 1), [*jobs.values()]
            )
            self.start(title, work, done)

    def _add(self, targets: Sequence[Target], results: Results) -> list[Layer]:
        return [layers[0] for layers in add_results(self.viewer, targets, results)]

    def _update(self, targets: Sequence[Target], results: Results) -> list[Layer]:
        pairs = zip(targets, results, strict=True)
        layers = [update_result(self.viewer, target, made[0]) for target, made in pairs]
        return layers[: len({source for source, _ in targets})]


def _run(is_one_of_several: bool, job: Job) -> list[LayerData]:
    with naming_errors(job.source.name * is_one_of_several):
        return job.run()
