"""Records what a NumPy function does to each pixel, so that a routine can repeat it.

Only operations that IEEE 754 defines exactly are known, so the bits are NumPy's.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from .._base.types import Array, DType
from . import simd
from .simd import BOOL, Value

# `Value.astype` takes long integers for signed ones.
TYPES = frozenset(map(np.dtype, ["?", "u1", "i1", "u2", "i2", "i4", "i8", "f4", "f8"]))


class Step(NamedTuple):
    """`op` on earlier values, given by their place. The inputs come first."""

    # None for the next of the expression's numbers.
    op: Callable[..., Value] | None
    places: tuple[int, ...]
    dtype: DType


@dataclass
class Expression:
    inputs: tuple[DType, ...]
    steps: list[Step] = field(default_factory=list)
    # Kept apart from the steps, so that a new amount or threshold needs no compiling.
    numbers: list[float] = field(default_factory=list)
    results: tuple[int, ...] = ()


def record(func: Callable[..., Any], inputs: tuple[DType, ...]) -> Expression | None:
    """What `func` does to arrays of these types, or None if it does anything else."""
    expression = Expression(inputs)
    try:
        results = func(*(_Pixel(expression, *each) for each in enumerate(inputs)))
        listed = results if isinstance(results, Sequence) else [results]
        expression.results = tuple(each.place for each in listed)
    except Exception:  # NumPy runs it instead, and raises again if it is at fault.
        return None
    return expression


def _nan_first(pick: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    return lambda a, b: simd.where(simd.is_nan(a), a, pick(a, b))


def _negative(value: Value) -> Value:
    return -value if value.dtype.kind == "f" else 0 - value


def _absolute(value: Value) -> Value:
    return value if value.dtype.kind == "u" else abs(value)


def _same(value: Value) -> Value:
    return value


def _is_true(value: Value) -> Value:
    return value != 0


_ARITHMETIC: dict[Any, Callable[..., Value]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.square: lambda value: value * value,
    np.sqrt: simd.sqrt,
    np.negative: _negative,
    np.absolute: _absolute,
    np.minimum: _nan_first(simd.minimum),
    np.maximum: _nan_first(simd.maximum),
}
_LOGIC: dict[Any, Callable[..., Value]] = {
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.isnan: simd.is_nan,
    np.bitwise_and: operator.and_,
    np.bitwise_or: operator.or_,
    np.bitwise_xor: operator.xor,
    np.invert: operator.invert,
}


class _Pixel(NDArrayOperatorsMixin):
    """Stands in for an array. NumPy itself works out each type, on empty arrays."""

    def __init__(self, expression: Expression, place: int, dtype: DType) -> None:
        if dtype not in TYPES:
            raise TypeError(dtype)
        self._expression, self.place = expression, place
        self.dtype, self.itemsize = dtype, dtype.itemsize
        # Writing to it would have to change a view of it too.
        self._is_viewed = False

    def astype(self, dtype: DTypeLike, copy: bool = True) -> "_Pixel":
        new = np.dtype(dtype)
        if new == self.dtype and not copy:
            return self
        if self.dtype.kind == "f" and new.kind in "iu":
            raise TypeError("what does not fit is converted differently by processors")
        return self._step(_is_true if new == BOOL else _same, [self], new)

    def view(self, dtype: DTypeLike) -> "_Pixel":
        new = np.dtype(dtype)
        if new.itemsize != self.itemsize or not {new.kind, self.dtype.kind} <= {*"iu"}:
            raise TypeError(dtype)
        view = self.astype(new)
        view._is_viewed = self._is_viewed = True
        return view

    def __array_ufunc__(
        self,
        ufunc: np.ufunc,
        method: str,
        *inputs: Any,
        out: Sequence["_Pixel"] = (),
        dtype: DTypeLike | None = None,
    ) -> "_Pixel":
        empties = list(map(_empty, inputs))
        result = ufunc(*empties, dtype=dtype).dtype
        is_arithmetic = ufunc in _ARITHMETIC and result != BOOL
        op = (_ARITHMETIC if is_arithmetic else _LOGIC)[ufunc]
        work = np.result_type(*empties) if result == BOOL else result
        if method != "__call__" or any(each._is_viewed for each in out):
            raise TypeError(method)
        pixel = self._step(op, [self._as(each, work) for each in inputs], result)
        for target in out:
            target.place = self._as(pixel, target.dtype).place
        return out[0] if out else pixel

    def __array_function__(
        self, func: Any, types: Any, args: Sequence[Any], kwargs: Any
    ) -> "_Pixel":
        if func is not np.where:
            raise TypeError(func)
        condition, *choices = args
        dtype = np.where(*map(_empty, args)).dtype
        parts = self._as(condition, BOOL), *(self._as(each, dtype) for each in choices)
        return self._step(simd.where, parts, dtype)

    def __array__(self, *args: Any, **kwargs: Any) -> Array:
        raise TypeError("its values are not known yet")

    def __bool__(self) -> bool:
        raise TypeError("its values are not known yet")

    def _as(self, operand: Any, dtype: DType) -> "_Pixel":
        if isinstance(operand, _Pixel):
            return operand.astype(dtype, copy=False)
        number = np.array(operand, dtype).item()
        if np.ndim(operand) or (dtype.kind != "f" and float(number) != operand):
            raise TypeError(operand)
        self._expression.numbers.append(float(number))
        return self._step(None, [], dtype)

    def _step(
        self, op: Callable[..., Value] | None, parts: Sequence["_Pixel"], dtype: DType
    ) -> "_Pixel":
        expression = self._expression
        place = len(expression.inputs) + len(expression.steps)
        expression.steps.append(Step(op, tuple(part.place for part in parts), dtype))
        return _Pixel(expression, place, dtype)


def _empty(operand: Any) -> Any:
    return np.empty(0, operand.dtype) if isinstance(operand, _Pixel) else operand
