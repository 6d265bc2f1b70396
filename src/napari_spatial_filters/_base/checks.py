"""Argument checks whose errors name the argument, its value and what is allowed."""

import math
import numbers
import reprlib
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .types import Array, Shape

LONGEST_SIDE = 8191
MOST_SAMPLES = 4_000_000
LARGEST_FILE = 16 * 2**20

_PACKAGE = __name__.partition(".")[0]


def must_be(name: str, value: Any, allowed: str) -> str:
    return f"{name} must be {allowed}, got {reprlib.repr(value)}"


def format_shape(shape: Iterable[object]) -> str:
    return "×".join(map(str, shape))


def warn(message: str) -> None:
    """Warn on behalf of the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Put a name, such as a channel's, before the message of a bad value."""
    try:
        yield
    except ValueError as error:
        if not name:
            raise
        raise ValueError(f"{name}: {error}") from error


def choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(must_be(name, value, f"one of {listed}"))


def real(name: str, value: Any) -> float:
    """Any real number, NaN and infinity included."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(must_be(name, value, "a number"))
    return value if isinstance(value, int) else float(value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> float:
    """A finite number from `low` to `high`."""
    value = real(name, value)
    if not (math.isfinite(value) and low <= value <= high):
        bounds = [f"at least {low:g}"] * (low > -math.inf)
        bounds += [f"at most {high:g}"] * (high < math.inf)
        allowed = ", ".join(["a finite number", *bounds])
        raise ValueError(must_be(name, value, allowed))
    return value


def positive(name: str, value: Any) -> float:
    if (value := number(name, value)) <= 0:
        raise ValueError(must_be(name, value, "above 0"))
    return value


def check_int(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> int:
    if (value := number(name, value, low, high)) != int(value):
        raise ValueError(must_be(name, value, "a whole number"))
    return int(value)


def sequence_length(value: Any) -> int | None:
    """The length of a per-axis argument, or None for a single value."""
    if isinstance(value, np.ndarray):
        return len(value) if value.ndim else None
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    return len(value) if is_list else None


def as_list(value: Any) -> list[Any]:
    """An argument that may be None, one value or several."""
    return [value] * (value is not None) if sequence_length(value) is None else [*value]


def per_axis(name: str, value: Any, count: int) -> tuple[Any, ...]:
    if sequence_length(value) is None:
        return (value,) * count
    if len(value) != count:
        allowed = f"one number, or {count} (one per filtered axis)"
        raise ValueError(must_be(name, value, allowed))
    return tuple(value)


def pair(name: str, value: Any, *, rising: bool = True) -> tuple[float, float]:
    if sequence_length(value) != 2:
        raise ValueError(must_be(name, value, "a pair (low, high)"))
    low, high = number(name, value[0]), number(name, value[1])
    if rising and low > high:
        raise ValueError(must_be(name, value, "a pair (low, high) with low ≤ high"))
    return low, high


def sizes(value: Any, count: int) -> Shape:
    """Window sides, with even ones raised to the next odd."""
    listed = per_axis("size", value, count)
    given = [check_int("size", n, 1, LONGEST_SIDE) for n in listed]
    odd = tuple(n | 1 for n in given)
    if list(odd) != given:
        shown = odd if sequence_length(value) else odd[0]
        warn(f"size {value} has no centre pixel; using {shown}")
    return odd


def window_limit(name: str, shape: Shape, most: int = LONGEST_SIDE**2) -> None:
    text = format_shape(shape)
    if max(shape) > LONGEST_SIDE:
        raise ValueError(
            f"{name} gives a {text} window; the limit is {LONGEST_SIDE:,} per axis"
        )
    if math.prod(shape) > most:
        raise ValueError(
            f"{name} gives a {text} window of {math.prod(shape):,} samples; "
            f"the limit is {most:,}"
        )


def real_array(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        allowed = "an array whose rows are equally long"
        raise ValueError(must_be(name, value, allowed)) from None
    if array.dtype.kind in "OSU" and not isinstance(value, np.ndarray | list | tuple):
        hint = "; for a layer, pass its .data or use apply" * hasattr(value, "ndim")
        raise TypeError(must_be(name, value, "an array of numbers") + hint)
    real_values(name, array)
    return array


def real_values(name: str, array: Any) -> None:
    if array.dtype.kind not in "biuf":
        allowed = "an array of bool, integers or floats"
        raise TypeError(f"{name} must be {allowed}, got dtype {array.dtype}")
    if not array.shape:
        raise ValueError(must_be(name, array, "an array with at least one axis"))


def kernel(value: Any, name: str = "kernel") -> Array:
    array = real_array(name, value)
    if not array.size:
        raise ValueError(f"{name} must not be empty, got shape {array.shape}")
    window_limit(name, array.shape, MOST_SAMPLES)
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(f"{name} must be finite, got {array[index]} at {index}")
    return array.astype(np.float64)
