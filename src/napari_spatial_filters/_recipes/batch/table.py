"""One table for a run on files: a row for each image, channel and plane."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..._base import views
from ..._base.progress import subtask
from ..._files import formats
from ..._files.atomic import check_access
from ..._files.image import Image
from ..._files.inputs import Input
from ..._files.tables import write_table
from ..._filters.declaration import FILTERS, Measurement
from ..channels import positions_of, split
from ..measuring import measure_planes, measurement_of, measuring_steps
from ..recipe import check_replayable
from ..step import Step
from .image_steps import channel_names, filter_image, layout_for
from .running import Outcome, telling_failure

# A larger input is measured chunk by chunk. Its results are several times its size.
_MOST_LOADED_BYTES = 1 << 25


@dataclass(frozen=True)
class Table:
    """It reads the inputs for itself, so it is complete even if results are skipped."""

    path: Path
    steps: Sequence[Step]
    sources: Sequence[Input]
    obeys_channel_axis: bool = False

    def __post_init__(self) -> None:
        check_replayable(self.steps)
        if measurement_of(self.steps) is None:
            names = " or ".join(name for name, f in FILTERS.items() if f.measurement)
            raise ValueError(f"for a table, the last step must be {names}")
        if self.path.suffix.lower() != ".csv":
            raise ValueError(f"a table's name must end in .csv, got {self.path}")
        check_access(self.path)

    @classmethod
    def in_folder(
        cls,
        folder: Path,
        steps: Sequence[Step],
        sources: Sequence[Input],
        *,
        replaces: bool,
    ) -> "Table | None":
        """Named after what the steps measure. None if that is nothing."""
        if (measurement := measurement_of(steps)) is None:
            return None
        endings = chain([""], (f" {number}" for number in count(2)))
        paths = (folder / f"{measurement.filter_name}{each}.csv" for each in endings)
        return cls(next(p for p in paths if replaces or not p.exists()), steps, sources)

    def write(self, told: Sequence[Outcome] = ()) -> list[Outcome]:
        """Returns the outcomes that a run on the same inputs has not `told` of."""
        rows, outcomes = list[Sequence[Any]](), list[Outcome]()
        sources = [source for source in self.sources if not source.left_out]
        names = [(source.folder / source.path.name).as_posix() for source in sources]
        counts = Counter(names)
        for index, (source, name) in enumerate(zip(sources, names, strict=True)):
            name = name if counts[name] == 1 else source.path.as_posix()
            with (
                subtask(index, len(sources)),
                telling_failure(source.path, outcomes.append),
            ):
                rows += [
                    (f"{name}{part}", *row)
                    for part, image in _images(source)
                    for row in self._rows(image)
                ]
                outcomes.append(Outcome(source.path, [self.path]))
        header = "image", "channel", "plane", "position", *self._measurement.columns
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_table(self.path, header, rows)
        except OSError as error:
            return [Outcome(self.path, problem=str(error))]
        failed = {outcome.source for outcome in told if outcome.problem}
        return [
            o for o in outcomes if not told or (o.problem and o.source not in failed)
        ]

    @property
    def _measurement(self) -> Measurement:
        found = measurement_of(self.steps)
        assert found
        return found

    def _rows(self, image: Image) -> Iterator[Sequence[Any]]:
        steps, measurement = measuring_steps(self.steps), self._measurement
        is_large = views.nbytes(image.data) > _MOST_LOADED_BYTES
        results = filter_image(
            image,
            steps,
            is_streamed=is_large,
            obeys_channel_axis=self.obeys_channel_axis,
        )
        layout, _ = split(layout_for(results[0], steps), steps)
        axes, names = (
            sorted(layout.axes_of(steps[-1])),
            channel_names(results[0], layout),
        )
        letters = [each for at, each in enumerate(layout.letters) if at not in axes]
        found = measure_planes(measurement, [each.data for each in results], axes)
        places = [list(zip(letters, place, strict=True)) for place in found]
        for channel in positions_of(steps[-1], names):
            own = (
                (place, summary)
                for place, summary in zip(places, found.values(), strict=True)
                if dict(place).get("C", channel) == channel
            )
            for plane, (place, summary) in enumerate(own):
                position = " ".join(f"{k}{n}" for k, n in place if k != "C")
                numbers = (getattr(summary, name) for name in measurement.columns)
                yield names[channel] or channel, plane, position, *numbers


def _images(source: Input) -> Iterator[tuple[str, Image]]:
    """Each image of an input, with what tells it from the others."""
    if group := formats.image_group(source.path):
        for node in group.images:
            yield f"/{node.path}", formats.read_member(node)
        return
    images = formats.read(source.path, whole_set=source.whole_set)
    for index, image in enumerate(images):
        yield f" [{index} {image.name}".rstrip() + "]" if images[1:] else "", image
