"""CSV files that a spreadsheet opens as they were meant."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from .atomic import StrPath, staged_file

# What a spreadsheet would run as a formula, or take for a number or a date.
_MISREAD = re.compile(r"\s*[-+=@].*|[\t\r].*|(?![1-9]\d{0,9}$)\d[-\d .,:/eE]*", re.S)


def text_cell(text: str) -> str:
    return "'" * bool(_MISREAD.fullmatch(text)) + text


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return text_cell(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value


def write_table(
    path: StrPath, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    # Without the mark at the start, Excel takes UTF-8 for its local code page.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    with staged_file(path) as draft:
        draft.write_bytes(text.getvalue().encode(encoding, "replace"))
