"""Steps on a snapshot of a layer, to run or preview on any thread."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._base.axes import SPACE, letters_of
from .._base.progress import subtask
from .._base.regions import Region, intersection, region_shape, shifted
from .._base.sources import Source, as_view, is_lazy
from .._engine import reductions
from .._engine.evaluate import evaluate, evaluate_region, fits_in_memory
from .._engine.plan import Output, Plan
from .._engine.runner import prepare
from .._engine.tiles import slab_shape, thin_chunks
from .._filters.declaration import Companion, find
from .._recipes.pipeline import Measure, Pipeline, run_steps
from .._recipes.step import Step
from .axes import layer_axes
from .geometry import Viewport, plane_axes
from .layer_data import LayerData
from .roi import ROI
from .sampling import sample_regions
from .snapshot import Snapshot
from .special import DRAWINGS
from .styling import styled

_CHUNK_SAMPLES = 1 << 20
# Up to this size, a preview's statistics come from the whole image.
_MOST_MEASURED = 1 << 24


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
        source, switches = Snapshot.of(layer), find(name).companions
        own = {key: value for key, value in options.items() if key not in switches}
        step = Step.of(name, own, own.pop("output", None))
        axis, colour = own.get("channel_axis"), [-1, layer.ndim] * layer.rgb
        if axis not in (None, *colour):
            raise ValueError(f"channel_axis comes from the rgb flag, got {axis!r}")
        # As for the functions, the axes that are given count the colour axis too.
        step = replace(step, roi=roi).changed(channel_axis=-1 if layer.rgb else None)
        step = on_displayed_plane(step, viewer, layer)
        if physical:
            step = source.layout.in_units(step, own, unit)
        companions = [switches[key] for key in switches if options.get(key)]
        return cls(source, [step], companions, lazy)

    def first_plan(self) -> Plan:
        """It reads nothing, and raises if an option of the first step is wrong."""
        return self.source.layout.fit(self.steps[0]).plan(self.source.levels[0])

    def prepare(self) -> None:
        """Compile what the steps will need. It reads nothing."""

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            prepare(plan)
            return dict.fromkeys(plan.statistics)

        self._pipeline(as_view(self.source.levels[0]), 0, measure)

    def run(self) -> list[LayerData]:
        """The whole result: in memory, or as dask arrays."""
        lazy = is_lazy(self.source.levels[0]) if self.lazy is None else self.lazy
        is_too_large = self.lazy is None and not (
            lazy or fits_in_memory(self.first_plan())
        )
        lazy |= is_too_large
        drawn = [each.style for each in self.companions if each.style in DRAWINGS]
        if lazy and drawn:
            raise ValueError(f"{drawn[0]} need the whole result, so it cannot be lazy")
        parts, first = 1 + len(self.companions), self.steps[0]
        # A drawing needs all results, whether or not they become layers.
        steps = [replace(first, output=None)] if drawn else self.steps
        with subtask(0, parts):
            made = replace(self, steps=steps)._run_levels(lazy)
        results = [made[first.output_index]] if drawn and first.output else made[:]
        for index, companion in enumerate(self.companions, 1):
            step = self.steps[0].for_filter(companion.filter_name).changed(dtype=None)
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
        known = {} if cache is None else cache
        level, is_estimate = viewport.level, False
        data = self.source.levels[level]
        is_small = math.prod(data.shape) <= _MOST_MEASURED
        is_cheap = is_small and not (is_lazy(data) or self.lazy)

        def on_screen(plan: Plan, offset: Sequence[int]) -> Region:
            whole, count = plan.result_region, len(viewport.region)
            region = shifted(viewport.region, [-at for at in offset[:count]])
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
        place = self.source.geometry.placed(corner, level)
        arrays = evaluate_region(done.plan, region)
        made = (
            styled(self.source, done, i, [arrays[i]], place)
            for i in done.output_indices
        )
        return [replace(each, is_estimate=is_estimate, corner=corner) for each in made]

    def _pipeline(self, data: Source, level: int, measure: Measure) -> Pipeline:
        geometry, layout, steps = self.source.geometry, self.source.layout, self.steps
        if level:
            layout = replace(layout, downsampling=geometry.factors(level).tolist())
            steps = [  # A coarse level is cut to match afterwards.
                s.changed(mode="nearest") if s.options.get("mode") == "crop" else s
                for s in steps
            ]

        def mask(step: Step, plan: Plan, offset: Sequence[int]) -> Source | None:
            return step.roi and step.roi.mask(geometry, level, offset, plan.input.shape)

        return run_steps(steps, data, layout, measure=measure, mask=mask)

    def _level(
        self, level: int, lazy: bool, measure: Measure
    ) -> tuple[Pipeline, list[Any]]:
        data, layout = self.source.levels[level], self.source.layout
        if lazy:
            filtered = {axis for step in self.steps for axis in layout.axes_of(step)}
            data = thin_chunks(data, filtered | {layout.letters.find("S")})
        # One step with nothing to measure spends all of its time in `evaluate`.
        share = 2 * (len(self.steps) - 1) + bool(self.first_plan().statistics)
        with subtask(0, share + 1, share):
            done = self._pipeline(data, level, measure)
        with subtask(share, share + 1):
            chunk = slab_shape(done.plan, _CHUNK_SAMPLES)
            return done, evaluate(done.plan, lazy=lazy, chunk=chunk)

    def _run_levels(self, lazy: bool) -> list[LayerData]:
        estimates: dict[int, Mapping[str, Any]] = {}

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            if lazy and plan.statistics and (sample := sample_regions(plan)):
                return estimates.setdefault(index, reductions.measure(plan, sample))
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

        # Store the estimates, so that a replay gives the same pixels.
        stored = [
            s.with_statistics(estimates.get(at, {})) for at, s in enumerate(done.steps)
        ]
        results = []
        for index in done.output_indices:
            output = done.plan.outputs[index]
            kwargs = self.source.geometry.placed(done.start)
            kwargs |= self.source.metadata_after(_ending_in(stored, output))
            kwargs["multiscale"] = self.source.is_multiscale
            samples = partial(_samples, done.plan, index) if lazy else None
            arrays = [level[index] for level in levels]
            result = styled(self.source, done, index, arrays, kwargs, samples)
            steps = _ending_in(done.steps, output)
            results.append(replace(result, is_estimate=bool(estimates), steps=steps))
        return results


def on_displayed_plane(step: Step, viewer: ViewerModel, layer: Layer) -> Step:
    """A step that names no axes filters the two on screen."""
    if step.options.get("axes", 0) is not None or step.axis_count not in (None, 2):
        return step
    plane, letters = plane_axes(viewer, layer), letters_of(layer_axes(layer))
    usual = [at for at, letter in enumerate(letters) if letter in SPACE][-2:]
    # An array with its channels last shows them on screen, but they must not mix.
    shows_channels = letters.find("C") in plane and len(usual) == 2
    return step if plane == usual or shows_channels else step.changed(axes=plane)


def _ending_in(steps: Sequence[Step], output: Output) -> list[Step]:
    """The steps that give one output, as its layer holds it."""
    labels = steps[-1].labelled(output.name)
    return [*steps[:-1], replace(steps[-1], output=output.name or None), *labels]


def _samples(plan: Plan, index: int) -> Sequence[Any]:
    regions = (sample_regions(plan) or [plan.result_region])[::2]
    regions = [intersection(region, plan.result_region) for region in regions]
    return [evaluate_region(plan, region)[index] for region in regions]
