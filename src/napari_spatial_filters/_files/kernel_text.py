"""Kernels as text: ImageJ's files, and what spreadsheets save and copy."""

import csv
import math
import re
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array
from .atomic import StrPath
from .text import load_text, save_text

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | {"⁄": "/"})  # noqa: RUF001
_DECIMAL = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?: */ *({_DECIMAL}))?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = re.compile(r"[+-]?\d{1,3}([.,'’]\d{3})+[.,]\d+|[+-]?\d{1,3}(['’]\d{3})+")  # noqa: RUF001
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)|#.*[!?]|#n/a", re.IGNORECASE)

Row = tuple[int, list[str]]  # The line number and the cells.


def read_kernel(path: StrPath) -> Array:
    """Read a kernel from a text file with one row per line.

    Cells may be separated by spaces, tabs, commas or semicolons. Decimal commas,
    fractions such as 1/9, Unicode minus signs, UTF-16, blank lines, comments and a
    title line are understood.

    Raises
    ------
    ValueError
        With the line and column of a mistyped number or a ragged row.

    Returns
    -------
    array
        The weights, as float64.

    See Also
    --------
    write_kernel : Writes such a file.
    """
    text = load_text(path)
    try:
        return parse_kernel(text)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_kernel(path: StrPath, kernel: ArrayLike) -> None:
    """Write a 1-D or 2-D kernel as tab-separated text, which ImageJ loads.

    `read_kernel` gives back exactly the same numbers.

    See Also
    --------
    read_kernel : Reads such a file.
    """
    weights = checks.kernel(kernel)
    if weights.ndim > 2:
        raise ValueError(
            f"kernel must be 1-D or 2-D for a text file, got {weights.shape}"
        )
    rows = ("\t".join(map(format_number, row)) for row in np.atleast_2d(weights))
    save_text(path, "\n".join(rows) + "\n")


def format_number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def parse_number(cell: str) -> float:
    if _THOUSANDS.fullmatch(text := _plain(cell).strip()):
        raise ValueError(f"{cell[:40]!r} has a thousands separator; write it without")
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError(
            f"{cell[:40]!r} is not a number" if cell.strip() else "it is empty"
        )
    top, bottom = (float(part.replace(",", ".")) for part in match.groups("1"))
    if bottom == 0 or not math.isfinite(top / bottom):
        raise ValueError(f"{cell[:40]!r} is not a finite number")
    return top / bottom


def parse_kernel(text: str) -> Array:
    lines = [
        (number, line)
        for number, line in enumerate(_plain(text).splitlines(), 1)
        if line.strip(' \t,;"') and not _is_comment(line)
    ]
    while len(lines) > 1 and _is_title(lines[0][1], lines[1][1]):
        del lines[0]
    if not lines:
        raise ValueError("there are no numbers in it")
    separator = _separator([line for _, line in lines])
    rows = _without_empty_sides([(at, _cells(line, separator)) for at, line in lines])
    _refuse_grouping(rows)

    first, width = rows[0][0], len(rows[0][1])
    values = []
    for line, cells in rows:
        for column, cell in enumerate(cells, 1):
            try:
                values.append(parse_number(cell))
            except ValueError as error:
                raise ValueError(f"line {line}, column {column}: {error}") from None
        if len(cells) != width:
            raise ValueError(
                f"line {line}, column {min(len(cells), width) + 1}: the row has "
                f"{len(cells)} numbers, but line {first} has {width}"
            )
    return checks.kernel(np.reshape(values, (-1, width)))


def _plain(text: str) -> str:
    """Normalize Unicode spaces, digits and dashes, and drop invisible characters."""
    if text.isascii():
        return text.rstrip("\x1a")
    # Superscripts and the like must not turn into digits: 2² is not 22.
    folded = (
        char
        if unicodedata.category(char) == "No"
        else unicodedata.normalize("NFKC", char)
        for char in text
        if unicodedata.category(char) != "Cf"
    )
    return "".join(folded).translate(_DASHES)


def _is_comment(line: str) -> bool:
    first = re.split(r"[\s,;]+", line.strip())[0]
    return first.startswith("#") and not _NOT_FINITE.fullmatch(first)


def _is_title(line: str, below: str) -> bool:
    """True for a line of words. A row with a typo is no title: it must be an error."""
    words, cells = (re.findall(r'[^\s,;"]+', text) for text in (line, below))
    if any(map(_NOT_FINITE.fullmatch, words)):
        return False
    names = [word for word in words if re.match(r"\W*[^\W\d]", word)]
    if len(names) == len(words):
        return len(words) > 1 or len(cells) > 1 or len(words[0]) > 1
    has_word = any(re.search(r"[^\W\d]{3}", name) for name in names)
    # "Sobel 3 x 3" is a title, but "one 2 1" and "about 1 2 1" could be rows.
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    return has_word and numbers < len(cells) - (len(words) - numbers == 1)


def _separator(lines: list[str]) -> str | None:
    """The character between cells, or None for runs of spaces."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    if any(";" in line.rstrip(";") for line in bare):
        return ";"
    # A comma between two digits is decimal if spaces separate the cells.
    gaps = [re.search(r"[^\s,/]\s+[^\s,/]", line) for line in bare]
    is_decimal = any(gaps) and not any(re.search(r",(\D|$)", line) for line in bare)
    # A run such as 1,2,3 is a row, unless each line has its cells apart already.
    is_decimal &= all(gaps) or not any(re.search(r",\d+[.,]", line) for line in bare)
    if any("," in line for line in bare) and not is_decimal:
        return ","
    # Only single tabs mark out cells; runs of them may just align columns.
    return "\t" if all(_is_tabulated(line) for line in bare) else None


def _is_tabulated(line: str) -> bool:
    return "\t" in line and not re.search(r"[^\s/] +[^\s/]", line)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        line, separator = " ".join(re.sub(" */ *", "/", line).split()), " "
    try:
        (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
    except csv.Error:
        cells = line.split(separator)
    if separator != ";":
        cells[-1] = cells[-1].rstrip("; ")
    return [cell.strip() for cell in cells]


def _without_empty_sides(rows: list[Row]) -> list[Row]:
    """Drop the columns that a spreadsheet left empty in every row."""
    used = {at for _, cells in rows for at, cell in enumerate(cells) if cell}
    return [
        (line, [c for at, c in enumerate(cells) if at in used]) for line, cells in rows
    ]


def _refuse_grouping(rows: list[Row]) -> None:
    """Refuse 1,024 unless other cells show whether it means 1024 or 1.024."""
    placed = [
        (line, column, cell)
        for line, cells in rows
        for column, cell in enumerate(cells, 1)
    ]
    has_comma = any("," in cell for *_, cell in placed)
    for mark in ",.":
        found = [(line, column, cell) for line, column, cell in placed if mark in cell]
        if has_comma and found and all(_GROUPED.fullmatch(cell) for *_, cell in found):
            line, column, cell = found[0]
            raise ValueError(
                f"line {line}, column {column}: {cell!r} is ambiguous; write "
                f"{cell.replace(mark, '')} or {cell.replace(',', '.')}0"
            )
