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
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

StrPath = str | os.PathLike[str]

_IS_WINDOWS = os.name == "nt"
# Seconds between tries. A virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def staged(path: StrPath, *, overwrite: bool = True) -> Iterator[Path]:
    """A place to write a file or folder, which moves to `path` if all goes well."""
    path = Path(path).absolute()
    with scratch(path) as folder:
        # The name of a half-written file must not look like an image's.
        draft, replaced = folder / "new", folder / "old"
        try:
            yield draft
            if draft.is_file():
                _retrying(lambda: _flush(draft))
            if path.exists() and not overwrite:
                raise FileExistsError(f"{path} was written by another job meanwhile")
            with _naming_user_of(path):
                if draft.is_dir() and path.exists():
                    # A folder cannot be replaced in one step.
                    _retrying(lambda: path.rename(replaced))
                _retrying(lambda: draft.replace(path))
        finally:
            if replaced.exists() and not path.exists():
                _retrying(lambda: replaced.rename(path))


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """A hidden folder beside `path`, for as long as it is being written."""
    path = path.absolute()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")
    remove_leftovers(path)
    with _hidden_folder(path) as folder:
        yield folder


def check_access(path: Path) -> None:
    """Raise now what would stop `staged` after all the work."""
    if path.parent.is_dir():
        with _hidden_folder(path):
            pass
    if _IS_WINDOWS and path.is_file() and not os.access(path, os.W_OK):
        raise PermissionError(f"{path} is read-only")
    if path.exists():
        # This changes nothing, but Windows refuses it for what is open.
        with _naming_user_of(path):
            _retrying(lambda: path.rename(path))


def remove_leftovers(path: Path) -> None:
    """Remove the folders that killed processes of this machine left beside `path`.

    Those of other machines stay, as there is no telling whether their jobs still run.
    """
    prefix = _prefix(path)
    with suppress(OSError):
        for name in os.listdir(path.parent):  # noqa: PTH208 (a Path for each is slow)
            owner = name.startswith(prefix) and name[len(prefix) :].partition(".")[0]
            if owner and owner.isdecimal() and not psutil.pid_exists(int(owner)):
                shutil.rmtree(_of_any_length(path.with_name(name)), ignore_errors=True)


def write_text(path: StrPath, text: str) -> None:
    with staged(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def _hidden_folder(path: Path) -> Iterator[Path]:
    # Not by mkdtemp: on Windows, only its owner could open what was made in it.
    name = f"{_prefix(path)}{os.getpid()}.{secrets.token_hex(4)}"
    folder = _of_any_length(path.absolute().parent / name)
    with _naming_output(path, folder):
        folder.mkdir()
    try:
        with _naming_output(path, folder):
            yield folder
    finally:
        with suppress(OSError):
            _retrying(lambda: shutil.rmtree(folder))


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
    with path.open("rb+") as file:
        os.fsync(file.fileno())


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
def _naming_output(path: Path, folder: Path) -> Iterator[None]:
    """Word an error of writing in `folder` as one of `path`, which the user knows."""
    try:
        yield
    except OSError as error:
        code, cause = error.errno, error.strerror
        if code is None and " requested and " in str(error):  # NumPy's short write.
            code = errno.ENOSPC
            cause = "No space left on device, in the quota, or in a file of this size"
        is_ours = code in _OUT_OF_SPACE or folder.name in str(error.filename)
        if not (cause and is_ours):
            raise
        worded = type(error)(f"{path} cannot be written: {cause}")
        worded.errno = code
        raise worded from error
