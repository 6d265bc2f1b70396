"""Reads small text files in any common encoding, and writes them as UTF-8."""

import codecs
from pathlib import Path

from .._base.checks import LARGEST_FILE
from .atomic import StrPath, write_text

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _check_size(path: StrPath, size: int) -> None:
    if size > LARGEST_FILE:
        raise ValueError(
            f"{path}: the limit for such a file is {LARGEST_FILE >> 20} MB"
        )


def load_text(path: StrPath) -> str:
    with Path(path).open("rb") as file:
        data = file.read(LARGEST_FILE + 1)
    _check_size(path, len(data))
    marked = (name for mark, name in _MARKS if data.startswith(mark))
    encoding = next(marked, "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data:
        # UTF-16 without a BOM: the zero bytes of ASCII characters show the byte order.
        is_little = data[1::2].count(0) > data[::2].count(0)
        encoding = "utf-16-le" if is_little else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ValueError(f"{path} is not a text file") from None
    # Code pages agree on digits and signs, so a wrong guess can only garble a title.
    return data.decode("cp1252", errors="replace")


def save_text(path: StrPath, text: str) -> None:
    """Refuse text that `load_text` would find too large to read back."""
    _check_size(path, len(text.encode()))
    write_text(path, text)
