"""Finds the images among files and folders, each once."""

import glob
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from . import formats

# What Windows and file servers put into folders, and hide as others do by a first dot.
_SYSTEM_NAMES = {
    "thumbs.db", "desktop.ini", "$recycle.bin", "system volume information", "@eadir",
}  # fmt: skip


@dataclass(frozen=True)
class Input:
    # One file or store, or the files of an OME-TIFF set that share an image.
    files: tuple[Path, ...]
    # Its folder, relative to the one that the user gave.
    folder: Path = Path()
    # All files of its set, starting with the one by which the set was found.
    set_files: tuple[Path, ...] = ()
    # Whether to read the images in the other files of its set too.
    whole_set: bool = False
    # The reason for skipping it, or empty.
    left_out: str = ""

    @property
    def path(self) -> Path:
        return self.files[0]


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With * and ? matched, which cmd and PowerShell leave to the program."""

    def matches(path: Path) -> list[Path]:
        if path.exists() or not {*"*?"} & {*str(path)}:
            return [path]
        # On Windows a bracket is only a part of a name.
        found = glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207
        if not found:
            raise ValueError(f"no file matches {path}")
        return sorted(map(Path, found))

    return [match for path in paths for match in matches(path)]


def find_images(
    paths: Iterable[Path], *, recursive: bool = False, output: Path | None = None
) -> list[Input]:
    """The paths, with each folder replaced by its content, except for `output`."""
    found: list[Input] = []
    for path in paths:
        if not path.is_dir() or formats.is_zarr(path):
            found.append(Input((path,)))
            continue
        visited = {path.resolve(), *([output.resolve()] if output else [])}
        inside = list(_walk(path, Path(), recursive, visited))
        if all(each.left_out for each in inside):
            could_recurse = not recursive and any(each.path.is_dir() for each in inside)
            hint = "; --recursive looks in its folders" if could_recurse else ""
            raise ValueError(f"there are no images in {path}{hint}")
        found += inside
    return list(_by_sets(found))


def _walk(
    top: Path, folder: Path, recursive: bool, visited: set[Path]
) -> Iterator[Input]:
    for path in sorted((top / folder).iterdir()):
        here = Input((path,), folder)
        if path.name.startswith(".") or path.name.lower() in _SYSTEM_NAMES:
            continue
        if formats.is_image(path):
            yield here
        elif not path.is_dir():
            yield replace(here, left_out="not a known image format")
        elif path.resolve() in visited:  # The output folder, or a symlink loop.
            continue
        elif not recursive:
            yield replace(here, left_out="a folder; see --recursive")
        else:
            visited.add(path.resolve())
            yield from _walk(top, folder / path.name, recursive, visited)


def _by_sets(found: Iterable[Input]) -> Iterator[Input]:
    """Replace each member of an OME-TIFF set by the whole set, once."""
    seen: set[Path] = set()
    taken: set[tuple[Path, ...]] = set()
    for each in sorted(found, key=lambda each: bool(each.left_out)):
        if each.path.absolute() in seen:
            continue
        groups, members = _set_of(each)
        seen.update(path.absolute() for path in members)
        for group in groups:
            # A renamed copy of a member lists the same files again.
            if (files := tuple(path.absolute() for path in group)) in taken:
                continue
            taken.add(files)
            is_missing = len(groups) > 1 and not any(path.exists() for path in group)
            yield Input(
                tuple(group),
                each.folder / group[0].parent.relative_to(each.path.parent),
                members,
                left_out="missing from its set" if is_missing else each.left_out,
            )


def _set_of(found: Input) -> tuple[list[list[Path]], tuple[Path, ...]]:
    path = found.path
    if found.left_out or not formats.is_tiff(path):
        return [[path]], (path,)
    from .tiff import file_groups

    try:
        groups, holder = file_groups(path)
    except Exception:  # The error is reported when the file is read.
        return [[path]], (path,)
    members = [path, holder, *(file for group in groups for file in group)]
    return groups, tuple(dict.fromkeys(members))


def as_one(inputs: list[Input]) -> Input | None:
    """Merge the inputs for a single output. None unless they are one file or set."""
    images = [each for each in inputs if not each.left_out]
    if len({each.set_files for each in images}) != 1:
        return None
    members = images[0].set_files
    whole_set = len(inputs) > 1 and len(members) > 1
    return Input(members[:1], set_files=members, whole_set=whole_set)
