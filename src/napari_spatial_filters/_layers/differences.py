"""A source beside its result, whether that is a preview or has been applied."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from napari.layers import Layer

from .._base.regions import full_slices, intersection, region_shape, relative, shifted
from .._base.sources import read
from .._base.types import Array, exact_float
from .geometry import Viewport
from .layer_data import LayerData
from .snapshot import Snapshot

# The difference's contrast is set from about this many pixels.
_SAMPLED = 1 << 16


class Previewer(Protocol):
    """It gives the results for a part of its source. A `Job` is one."""

    @property
    def source(self) -> Snapshot: ...

    def preview(
        self, viewport: Viewport, cache: dict[str, Any] | None = None
    ) -> list[LayerData]: ...


def under(source: Snapshot, result: LayerData, level: int) -> Array:
    """The source's pixels where a part of its result lies, with all their colours."""
    data, ndim = source.levels[level], source.geometry.ndim
    if result.data.ndim - result.kwargs.get("rgb", False) != ndim:
        raise ValueError(f"the result has other axes than {source.name}")
    region = shifted(full_slices(result.data.shape[:ndim]), result.corner[:ndim])
    return read(data, (*region, *full_slices(data.shape)[ndim:]))


@dataclass(frozen=True)
class Applied:
    source: Snapshot
    result: Snapshot

    @classmethod
    def of(cls, source: Layer, result: Layer) -> "Applied":
        return cls(Snapshot.of(source), Snapshot.of(result))

    def preview(self, viewport: Viewport, cache: Any = None) -> list[LayerData]:
        level, own, whole = viewport.level, self.result.geometry, self.source.geometry
        if (own.ndim, len(own.shapes)) != (whole.ndim, len(whole.shapes)):
            raise ValueError(f"{self.result.name} has other axes than its source")
        start: Sequence[int] = [0] * own.ndim
        if own.shapes[level] != whole.shapes[level]:  # It is cropped.
            first = own.matrix(level, whole.units)[:, -1]
            start = (
                np.linalg.solve(whole.matrix(level, whole.units), first)[:-1]
                .round()
                .astype(int)
                .tolist()
            )
        covered = shifted(full_slices(own.shapes[level]), start)
        if 0 in region_shape(region := intersection(viewport.region, covered)):
            return []
        data, corner = self.result.levels[level], [part.start for part in region]
        values = read(
            data, (*relative(region, covered), *full_slices(data.shape)[own.ndim :])
        )
        kwargs = {
            "name": self.result.name,
            "multiscale": False,
            "rgb": self.result.is_rgb,
        }
        return [
            LayerData(
                values, kwargs | whole.placed(corner, level), "image", corner=corner
            )
        ]


@dataclass(frozen=True)
class Difference:
    """The source minus the first result, with contrast limits around 0."""

    of: Previewer

    @property
    def source(self) -> Snapshot:
        return self.of.source

    def preview(self, viewport: Viewport, cache: Any = None) -> list[LayerData]:
        return [
            self._of(each, viewport.level)
            for each in self.of.preview(viewport, cache)[:1]
        ]

    def _of(self, result: LayerData, level: int) -> LayerData:
        before, after = under(self.source, result, level), result.data
        is_image = result.kind == "image" and self.source.labels is None
        if not is_image or before.shape != after.shape:
            raise ValueError(
                "a difference needs a result that is an image like its source"
            )
        if result.kwargs["rgb"]:
            before, after = before[..., :3], after[..., :3]
        with np.errstate(all="ignore"):
            values = np.subtract(
                before, after, dtype=exact_float(np.result_type(before, after))
            )
        sample = np.abs(values.reshape(-1)[:: values.size // _SAMPLED | 1])
        sample = sample[np.isfinite(sample) & (sample > 0)]
        reach = float(np.quantile(sample, 0.99)) if sample.size else 1.0
        name = f"difference of {result.kwargs['name']}"
        kwargs = result.kwargs | {"name": name, "contrast_limits": (-reach, reach)}
        return replace(result, data=values, kwargs=kwargs, keeps_units=False)
