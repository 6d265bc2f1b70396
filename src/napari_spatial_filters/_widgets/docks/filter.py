"""The dock of any one filter."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from napari.components import ViewerModel
from napari.layers import Layer

from ..._base.sources import is_lazy
from ..._filters.declaration import Filter
from ..._layers.job import Job
from ..._layers.kinds import is_source
from ..._layers.labels import why_not
from ..._layers.provenance import redone_by
from ..._layers.snapshot import sources_of
from ..._layers.viewing import Target, shown_for
from ..._recipes.step import Step
from ..controls.form import Form
from ..controls.scope import Scope
from ..parts import Collapsible, checkbox, set_enabled
from ..plots import LEGENDS, Legend
from .base import USER_ERRORS
from .previewing import PreviewDock, Results


class FilterDock(PreviewDock):
    declared: ClassVar[Filter]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.form, self.scope = Form(self.declared), Scope(self.viewer, self.declared)
        self.companions = {
            name: checkbox(companion.label, companion.doc)
            for name, companion in self.declared.companions.items()
        }
        self.label_switches = {
            name: checkbox(each.label, each.doc, value=True)
            for name, each in self.declared.as_labels.items()
        }
        self.lazy = checkbox(
            "Lazy result",
            "Compute only what is looked at. Lazy layers, and results that would "
            "not fit in memory, are always done this way.",
        )
        self.form.main.extend(self.scope.lines)
        self.form.more.append(self.lazy)
        self.more = Collapsible("More options", self.form.more)
        companions = self.companions.values()
        self.body.extend([self.form.main, self.form.nan_note, *companions])
        self.legends: dict[str, Legend] = {}
        for name, switch in self.label_switches.items():
            style = self.declared.as_labels[name].style
            legend = self.legends[style] = LEGENDS[style]()
            self.body.extend([switch, legend])
            switch.changed.connect(lambda on, box=legend: box.native.setVisible(on))
        self.body.extend([self.plots, self.measurement, self.more])
        self.measurement.offer(self.declared.measurement)

        self._followed: Any = None
        self._switches = [*self.label_switches.values(), self.lazy, *companions]
        if last := self.last_settings():
            self._restore(*last)
        self.form.edited.connect(self._on_option)
        for control in *self.scope.controls, self.lazy, *self.label_switches.values():
            control.changed.connect(self._on_setting)
        self.attach()

    def settings(self) -> Any:
        switches = [switch.value for switch in self._switches]
        return self.form.settings(), self.scope.settings(), switches

    def _restore(self, form: Any, scope: Any, switches: list[bool]) -> None:
        self.form.restore(form)
        self.scope.restore(scope, next((t.source for t in self.targets()), None))
        for switch, value in zip(self._switches, switches, strict=True):
            switch.value = value

    def region(self) -> Layer | None:
        return self.scope.region.layer

    def targets(self) -> list[Target]:
        return [Target(e, e) for e in self.selected() if not why_not(self.declared, e)]

    def _why_no_target(self) -> str:
        selected = [] if self.targets() or self.updatable() else self.selected()
        return why_not(self.declared, selected[0]) if selected else ""

    def heading_for(self, sources: Sequence[Layer]) -> str:
        if problem := self._why_no_target():
            return problem.rpartition(". ")[0] + "."  # The status has the remedy.
        if not sources and self.declared.takes == "labels":
            return "Select a Labels layer to filter."
        return super().heading_for(sources)

    def show_statistics(self, results: Results) -> None:
        super().show_statistics(results)
        for style, legend in self.legends.items():
            found = (
                each for made in results[:1] for each in made if each.style == style
            )
            legend.show_features(
                next((each.kwargs["features"] for each in found), None)
            )

    def updatable(self) -> list[Target]:
        """The selected results of this filter, or those on screen for the selection."""
        found: dict[Layer, Target] = {}
        for layer in self.selected():
            for shown in layer, *shown_for(self.viewer, layer):
                made = redone_by(self.viewer, shown, self.declared.name)
                if made and layer in (shown, made[0]):
                    found.setdefault(made[0], Target(made[0], shown))
        return list(found.values())

    def jobs(self, targets: Sequence[Target]) -> dict[Target, Job]:
        jobs = super().jobs(targets)
        for (source, place), job in jobs.items():
            if made := source is not place and redone_by(
                self.viewer, place, self.declared.name
            ):
                step = replace(job.steps[0], output=made[1].output)
                lazy = job.lazy or is_lazy(sources_of(place)[0]) or None
                jobs[Target(source, place)] = replace(
                    job, steps=[step], companions=(), lazy=lazy
                )
        return jobs

    def refresh(self) -> None:
        super().refresh()
        sources = [target.source for target in self.targets()]
        # A mask cannot be thresholded again, but it can be updated from its source.
        updatable = [target.source for target in self.updatable()]
        shown = sources or updatable
        first = shown[0] if shown else None
        self.source_line.show_text(self.heading_for(shown))
        set_enabled(self.update_button, bool(updatable) and not self.is_running)
        self.scope.follow(first)
        self.form.measure(self.scope.length_units)
        self.form.offer_layers(list(filter(is_source, self.viewer.layers)))
        set_enabled(self.apply_button, bool(sources) and not self.is_running)
        self.sampler.follow([each for each in sources if self.form.needs_sample(each)])
        # Layers come and go all the time, the preview's own among them.
        chosen = [*map(id, sources or self.selected())]
        followed = chosen, self.scope.length_units, id(self.region())
        if followed != self._followed:
            self._followed = followed
            self.renew()

    def job(self, layer: Layer, *, is_preview: bool) -> Job:
        options = self.form.values()
        options |= {name: box.value for name, box in self.companions.items()}
        if not all(switch.value for switch in self.label_switches.values()):
            options["output"] = next(iter(self.declared.outputs))
        if (axes := self.scope.chosen_axes(layer)) is not None:
            options["axes"] = axes
        return Job.of_filter(
            self.viewer,
            layer,
            self.declared.name,
            options,
            physical=self.scope.units.value,
            unit=self.scope.unit,
            roi=self.scope.roi(is_frozen=not is_preview),
            lazy=self.lazy.value or None,
        )

    def take_sample(self) -> None:
        self.form.suggest(self.sampler.sample)
        self.renew()

    def _on_option(self, name: str) -> None:
        if self.declared.options[name].kind in ("choice", "level", "kernel"):
            self.form.suggest(self.sampler.sample)
        self.on_edit()

    def _on_setting(self) -> None:
        self.refresh()
        self.on_edit()

    def review(self) -> None:
        targets = self.targets()
        try:
            if targets:
                job = self.job(targets[0].source, is_preview=True)
                step, image = job.source.layout.fit(job.steps[0]), job.source.levels[0]
            else:
                step = Step.of(self.declared.name, self.form.values())
                image = step.placeholder()
            self.form.offer_what_works(
                lambda name, value: step.changed(**{name: value}).plan(image)
            )
            step.plan(image)
            if targets:
                self.prepare(job)
        except USER_ERRORS as error:
            self.show_problem(error)
        else:
            if not (self.preview_switch.value and targets):
                self.status.show_text(self._why_no_target().rpartition(". ")[2])
