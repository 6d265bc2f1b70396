"""Outputs that appear whole or not at all."""

import errno
import hashlib
import ntpath
import os
import secrets
import shutil
import socket
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import psutil

T = TypeVar("T")
StrPath = str | os.PathLike[str]

_IS_WINDOWS = os.name == "nt"
# Seconds between tries. A virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# Within `surveying_once`: what is known of each folder.
_survey: ContextVar[dict[Hashable, Any] | None] = ContextVar("survey", default=None)


@contextmanager
def surveying_once() -> Iterator[None]:
    """For many outputs: each folder is listed, and tried for writing, only once."""
    token = _survey.set({})
    try:
        yield
    finally:
        _survey.reset(token)


def _once(look: Callable[[Path], T], path: Path) -> T:
    """`look(path)`, or what it gave for another path in the same folder."""
    known, key = _survey.get(), (look, path.absolute().parent)
    known = {} if known is None else known
    if key not in known:
        known[key] = look(path)
    return known[key]


@contextmanager
def staged(path: StrPath, *, overwrite: bool = True) -> Iterator[Path]:
    """A place to write a file or folder, which moves to `path` if all goes well."""
    path = Path(path).absolute()
    with scratch(path) as folder:
        draft, replaced = folder / "new", folder / "old"
        try:
            yield draft
            _move(draft, path, overwrite, replaced if draft.is_dir() else None)
        finally:
            if replaced.exists() and not path.exists():
                _retrying(lambda: replaced.rename(path))


@contextmanager
def staged_file(path: StrPath, *, overwrite: bool = True) -> Iterator[Path]:
    """As `staged`, but with no folder, which takes as long to make as a small file."""
    path = Path(path).absolute()
    _clear_way(path)
    with _hidden(path) as draft:
        yield draft
        _move(draft, path, overwrite, None)


def _move(draft: Path, path: Path, overwrite: bool, aside: Path | None) -> None:
    """A folder cannot be replaced in one step, so it needs a place `aside`."""
    if aside is None:
        _retrying(lambda: _flush(draft))
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} was written by another job meanwhile")
    with _naming_user_of(path):
        if aside and path.exists():
            _retrying(lambda: path.rename(aside))
        _retrying(lambda: draft.replace(path))


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`, for as long as it is being written."""
    _clear_way(path := path.absolute())
    with _hidden(path) as folder:
        # Not by mkdtemp: on Windows, only its owner could open what was made in it.
        folder.mkdir()
        yield folder


def _clear_way(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")
    remove_leftovers(path)


def check_access(path: Path) -> None:
    """Raise now what would stop `staged` after all the work."""
    if path.parent.is_dir():
        _once(_try_beside, path)
    if _IS_WINDOWS and path.is_file() and not os.access(path, os.W_OK):
        raise PermissionError(f"{path} is read-only")
    if path.exists():
        # This changes nothing, but Windows refuses it for what is open.
        with _naming_user_of(path):
            _retrying(lambda: path.rename(path))


def _try_beside(path: Path) -> None:
    with _hidden(path) as folder:
        folder.mkdir()


def _drafts_beside(path: Path) -> list[str]:
    names = os.listdir(path.parent)  # noqa: PTH208 (a Path for each is slow)
    return [name for name in names if ".partial." in name]


def remove_leftovers(path: Path) -> None:
    """Remove the drafts that killed processes of this machine left beside `path`.

    Those of other machines stay, as there is no telling whether their jobs still run.
    """
    prefix = _prefix(path)
    with suppress(OSError):
        for name in _once(_drafts_beside, path):
            owner = name.startswith(prefix) and name[len(prefix) :].partition(".")[0]
            if owner and owner.isdecimal() and not psutil.pid_exists(int(owner)):
                _remove(_of_any_length(path.with_name(name)))


def write_text(path: StrPath, text: str) -> None:
    with staged_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def _hidden(path: Path) -> Iterator[Path]:
    """A name beside `path` that does not look like an image's. It is removed after."""
    name = f"{_prefix(path)}{os.getpid()}.{secrets.token_hex(4)}"
    place = _of_any_length(path.absolute().parent / name)
    try:
        with _naming_output(path, place):
            yield place
    finally:
        _remove(place)


def _remove(place: Path) -> None:
    with suppress(OSError):
        _retrying(partial(shutil.rmtree, place) if place.is_dir() else place.unlink)


def _prefix(path: Path) -> str:
    digest = hashlib.sha256(os.fsencode(f"{_machine()} {path.name}")).hexdigest()
    return f".{path.name[:12]}.partial.{digest[:10]}."


@cache
def _machine() -> str:
    """Equal only for processes that can see each other's IDs."""
    try:
        # Containers may share a host name, and do share the kernel's boot ID.
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        place = f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        place = str(uuid.getnode())
    return f"{socket.gethostname()} {place}"


def _of_any_length(path: Path) -> Path:
    return Path(extended_length(str(path))) if _IS_WINDOWS else path


def extended_length(path: str) -> str:
    """The form of a Windows path that may have more than 260 characters."""
    if path.startswith("\\\\?\\"):
        return path
    path = ntpath.abspath(path)
    return f"\\\\?\\UNC{path[1:]}" if path.startswith("\\\\") else f"\\\\?\\{path}"


def _flush(path: Path) -> None:
    with path.open("rb+", buffering=0) as file:
        os.fsync(file.fileno())
        if _survey.get() is not None and hasattr(os, "posix_fadvise"):
            # The next output can then reuse this one's place in the system's cache.
            with suppress(OSError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _retrying(action: Callable[[], object]) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


@contextmanager
def _naming_user_of(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        if not path.exists():
            raise
        raise PermissionError(
            f"{path} is in use by another program, or may not be replaced; "
            "close it, or choose another name"
        ) from error


@contextmanager
def _naming_output(path: Path, draft: Path) -> Iterator[None]:
    """Word an error of writing `draft` as one of `path`, which the user knows."""
    try:
        yield
    except OSError as error:
        code, cause = error.errno, error.strerror
        if code is None and " requested and " in str(error):  # NumPy's short write.
            code = errno.ENOSPC
            cause = "No space left on device, in the quota, or in a file of this size"
        is_ours = code in _OUT_OF_SPACE or draft.name in str(error.filename)
        if not (cause and is_ours):
            raise
        worded = type(error)(f"{path} cannot be written: {cause}")
        worded.errno = code
        raise worded from error
