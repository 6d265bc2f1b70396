"""Outputs that appear whole or not at all."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

import psutil

StrPath = str | os.PathLike[str]


@contextmanager
def staged(path: StrPath) -> Iterator[Path]:
    """A place to write a file or folder, which moves to `path` if all goes well.

    It lies in a hidden folder beside `path`. One that a killed process left behind
    is removed by the next write to the same path.
    """
    path = Path(path).absolute()
    with scratch(path) as folder:
        # The name of a half-written file must not look like an image's.
        draft, replaced = folder / "new", folder / "old"
        try:
            yield draft
            if draft.is_file():
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
            elif path.exists():
                path.rename(replaced)  # A folder cannot be replaced in one step.
            draft.replace(path)
        finally:
            if replaced.exists() and not path.exists():
                replaced.rename(path)


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`, for as long as it is being written."""
    path = path.absolute()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")
    remove_leftovers(path)
    folder = Path(mkdtemp(prefix=f"{_prefix(path)}{os.getpid()}-", dir=path.parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_leftovers(path: Path) -> None:
    """Remove the scratch folders that killed processes left beside `path`."""
    prefix = _prefix(path)
    for old in path.parent.glob(f"{glob.escape(prefix)}*"):
        owner = old.name.removeprefix(prefix).partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            shutil.rmtree(old, ignore_errors=True)


def _prefix(path: Path) -> str:
    # Shorten the name, because file systems allow only 255 bytes.
    return f".{path.name[:48]}.partial-"


def write_text(path: StrPath, text: str) -> None:
    with staged(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
