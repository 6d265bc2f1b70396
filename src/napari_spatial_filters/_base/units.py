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
BASE_UNITS: dict[Dimension, str] = {"length": "micrometer", "time": "second"}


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


def parse(text: object) -> tuple[str | None, float]:
    """A unit's name, and the factor that converts values to it.

    Text that is no length or time stays as it is.
    """
    # ImageJ escapes Å as \u00C5, which other programs pass on, with or without the \.
    plain = re.sub(
        r"\\?u([0-9][0-9A-Fa-f]{3})", lambda m: chr(int(m[1], 16)), str(text or "")
    )
    spelling = _normalized(plain)
    if spelling.lower() in _NO_UNIT:
        return None, 1
    if spelling in _SPELLINGS:
        return _SPELLINGS[spelling], 1
    return _ask_pint(spelling) or _ask_pint(spelling.lower()) or (plain, 1)


@cache
def _ask_pint(spelling: str) -> tuple[str, float] | None:
    # pint would evaluate an expression, such as a tower of powers.
    if not re.fullmatch(r"[^\W\d]{1,32}", spelling):
        return None
    import pint

    try:
        one = pint.get_application_registry().Quantity(1.0, spelling)  # type: ignore[no-untyped-call]
    except (pint.PintError, ValueError):
        return None
    if (name := f"{one.units:D}") in _SPELLINGS:
        return _SPELLINGS[name], 1
    for base in BASE_UNITS.values():
        if one.is_compatible_with(base):
            return base, float(one.m_as(base))
    return None


def dimension(name: str | None) -> Dimension | None:
    return _UNITS[name].dimension if name in _UNITS else None


def symbol(name: str) -> str:
    return _UNITS[name].symbol if name in _UNITS else name


def ratio(name: str | None, to: str | None) -> float:
    """How many of `to` make one `name`; 1 unless both measure the same thing."""
    if name in _UNITS and to in _UNITS and dimension(name) == dimension(to):
        return _UNITS[name].size / _UNITS[to].size
    return 1
