"""What a job measures in the plane on screen."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

from .._base.regions import region_shape, region_size
from .._files.atomic import StrPath
from .._files.tables import write_table
from .._filters.declaration import Measurement
from .._recipes.measuring import measure_planes, measurement_of, measuring_steps
from .axes import axis_names
from .geometry import plane_axes, viewport_of
from .job import Job

# Of a larger plane, only the part on screen is measured.
_MOST_PIXELS = 1 << 24


class Measured(NamedTuple):
    measurement: Measurement
    summary: Any
    image: str
    # In words: the plane, and the part of it.
    where: str

    def save(self, path: StrPath) -> None:
        """The histogram, with the numbers that sum it up repeated in each row."""
        names, bins = self.measurement.columns, self.measurement.bins
        header = (
            "bin centre",
            "share",
            "image",
            "part",
            *(f"dominant {n}" for n in names),
        )
        same = self.image, self.where, *(getattr(self.summary, name) for name in names)
        pairs = zip(bins, self.summary.histogram.tolist(), strict=True)
        write_table(path, header, [(*pair, *same) for pair in pairs])


def measurer(
    viewer: ViewerModel, layer: Layer, job: Job
) -> Callable[[], Measured | None]:
    """A function for any thread. It gives None if there is nothing to measure."""
    measurement, part = (
        measurement_of(job.steps),
        viewport_of(viewer, layer, whole_plane=True),
    )
    if measurement is None or part is None:
        return lambda: None
    if region_size(part.region) > _MOST_PIXELS:
        part = viewport_of(viewer, layer) or part
    plane, names, roi = plane_axes(viewer, layer), axis_names(layer), job.steps[-1].roi
    shape = job.source.levels[0].shape
    words = [
        f"{names[a]} = {at.start}" for a, at in enumerate(part.region) if a not in plane
    ]
    if part.level or any(region_shape(part.region)[at] < shape[at] for at in plane):
        words.append("the part on screen")
    where = (
        ", ".join(words + ([f"within {roi.name}"] if roi else [])) or "the whole image"
    )
    job = replace(job, steps=measuring_steps(job.steps), companions=())

    def measure() -> Measured | None:
        results = [each.data for each in job.preview(part)]
        # A channel that the step passes by has only one.
        if len(results) < len(job.steps[-1].filter.outputs):
            return None
        (summary,) = measure_planes(
            measurement, results, range(results[0].ndim)
        ).values()
        return Measured(measurement, summary, job.source.name, where)

    return measure
