"""Steps on a snapshot of a layer, to run or preview on any thread."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._base.cached import cached_property
from .._base.progress import map_with_progress, subtask
from .._base.regions import Region, intersection, region_shape, shifted
from .._base.sources import Source, as_view, is_lazy
from .._engine import reductions
from .._engine.evaluate import evaluate, evaluate_region, fits_in_memory
from .._engine.plan import Plan
from .._engine.runner import prepare
from .._engine.tiles import slab_shape, thin_chunks
from .._filters.declaration import Companion, find
from .._recipes.pipeline import Measure, Pipeline, is_put_off, run_steps
from .._recipes.step import Step, ending_in
from .channel_axis import Channels
from .geometry import Viewport, plane_axes
from .labels import check_binary, check_kinds
from .layer_data import LayerData
from .roi import ROI
from .sampling import sample_regions
from .snapshot import Snapshot, layout_of
from .special import DRAWINGS
from .styling import styled

_CHUNK_SAMPLES = 1 << 20
# Up to this size, a preview's statistics come from the whole image.
_MOST_MEASURED = 1 << 24
# Further channels are likely to need the same machine code.
_MOST_PREPARED = 8
# It copies a channel that none of the steps is meant for.
_UNCHANGED = Step.of("maximum", {"size": 1})


@dataclass(frozen=True)
class Job:
    source: Snapshot
    steps: Sequence[Step]
    companions: Sequence[Companion] = ()
    # None is lazy for lazy sources and for results that would not fit in memory.
    lazy: bool | None = None

    @classmethod
    def of_filter(
        cls,
        viewer: ViewerModel,
        layer: Layer,
        name: str,
        options: Mapping[str, Any],
        *,
        physical: bool = False,
        unit: str | None = None,
        roi: ROI | None = None,
        lazy: bool | None = None,
    ) -> "Job":
        """`options` are the filter's own, and a switch for each of its companions.

        `physical` lengths are in `unit`, or else in the layer's own.
        """
        name = name if options.get("output") else find(name).shown_as or name
        source, switches = Snapshot.of(layer), find(name).companions
        own = {key: value for key, value in options.items() if key not in switches}
        step = Step.of(name, own, own.pop("output", None))
        axis, colour = own.get("channel_axis"), [-1, layer.ndim] * source.is_rgb
        if axis not in (None, *colour):
            raise ValueError(f"channel_axis comes from the rgb flag, got {axis!r}")
        # As for the functions, the axes that are given count the colour axis too.
        step = source.layout.naming(replace(step, roi=roi), step.options.get("axes"))
        step = on_displayed_plane(step, viewer, layer)
        if physical:
            step = source.layout.in_units(step, own, unit)
        companions = [switches[key] for key in switches if options.get(key)]
        return cls(source, [step], companions, lazy)

    def first_plan(self) -> Plan:
        """It reads nothing, and raises if an option of the first step is wrong."""
        check_kinds(self.source.name, self.steps[:1], [self._is_labels])
        job = next(iter(self._channels[1]), self)
        return job.source.layout.fit(job._steps[0]).plan(job.source.levels[0])

    @property
    def _is_labels(self) -> bool:
        return self.source.labels is not None

    @property
    def _steps(self) -> Sequence[Step]:
        return self.steps or [_UNCHANGED]

    @cached_property
    def _channels(self) -> tuple[Channels | None, list["Job"]]:
        """A job for each channel, if the layer has an axis of them."""
        if (channels := Channels.of(self.source, self.steps)) is None:
            return None, []
        return channels, [
            replace(self, source=channels.source(at), steps=channels.steps_for(at))
            for at in range(len(channels.names))
        ]

    def _fits_in_memory(self) -> bool:
        return fits_in_memory(self.first_plan(), len(self._channels[1]) or 1)

    def prepare(self) -> None:
        """Compile what the steps will need. It reads nothing."""

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            prepare(plan)
            return dict.fromkeys(plan.statistics)

        for job in self._channels[1][:_MOST_PREPARED] or [self]:
            job._pipeline(as_view(job.source.levels[0]), 0, measure)

    def run(self) -> list[LayerData]:
        """The whole result: in memory, or as dask arrays."""
        lazy = is_lazy(self.source.levels[0]) if self.lazy is None else self.lazy
        is_too_large = self.lazy is None and not (lazy or self._fits_in_memory())
        lazy |= is_too_large
        drawn = [each.style for each in self.companions if each.style in DRAWINGS]
        if drawn and self.lazy is None and self._fits_in_memory():
            lazy = False
        if lazy and drawn:
            raise ValueError(f"{drawn[0]} need the whole result, so it cannot be lazy")
        parts, first = 1 + len(self.companions), self._steps[0]
        # A drawing needs all results, whether or not they become layers.
        steps = [replace(first, output=None)] if drawn else self.steps
        with subtask(0, parts):
            made = replace(self, steps=steps)._run_levels(lazy)
        results = [made[first.output_index]] if drawn and first.output else made[:]
        for index, companion in enumerate(self.companions, 1):
            step = self.steps[0].for_filter(companion.filter_name).changed(dtype=None)
            step = replace(step, output=companion.output)
            with subtask(index, parts):
                layers = replace(self, steps=[step])._run_levels(lazy)
            if companion.style in DRAWINGS:
                layers = [DRAWINGS[companion.style](self.source, step, layers, made)]
            results += layers
        return [replace(result, is_too_large=is_too_large) for result in results]

    def preview(
        self, viewport: Viewport, cache: dict[str, Any] | None = None
    ) -> list[LayerData]:
        """What `run` gives within `viewport`, reading only that and its halo.

        `cache` keeps statistics of the whole image from one preview to the next.
        """
        known, (channels, jobs) = {} if cache is None else cache, self._channels
        if channels:
            part = channels.viewport(viewport)
            made = {
                at: jobs[at].preview(part, known.setdefault(f"channel {at}", {}))
                for at in channels.on_screen(viewport)
            }
            return channels.joined(made, viewport.level)
        level, is_estimate = viewport.level, False
        data = self.source.levels[level]
        if self._is_labels:
            check_binary(self.source.name, data, self.steps, [viewport.region])
        is_small = math.prod(data.shape) <= _MOST_MEASURED
        is_cheap = is_small and not (is_lazy(data) or self.lazy)

        def on_screen(plan: Plan, offset: Sequence[int]) -> Region:
            whole, shown = plan.result_region, list(viewport.region)
            # Colours along a slider are needed together, or have been reduced to grey.
            if (at := self.source.layout.letters.find("S")) in range(len(shown)):
                shown[at : at + 1] = whole[at : at + 1] * (len(whole) == len(shown))
            region = shifted(tuple(shown), [-at for at in offset[: len(shown)]])
            return intersection((*region, *whole[len(region) :]), whole)

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            nonlocal is_estimate
            region = on_screen(plan, [0] * len(plan.shape))
            if not level and (is_cheap or region == plan.result_region):
                key = repr(self.steps[: index + 1])
                if key not in known or any(step.roi for step in self.steps[:index]):
                    known[key] = reductions.measure(plan)
                return known[key]
            is_estimate |= bool(plan.statistics)
            return reductions.measure(plan, [region])

        shown = region_shape(viewport.region)
        is_eager = shown == data.shape[: len(shown)] and not is_lazy(data)
        done = self._pipeline(data if is_eager else as_view(data), level, measure)
        region = on_screen(done.plan, done.offset)
        if 0 in region_shape(region):
            return []
        corner = [s.start + at for s, at in zip(region, done.offset, strict=False)]
        arrays = evaluate_region(done.plan, region)
        return [
            replace(
                styled(self.source, done, i, [arrays[i]], corner, level),
                is_estimate=is_estimate,
            )
            for i in done.output_indices
        ]

    def _pipeline(self, data: Source, level: int, measure: Measure) -> Pipeline:
        geometry, layout, steps = self.source.geometry, self.source.layout, self._steps
        if level:
            layout = replace(layout, downsampling=geometry.factors(level).tolist())
            steps = [  # A coarse level is cut to match afterwards.
                s.changed(mode="nearest") if s.options.get("mode") == "crop" else s
                for s in steps
            ]

        def mask(step: Step, plan: Plan, offset: Sequence[int]) -> Source | None:
            return step.roi and step.roi.mask(geometry, level, offset, plan.input.shape)

        done = run_steps(
            steps, data, layout, measure=measure, mask=mask, is_labels=self._is_labels
        )
        check_kinds(self.source.name, self.steps, done.on_labels)
        done.labels = done.labels if self.steps else ["unchanged"]
        return done

    def _level(
        self, level: int, lazy: bool, measure: Measure
    ) -> tuple[Pipeline, list[Any]]:
        data, layout = self.source.levels[level], self.source.layout
        if lazy:
            filtered = {axis for step in self._steps for axis in layout.axes_of(step)}
            data = thin_chunks(data, filtered | {layout.letters.find("S")})
        # One step with nothing to measure spends all of its time in `evaluate`.
        share = 2 * (len(self._steps) - 1) + bool(self.first_plan().statistics)
        share = min(share, 1) if is_put_off(data) and not lazy else share
        with subtask(0, share + 1, share):
            done = self._pipeline(data, level, measure)
        with subtask(share, share + 1):
            chunk = slab_shape(done.plan, _CHUNK_SAMPLES)
            return done, evaluate(done.plan, lazy=lazy, chunk=chunk)

    def _run_levels(self, lazy: bool) -> list[LayerData]:
        channels, jobs = self._channels
        if channels:
            made = map_with_progress(lambda job: job._run_levels(lazy), jobs)
            return channels.joined(dict(enumerate(made)))
        if self._is_labels:
            patches = sample_regions(self.first_plan()) if lazy else None
            check_binary(self.source.name, self.source.levels[0], self.steps, patches)
        estimates: dict[int, Mapping[str, Any]] = {}

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            if lazy and plan.statistics and (sample := sample_regions(plan)):
                regions = None if plan.samples_itself else sample
                return estimates.setdefault(index, reductions.measure(plan, regions))
            return reductions.measure(plan)

        done, finest = self._level(0, lazy, measure)
        levels, job = [finest], replace(self, steps=done.steps)
        # Each coarse level is the source's own, filtered with the finest's statistics.
        for level in range(1, len(self.source.levels)):
            with subtask(1, 1, 0):
                _, arrays = job._level(level, lazy, lambda at, _: done.statistics[at])
            factors = self.source.geometry.factors(level)
            sides = zip(done.start, finest[0].shape, factors, strict=False)
            cut = tuple(
                slice(int(at / factor), int(at / factor) + max(1, round(size / factor)))
                for at, size, factor in sides
            )
            levels.append([array[cut] for array in arrays])

        found, results = [estimates.get(at, {}) for at in range(len(self.steps))], []
        for index in done.output_indices:
            samples = partial(_samples, done.plan, index) if lazy else None
            arrays = [level[index] for level in levels]
            result = styled(self.source, done, index, arrays, done.start, None, samples)
            steps = ending_in(
                done.steps[: len(self.steps)], done.plan.outputs[index].name
            )
            result = replace(
                result, steps=steps, estimates=found, is_estimate=bool(estimates)
            )
            results.append(self.source.recorded(result, [[each] for each in found]))
        return results


def on_displayed_plane(step: Step, viewer: ViewerModel, layer: Layer) -> Step:
    """A step that names no axes filters the two on screen."""
    if step.options.get("axes", 0) is not None:
        return step
    layout = layout_of(layer)
    usual = layout.space[-(step.axis_count or 2) :]
    # Values per axis are in the array's order, even where that is not Z, Y, X.
    axes = (
        filtered_plane(viewer, layer) if step.axis_count in (None, 2) else sorted(usual)
    )
    return step if axes == usual else layout.naming(step, axes)


def filtered_plane(viewer: ViewerModel, layer: Layer) -> list[int]:
    """The two axes on screen, unless one of them is channels, which must not mix."""
    plane, layout = plane_axes(viewer, layer), layout_of(layer)
    shows_channels = any(layout.letters[at] in "CS" for at in plane)
    return (
        sorted(layout.space[-2:]) if shows_channels and len(layout.space) > 1 else plane
    )


def _samples(plan: Plan, index: int) -> Sequence[Any]:
    regions = (sample_regions(plan) or [plan.result_region])[::2]
    regions = [intersection(region, plan.result_region) for region in regions]
    return [evaluate_region(plan, region)[index] for region in regions]
