"""A layer with an axis of channels: taken apart for the steps, and joined again."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from .._base import views
from .._base.sources import Source
from .._base.types import Shape
from .._recipes import channels
from .._recipes.step import Step, ending_in
from .geometry import Geometry, Viewport
from .layer_data import LayerData
from .roi import ROI
from .snapshot import Snapshot
from .special import LABEL_STYLES


@dataclass(frozen=True)
class Channels:
    whole: Snapshot
    axis: int
    names: Sequence[str]
    # Fitted to the whole layer.
    steps: Sequence[Step]

    @classmethod
    def of(cls, source: Snapshot, steps: Sequence[Step]) -> "Channels | None":
        layout, axis = channels.split(source.layout, steps)
        count = 1 if axis is None else source.levels[0].shape[axis]
        steps = channels.with_names(steps, names := source.header.names_of(count))
        if axis is None or not steps:
            return None
        fitted = layout.fit_all(step.seeded() for step in steps)
        return cls(replace(source, layout=layout), axis, names, fitted)

    def source(self, position: int) -> Snapshot:
        return self.whole.channel(self.axis, position)

    def name(self, position: int) -> str:
        return self.names[position] or f"channel {position}"

    def _own(self, position: int) -> dict[int, Step]:
        if channels.is_alpha(self.whole.layout, position, len(self.names)):
            return {}
        return channels.steps_for(self.steps, position, self.names)

    def _has_last(self, position: int) -> bool:
        return len(self.steps) - 1 in self._own(position)

    def steps_for(self, position: int) -> list[Step]:
        own = self._own(position).values()
        steps = [replace(s, roi=s.roi and _Region(s.roi, self, position)) for s in own]
        if steps and not self._has_last(position):  # One result stands for it.
            first = next(iter(steps[-1].filter.outputs), None)
            steps[-1] = replace(steps[-1], output=steps[-1].output or first)
        return steps

    def on_screen(self, viewport: Viewport) -> range:
        part = viewport.region[self.axis : self.axis + 1] or (slice(None),)
        return range(len(self.names))[part[0]]

    def viewport(self, whole: Viewport) -> Viewport:
        region = whole.region[: self.axis] + whole.region[self.axis + 1 :]
        return Viewport(whole.level, region)

    def joined(
        self, made: Mapping[int, Sequence[LayerData]], level: int | None = None
    ) -> list[LayerData]:
        """From the results of some channels in a row, or their previews at `level`."""
        if not all(made.values()):
            return []
        models = made[next(filter(self._has_last, made), min(made))]
        main = self.steps[-1].output_index % len(models)
        axis = channels.result_axis(self.steps, self.whole.layout, self.axis)
        levels = [
            channels.stacked_outputs(
                [[r.levels[at] for r in own] for own in made.values()], main, axis
            )
            for at in range(len(models[0].levels))
        ]
        results = []
        for place, model in enumerate(models):
            parts = {at: own[place % len(own)] for at, own in made.items()}
            shown = [p for at, p in parts.items() if place == main or len(made[at]) > 1]
            corner = [*model.corner[:axis], min(made), *model.corner[axis:]]
            data = [arrays[place] for arrays in levels]
            result = replace(
                model,
                data=data if model.kwargs["multiscale"] else data[0],
                corner=corner,
            )
            named = [
                replace(p, data=None, source_name=self.name(at))
                for at, p in parts.items()
            ]
            result = self._described(replace(result, parts=named), shown, level or 0)
            results.append(
                result if level is not None else self._recorded(result, parts)
            )
        return results

    def _described(
        self, result: LayerData, parts: Sequence[LayerData], level: int
    ) -> LayerData:
        source, images = self.whole, [part for part in parts if part.kind == "image"]
        kwargs = (images or [result])[0].kwargs | {"name": result.kwargs["name"]}
        if limits := [p.kwargs["contrast_limits"] for p in images if not p.keeps_units]:
            kwargs["contrast_limits"] = min(limits)[0], max(high for _, high in limits)
        has_colour = len(result.corner) == len(source.layout.axes)
        if images:
            kwargs["rgb"] = source.is_rgb and has_colour
        kwargs |= source.placed(
            result.corner, level, has_colour, kwargs.get("rgb", False)
        )
        if self.steps[-1].filter.is_picture:
            kwargs["rgb"] = True
        if result.style and not images:
            counts = reduce(operator.add, (part.counts for part in parts))
            kwargs |= LABEL_STYLES[result.style](counts)
        return replace(
            result,
            kwargs=kwargs,
            kind="image" if images else result.kind,
            keeps_units=bool(images) and not limits,
            statistics=[each for part in parts for each in part.statistics],
            warnings=[*dict.fromkeys(text for p in parts for text in p.warnings)],
            is_estimate=any(part.is_estimate for part in parts),
        )

    def _recorded(self, result: LayerData, parts: Mapping[int, LayerData]) -> LayerData:
        count = len(self._own(next(filter(self._has_last, parts), 0)))
        steps = ending_in(self.steps, result.steps[count - 1].output if count else None)
        by_channel = [
            dict(zip(self._own(at), part.estimates, strict=False))
            for at, part in parts.items()
        ]
        estimates = [
            [own.get(at, {}) for own in by_channel] for at in range(len(steps))
        ]
        return self.whole.recorded(replace(result, steps=steps), estimates)


@dataclass(frozen=True)
class _Region:
    """A region of the whole layer, as one channel sees it."""

    roi: ROI
    of: Channels
    position: int

    @property
    def name(self) -> str:
        return self.roi.name

    def mask(
        self, _: Geometry, level: int, start: Sequence[int], shape: Shape
    ) -> Source:
        at, geometry = self.of.axis, self.of.whole.geometry
        start, shape = (
            (*start[:at], self.position, *start[at:]),
            (*shape[:at], 1, *shape[at:]),
        )
        return views.taken(self.roi.mask(geometry, level, start, shape), at, 0)
