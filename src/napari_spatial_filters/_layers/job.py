"""Filters a snapshot of a layer, whole or in part. It runs on any thread."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._engine.control import stage
from .._engine.plan import Plan
from .._engine.runner import compute, fits_in_memory, run
from .._engine.source import (
    Region,
    Source,
    chunk_shape,
    common_part,
    extent,
    is_lazy,
    shifted,
)
from .._engine.tiles import slab_shape
from .._filters.declaration import Companion, find
from .._filters.edges import luminance
from .._recipes.chain import Chain, join, results_of
from .._recipes.recipe import METADATA_KEY, document
from .._recipes.step import Step
from .arrows import thinned
from .geometry import Shown
from .lengths import divided
from .regions import Area
from .sampling import patches
from .snapshot import Snapshot
from .styling import LayerData, styled

# A preview takes its statistics from the whole image up to this size.
_MOST_PREVIEW_SAMPLES = 1 << 24
_VIEWER_CHUNK_SAMPLES = 1 << 20

Measure = Callable[[int, Plan], Mapping[str, Any]]


@dataclass
class Result:
    layers: list[LayerData] = field(default_factory=list)
    # The statistics of the image, by the option that they stand in for.
    measured: dict[str, Any] = field(default_factory=dict)
    is_estimate: bool = False
    # Made lazy only because it would not fit in memory.
    is_too_large: bool = False
    # The part of the level that a preview covers.
    region: Region = ()


@dataclass(frozen=True)
class Job:
    source: Snapshot
    steps: Sequence[Step]
    area: Area | None = None
    companions: Sequence[Companion] = ()
    # None is lazy for lazy sources and for results that would not fit in memory.
    lazy: bool | None = None

    def check(self) -> Plan:
        """The first step's plan, which raises at once if an option is wrong."""
        return self.source.layout.fitted(self.steps[0]).plan(self.source.levels[0])

    def run(self) -> Result:
        is_too_large = not is_lazy(self.source.levels[0]) and not fits_in_memory(
            self.check()
        )
        is_deferred = is_lazy(self.source.levels[0]) or is_too_large
        if self.lazy is not None:
            is_deferred, is_too_large = self.lazy, False
        if is_deferred and any(companion.as_vectors for companion in self.companions):
            raise ValueError("arrows need the whole gradient, so not a lazy result")

        parts = 1 + len(self.companions)
        with stage(0, parts):
            result = self._whole(is_deferred)
        result.is_too_large = is_too_large
        for index, companion in enumerate(self.companions, 1):
            options = find(companion.filter_name).options
            shared = {k: v for k, v in self.steps[0].options.items() if k in options}
            step = Step.of(companion.filter_name, shared).changed(dtype=None)
            with stage(index, parts):
                layers = replace(self, steps=[step])._whole(is_deferred).layers
            if companion.as_vectors:
                layers = [self._arrows(step, layers, result.layers[-1])]
            result.layers += layers
        return result

    def part(self, shown: Shown) -> Result:
        """What `run` gives within `shown`, reading only that and its margin."""
        data, result = self.source.levels[shown.level], Result()
        is_small = math.prod(data.shape) <= _MOST_PREVIEW_SAMPLES
        is_exact = is_small and not (is_lazy(data) or shown.level or self.lazy)

        def within(plan: Plan, offset: Sequence[int] = ()) -> Region:
            region = (*shown.region, *plan.coverage[len(shown.region) :])
            back = [-at for at in offset or (0,) * len(region)]
            return common_part(shifted(region, back), plan.coverage)

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            is_whole = within(plan) == plan.coverage and not shown.level
            result.is_estimate |= bool(plan.statistics) and not (is_exact or is_whole)
            return plan.measure(None if is_exact or is_whole else [within(plan)])

        chain = self._chain(shown.level, self.steps, True, measure)
        region = within(chain.plan, chain.offset)
        result.measured, result.region = _merged(chain), shifted(region, chain.offset)
        if 0 in extent(region):
            return result
        start = [part.start for part in result.region]
        place = self.source.geometry.placed(start, shown.level)
        arrays = results_of(chain.plan, compute(chain.plan, region))
        for index in _wanted(chain):
            output, array = chain.plan.outputs[index], arrays[index]
            layer = styled(self.source, chain, output, [array], lambda a=array: [a])
            result.layers.append(layer._replace(arguments=layer.arguments | place))
        return result

    def _chain(
        self, level: int, steps: Sequence[Step], is_deferred: bool, measure: Measure
    ) -> Chain:
        def mask(plan: Plan) -> Source | None:
            return self.area and self.area.mask(level, plan.frame.shape)

        if level:
            steps = [self._coarse(step, level) for step in steps]
        data, layout = self.source.levels[level], self.source.layout
        return join(
            steps, data, layout, is_deferred=is_deferred, measure=measure, mask=mask
        )

    def _coarse(self, step: Step, level: int) -> Step:
        """A window that covers as much of the image as on the finest level."""
        axes = self.source.layout.axes_of(step)
        factors = self.source.geometry.factors(level)[axes].tolist()
        if step.options.get("mode") == "crop":  # It is cut to match afterwards.
            step = step.changed(mode="nearest")
        return divided(step, factors, step.options)

    def _whole(self, is_deferred: bool) -> Result:
        result, recorded = Result(), {}

        def measure(index: int, plan: Plan) -> Mapping[str, Any]:
            sample = patches(plan) if is_deferred and plan.statistics else None
            measured = plan.measure(sample)
            if sample:
                # A replay must use the same estimate, not the true value.
                recorded[index] = dict.fromkeys(plan.steering) | measured
                result.is_estimate = True
            return measured

        with stage(0, 2, 1):
            chain = self._chain(0, self.steps, is_deferred, measure)
        result.measured = _merged(chain)
        start = np.add(
            chain.offset, [part.start for part in chain.plan.coverage]
        ).tolist()
        has_lead = len(self.steps) > 1 or bool(result.measured)
        with stage(*((1, 2) if has_lead else (0, 1))):
            levels = [_evaluated(chain.plan, is_deferred)]
        levels += [
            self._coarse_level(level, chain, start, is_deferred)
            for level in range(1, len(self.source.levels))
        ]

        steps = [
            step.changed(**recorded.get(i, {})) for i, step in enumerate(chain.steps)
        ]
        for index in _wanted(chain):
            output, arrays = (
                chain.plan.outputs[index],
                [level[index] for level in levels],
            )
            layer = styled(
                self.source,
                chain,
                output,
                arrays,
                lambda i=index, a=arrays: (
                    _samples(chain.plan, i) if is_deferred else a[:1]
                ),
                is_multiscale=self.source.is_multiscale,
            )
            own = [*steps[:-1], replace(steps[-1], output=output.name or None)]
            if self.area:
                own[-1] = replace(
                    own[-1], obstacle=f"it was limited to the region {self.area.name!r}"
                )
            if output.role == "direction":
                own.append(Step.of("direction_labels", {}))
            arguments = (
                layer.arguments
                | self.source.geometry.placed(start)
                | self._metadata(own)
            )
            result.layers.append(layer._replace(arguments=arguments))
        return result

    def _coarse_level(
        self, level: int, finest: Chain, start: list[int], is_deferred: bool
    ) -> list[Any]:
        with stage(1, 1, 0):
            chain = self._chain(
                level, finest.steps, is_deferred, lambda i, _: finest.measured[i]
            )
            arrays = _evaluated(chain.plan, is_deferred)
        sides = zip(
            start, finest.plan.shape, self.source.geometry.factors(level), strict=False
        )
        cut = tuple(
            slice(int(at / f), int(at / f) + max(1, round(n / f))) for at, n, f in sides
        )
        return [array[cut] for array in arrays]

    def _metadata(self, steps: Sequence[Step]) -> dict[str, Any]:
        stored = [*self.source.history, *(step.to_json() for step in steps)]
        return {"metadata": {METADATA_KEY: document(stored)}}

    def _arrows(
        self, step: Step, slopes: list[LayerData], labels: LayerData
    ) -> LayerData:
        axes = self.source.layout.axes_of(step)[-2:]
        if len(axes) < 2:
            raise ValueError("arrows need two filtered axes")
        gy, gx, direction = (
            layer.data[0] if self.source.is_multiscale else layer.data
            for layer in (*slopes[-2:], labels)
        )
        if gy.ndim > direction.ndim:
            gy, gx = luminance(gy, -1), luminance(gx, -1)
        # napari scales vectors as it does pixels, which would turn them.
        height, width = np.resize(step.options["spacing"] or 1, 5 * len(slopes))[-2:]
        vectors, cell = thinned(gy / height, gx / width, direction > 0, axes)
        step = replace(step, obstacle="its result was thinned to arrows")
        arguments = {
            name: labels.arguments[name] for name in self.source.geometry.arguments
        }
        arguments |= self._metadata([step]) | {
            "name": f"{self.source.name} sobel gradient",
            "ndim": direction.ndim,
            "vector_style": "arrow",
            "edge_color": "white",
            "edge_width": cell / 8,
            "opacity": 1.0,
        }
        return LayerData(vectors, arguments, "vectors")


def _wanted(chain: Chain) -> Sequence[int]:
    last = chain.steps[-1]
    return [last.output_index] if last.output else range(len(chain.plan.outputs))


def _merged(chain: Chain) -> dict[str, Any]:
    return {name: value for step in chain.measured for name, value in step.items()}


def _samples(plan: Plan, index: int) -> list[Any]:
    regions = [
        common_part(patch, plan.coverage) for patch in patches(plan) or [plan.coverage]
    ]
    return [compute(plan, region)[index] for region in regions[::2]]


def _evaluated(plan: Plan, is_deferred: bool) -> list[Any]:
    if not is_deferred:
        return results_of(plan, run(plan))
    from .._engine.lazy import as_dask

    # A viewer looks at one plane, so chunks are one plane thick where they can be.
    frame = plan.frame
    sides = zip(chunk_shape(frame.source), frame.shape, strict=True)
    thin = tuple(
        size
        if axis == frame.channel_axis
        else min(n, 2048)
        if axis in frame.axes
        else 1
        for axis, (n, size) in enumerate(sides)
    )
    return results_of(
        plan, as_dask(plan, slab_shape(plan, _VIEWER_CHUNK_SAMPLES, thin))
    )
