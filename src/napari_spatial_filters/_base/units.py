"""Units of length and time, under the names that OME-Zarr and pint share."""

import re
import unicodedata
from functools import cache
from typing import Literal, NamedTuple

Dimension = Literal["length", "time"]


class _Unit(NamedTuple):
    # As OME-XML spells it.
    symbol: str
    dimension: Dimension
    # In micrometres or seconds.
    size: float


# Those that every format can name.
_UNITS = {
    "picometer": _Unit("pm", "length", 1e-6),
    "angstrom": _Unit("Å", "length", 1e-4),
    "nanometer": _Unit("nm", "length", 1e-3),
    "micrometer": _Unit("µm", "length", 1),
    "millimeter": _Unit("mm", "length", 1e3),
    "centimeter": _Unit("cm", "length", 1e4),
    "inch": _Unit("in", "length", 25400),
    "meter": _Unit("m", "length", 1e6),
    "kilometer": _Unit("km", "length", 1e9),
    "picosecond": _Unit("ps", "time", 1e-12),
    "nanosecond": _Unit("ns", "time", 1e-9),
    "microsecond": _Unit("µs", "time", 1e-6),
    "millisecond": _Unit("ms", "time", 1e-3),
    "second": _Unit("s", "time", 1),
    "minute": _Unit("min", "time", 60),
    "hour": _Unit("h", "time", 3600),
    "day": _Unit("d", "time", 86400),
}


def _normalized(text: str) -> str:
    """Unicode has two each of µ and Å."""
    return unicodedata.normalize("NFKC", text).strip()


# pint takes a second to start, so the usual spellings do without it.
_SPELLINGS = {
    **{name: name for name in _UNITS},
    **{_normalized(unit.symbol): name for name, unit in _UNITS.items()},
    **dict.fromkeys(["um", "micron", "microns"], "micrometer"),
    "sec": "second",
}
_NO_UNIT = ("", "pixel", "pixels", "px", "frame", "dimensionless", "reference frame")
# What pint may be asked about: whole words, and symbols that leave no doubt. It would
# take "A" for years and "au" for the distance to the sun, and evaluate an expression.
_UNAMBIGUOUS = re.compile(r"[^\W\d]{4,32}|(da|[yzafpnμumcdhkMGTPEZY])[ms]|ft|yd|mi|hr")


def parse(text: object, wanted: Dimension | None = None) -> tuple[str | None, float]:
    """A unit's name, and the factor that converts values to it.

    Text that is not understood stays as it is, and so does a unit that would have to be
    converted but is not of the `wanted` dimension.
    """
    # ImageJ escapes Å as \u00C5, which other programs pass on, with or without the \.
    escape = r"\\?u([0-9][0-9A-Fa-f]{3})"
    plain = re.sub(escape, lambda m: chr(int(m[1], 16)), str(text or ""))
    spelling = _normalized(plain)
    if spelling.lower() in _NO_UNIT:
        return None, 1
    name, factor = _look_up(spelling) or _look_up(spelling.lower()) or (plain, 1)
    is_usable = factor == 1 or wanted in (None, dimension(name))
    return (name, factor) if is_usable else (plain, 1)


@cache
def _look_up(spelling: str) -> tuple[str, float] | None:
    if spelling in _SPELLINGS:
        return _SPELLINGS[spelling], 1
    if not _UNAMBIGUOUS.fullmatch(spelling):
        return None
    import pint

    try:
        one = pint.get_application_registry().Quantity(1.0, spelling)  # type: ignore[no-untyped-call]
    except (pint.PintError, ValueError):
        return None
    if (name := f"{one.units:D}") in _SPELLINGS:
        return _SPELLINGS[name], 1
    for base in "micrometer", "second":
        if one.is_compatible_with(base):
            return base, float(one.m_as(base))
    return None


def dimension(unit: str | None) -> Dimension | None:
    found = _look_up(_normalized(unit or ""))
    return _UNITS[found[0]].dimension if found else None


def symbol(name: str) -> str:
    return _UNITS[name].symbol if name in _UNITS else name


def ratio(unit: str | None, to: str | None) -> float | None:
    """How many of `to` make one `unit`; None unless both measure the same thing."""
    (name, factor), (other, other_factor) = parse(unit), parse(to)
    if name == other:
        return factor / other_factor
    if name in _UNITS and other in _UNITS and dimension(name) == dimension(other):
        return factor * _UNITS[name].size / (other_factor * _UNITS[other].size)
    return None
