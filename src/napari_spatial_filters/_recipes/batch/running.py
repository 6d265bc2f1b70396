"""Runs steps from file to file without ever harming an input."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..._base import views
from ..._base.cached import cached_property
from ..._base.interrupt import Cancelled
from ..._base.progress import get_threads, map_with_progress, subtask
from ..._files import formats
from ..._files.atomic import remove_leftovers, staged, surveying_once
from ..._files.image import Image, first_only
from ..._files.inputs import Input, find_images
from ..._files.zarr.groups import ImageGroup
from ..recipe import check_replayable
from ..step import Step
from .cluster import on_worker, suits_one_task
from .image_steps import filter_image, made_with
from .overlap import Slots, in_order

__all__ = ["Batch", "Outcome", "find_images", "into_folder", "remarks", "tally"]

Existing = Literal["refuse", "overwrite", "skip", "redo"]
# The files of each result, by its place among the last step's.
Paths = Mapping[int, Sequence[Path]]

_OUTDATED = "not redone, though the output was made with other steps"
# A larger input is filtered chunk by chunk.
_MOST_LOADED_BYTES = 1 << 27
# Each file that a cluster works on takes a thread here.
_MOST_ON_CLUSTER = 32


class Conversion(NamedTuple):
    source: Input
    # One, or one for each file of an OME-TIFF set that keeps its layout.
    targets: Sequence[Path]
    # A TIFF to write in place of a target whose format cannot hold the result.
    fallback: Path | None = None


class Outcome(NamedTuple):
    source: Path
    written: Sequence[Path] = ()
    problem: str | None = None
    # What was guessed or dropped.
    notes: Sequence[str] = ()
    # Why it was not taken for an image.
    left_out: str = ""
    # The outputs that were there already, and whether other steps had made them.
    kept: Sequence[Path] = ()
    is_outdated: bool = False


Tell = Callable[[Outcome], None]


def tally(outcomes: Sequence[Outcome]) -> str:
    done = sum(bool(outcome.written) for outcome in outcomes)
    failed = sum(bool(outcome.problem) for outcome in outcomes)
    left_out = sum(bool(outcome.left_out) for outcome in outcomes)
    skipped = len(outcomes) - done - failed - left_out
    text = f"{done} done, {skipped} skipped, {failed} failed"
    text += f", {left_out} left out" * bool(left_out)
    count = sum(outcome.is_outdated for outcome in outcomes)
    return text + f"; {count} of the skipped were made with other steps" * bool(count)


def remarks(outcomes: Sequence[Outcome]) -> list[str]:
    """Each note once, with the files that it holds for, and all that was left out."""
    noted: dict[str, list[Path]] = {}
    unused: dict[str, list[str]] = {}
    for outcome in outcomes:
        for note in outcome.notes:
            noted.setdefault(note, []).append(outcome.source)
        if outcome.left_out or outcome.is_outdated:
            why = f"left out ({outcome.left_out})" if outcome.left_out else _OUTDATED
            unused.setdefault(why, []).append(str(outcome.source))
    return [
        f"{first}{f' and {len(rest)} more' if rest else ''}: {note}"
        for note, (first, *rest) in noted.items()
    ] + [f"{why}: {', '.join(paths)}" for why, paths in unused.items()]


def into_folder(
    sources: Sequence[Input], folder: Path, suffix: str | None = None
) -> list[Conversion]:
    """Each input with outputs of the same name and place in `folder`."""

    def target(source: Input, path: Path) -> Path:
        return folder / source.folder / formats.result_name(path, suffix)

    counts = Counter(target(source, source.path) for source in sources)
    stems = Counter(_stem_key(path) for path in counts.elements())
    conversions = []
    for source in sources:
        first = target(source, source.path)
        targets = [target(source, path) for path in source.files]
        if counts[first] > 1 and (name := _name_in_store(source.path)):
            targets = [first.with_name(name + formats.split_name(first)[1])]
        count = 0 if source.left_out else len(targets) if formats.is_tiff(first) else 1
        fallback = None
        if count and not suffix and formats.holds_few_types(first):
            stem = first.name if stems[_stem_key(first)] > 1 else first.stem
            fallback = first.with_name(f"{stem}.tif")
        conversions.append(Conversion(source, targets[:count], fallback))
    return conversions


def _stem_key(path: Path) -> str:
    return str(path.with_suffix("")).casefold()


def _name_in_store(path: Path) -> str:
    """plate_A_1_0 for a field of plate.zarr, as every well has a field 0."""
    path = path.resolve()
    stores = [folder for folder in path.parents if formats.is_zarr(folder)]
    if not stores:
        return ""
    stem = formats.split_name(stores[-1])[0]
    return "_".join([stem, *path.relative_to(stores[-1]).parts])


@dataclass(frozen=True)
class Batch:
    steps: Sequence[Step]
    conversions: Sequence[Conversion]
    existing: Existing = "refuse"
    # A dask.distributed client.
    client: Any = None
    # The first step's colour axis was asked for these files, not saved with a recipe.
    obeys_channel_axis: bool = False

    def __post_init__(self) -> None:
        """Refuse, before any work, what could lose data."""
        if not self.steps:
            raise ValueError("the recipe has no steps")
        check_replayable(self.steps)
        sets = {source.set_files for source, targets, _ in self.conversions if targets}
        sources = [path for files in sets for path in files]
        inputs = {_identity(source): source for source in sources}
        # Most paths share their folders, which are looked up once.
        identity, resolved = cache(_identity), cache(Path.resolve)

        def real(path: Path) -> Path:
            is_plain = path.name not in ("", "..") and not path.is_symlink()
            return resolved(path.parent) / path.name if is_plain else path.resolve()

        @cache
        def around(folder: Path) -> list[Any]:
            return [identity(up) for up in (folder, *folder.parents)]

        holders = {up: s for s in sources for up in around(real(s).parent)}
        claimed: dict[str, Path] = {}
        for source, targets, fallback in self.conversions:
            for path in _flat(self._paths([*targets, *filter(None, [fallback])])):
                own, place = _identity(path), real(path)
                hits = [
                    *map(inputs.get, [own, *around(place.parent)]),
                    holders.get(own),
                ]
                if harmed := next(filter(None, hits), None):
                    raise ValueError(f"{path} would be written over the input {harmed}")
                # Some file systems ignore case.
                if (name := str(place).casefold()) in claimed:
                    both = f"{claimed[name]} and {source.path}"
                    raise ValueError(f"{both} would both be written to {path}")
                claimed[name] = source.path

    def run(
        self,
        on_start: Callable[[Path], object] = lambda source: None,
        on_outcome: Callable[[Outcome], object] = lambda outcome: None,
    ) -> list[Outcome]:
        """An image that fails is reported, and the others go on."""
        outcomes = []

        def tell(outcome: Outcome) -> None:
            outcomes.append(outcome)
            on_outcome(outcome)

        def start(conversion: Conversion) -> None:
            on_start(conversion.source.path)

        with surveying_once():
            in_order(self.conversions, self._convert, start, tell, self._slots)
        return outcomes

    @cached_property
    def _slots(self) -> Slots:
        # More than there are threads, since each file waits for the disk.
        count = get_threads() + 2 * (get_threads() > 1)
        if self.client is not None:
            count = min(2 * sum(self.client.nthreads().values()), _MOST_ON_CLUSTER)
        later = sum(bool(targets) for _, targets, _ in self.conversions[1:])
        return Slots(max(min(count, later), 1))

    def _convert(self, conversion: Conversion, tell: Tell) -> None:
        source, targets, fallback = conversion
        with telling_failure(source.path, tell):
            if source.left_out:
                tell(Outcome(source.path, left_out=source.left_out))
            else:
                spare = self._paths([fallback]) if fallback else {}
                self._process(source, self._paths(targets), spare, tell)

    def _paths(self, targets: Sequence[Path]) -> Paths:
        """All results but the first add their name to the file's."""
        last = self.steps[-1]
        if last.output is not None or not last.filter.outputs:
            return {last.output_index: targets}

        def beside(target: Path, name: str) -> Path:
            stem, suffix = formats.split_name(target)
            return target.with_name(f"{stem}_{name}{suffix}")

        return {
            place: [beside(target, name) if place else target for target in targets]
            for name, place in last.filter.outputs.items()
            # A gradient has one result per axis, counted from the end.
            if -place <= (last.axis_count or 2)
        }

    def _process(
        self, source: Input, paths: Paths, fallback: Paths, tell: Tell
    ) -> None:
        if self.existing in ("skip", "redo") and any(map(Path.exists, _flat(fallback))):
            paths, fallback = fallback, {}
        first = _flat(paths)[0]
        self._refuse_existing(paths)
        if formats.is_zarr(first) and (group := formats.image_group(source.path)):
            self._process_group(source.path, group, paths, tell)
            return
        read = cache(partial(formats.read, source.path, whole_set=source.whole_set))
        paths, skipped = self._to_do(source.path, paths, lambda: read()[0])
        for path in _flat(paths):
            formats.check_writable(path)
        if not paths:
            tell(skipped)
        elif formats.holds_many(first):
            tell(self._filter(source.path, read(), paths, fallback=fallback))
        else:
            only = first_only(read(), formats.split_name(first)[1])
            tell(self._filter(source.path, [only], paths, fallback=fallback))

    def _refuse_existing(self, paths: Paths) -> None:
        for path in _flat(paths):
            if self.existing == "refuse" and (path.exists() or path.is_symlink()):
                remedy = "see --overwrite and --skip-existing"
                raise FileExistsError(f"{path} exists; {remedy}")

    def _to_do(
        self, source: Path, paths: Paths, read: Callable[[], Image]
    ) -> tuple[Paths, Outcome]:
        """The outputs to write, and the outcome if there are none."""
        if self.existing not in ("skip", "redo"):
            return paths, Outcome(source)
        for path in _flat(paths):
            remove_leftovers(path)
        missing = {at: p for at, p in paths.items() if not all(map(Path.exists, p))}
        kept = [
            path for at, each in paths.items() if at not in missing for path in each
        ]
        skipped = Outcome(source, kept=kept)
        try:
            stored = kept and formats.read_recipe(kept[0])
            if not kept or made_with(read(), self.steps, stored):
                return missing, skipped
        except (OSError, ValueError):
            note = "its output exists, but does not say which steps made it"
            return missing, skipped._replace(notes=[note])
        # Results of two sets of steps must not lie side by side.
        return paths if self.existing == "redo" else {}, skipped._replace(
            is_outdated=True
        )

    def _process_group(
        self, source: Path, group: ImageGroup, paths: Paths, tell: Tell
    ) -> None:
        stores = {place: path for place, (path,) in paths.items()}
        for path in stores.values():
            formats.check_writable(path)
            path.parent.mkdir(parents=True, exist_ok=True)
        if self.existing == "overwrite" and any(map(Path.exists, stores.values())):
            # Replace all at once: a mix of old and new results would look complete.
            outcomes: list[Outcome] = []
            with ExitStack() as stack:
                drafts = {i: stack.enter_context(staged(p)) for i, p in stores.items()}
                if failed := self._fill_group(source, group, drafts, outcomes.append):
                    reason = f"{failed[0].source}: {failed[0].problem}"
                    raise ValueError(f"{reason}; the old output is kept")
            notes = dict.fromkeys(note for each in outcomes for note in each.notes)
            tell(Outcome(source, _flat(paths), notes=list(notes)))
        else:
            self._fill_group(source, group, stores, tell)
        for name, why in group.left_out.items():
            tell(Outcome(source / name, left_out=why))

    def _fill_group(
        self, source: Path, group: ImageGroup, stores: Mapping[int, Path], tell: Tell
    ) -> list[Outcome]:
        """Each image appears by itself, so a run can be resumed. Returns failures."""
        failed = []

        def fail(outcome: Outcome) -> None:
            failed.append(outcome)
            tell(outcome)

        for store in stores.values():
            group.begin(store)
        for index, node in enumerate(group.images):
            own = source / node.path
            places = {at: [store / node.path] for at, store in stores.items()}
            read = cache(partial(formats.read_member, node))
            with subtask(index, len(group.images)), telling_failure(own, fail):
                paths, skipped = self._to_do(own, places, read)
                tell(
                    self._filter(own, [read()], paths, ".ome.zarr")
                    if paths
                    else skipped
                )
        for store in () if failed else stores.values():
            group.finish(store)
        return failed

    def _filter(
        self,
        source: Path,
        images: Sequence[Image],
        paths: Paths,
        suffix: str | None = None,
        fallback: Paths | None = None,
    ) -> Outcome:
        size = sum(views.nbytes(image.data) for image in images)
        # A lone image is cut into chunks, so that all workers have a share of it.
        is_sent = self.client and self._slots.count > 1 and suits_one_task(size)
        is_streamed = not is_sent and (bool(self.client) or size > _MOST_LOADED_BYTES)
        run = partial(
            filter_image,
            steps=self.steps,
            is_streamed=is_streamed,
            obeys_channel_axis=self.obeys_channel_axis,
        )
        # In quarters of the progress. A streamed image is filtered as it is written.
        first = 1 if is_streamed else 3
        with self._slots.taken(size):
            with subtask(0, 4, first):
                work = partial(on_worker, self.client, run) if is_sent else run
                results = map_with_progress(work, images)
            with subtask(first, 4, 4 - first):
                return self._write(source, results, paths, suffix, fallback)

    def _write(
        self,
        source: Path,
        results: Sequence[Sequence[Image]],
        paths: Paths,
        suffix: str | None,
        fallback: Paths | None,
    ) -> Outcome:
        made = {
            place: [each[place] for each in results]
            for place in paths
            if -place <= len(results[0])
        }
        notes = []
        if fallback and not all(
            formats.can_hold(paths[at][0], made[at]) for at in made
        ):
            self._refuse_existing(paths := {at: fallback[at] for at in made})
            notes.append("its format cannot hold the result, which is written as TIFF")
        outputs = [formats.Destination(made[at], paths[at]) for at in made]
        if not outputs:
            return Outcome(source)
        for path in _flat(paths):
            path.parent.mkdir(parents=True, exist_ok=True)
        notes += formats.write(
            outputs, self.client, suffix=suffix, overwrite=self.existing != "refuse"
        )
        written = [path for each in outputs for path in each.paths]
        return Outcome(source, written, notes=notes)


def _flat(paths: Paths) -> list[Path]:
    return [path for each in paths.values() for path in each]


@contextmanager
def telling_failure(source: Path, tell: Tell) -> Iterator[None]:
    try:
        yield
    except Cancelled:
        raise
    except Exception as error:
        tell(Outcome(source, problem=str(error) or type(error).__name__))


def _identity(path: Path) -> Any:
    """The same for all names of one file, links included."""
    try:
        status = path.stat()
    except OSError:
        return path.resolve()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
