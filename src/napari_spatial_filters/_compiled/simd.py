"""Vectors, pointers and loops that emit LLVM IR as Python runs over them.

A routine is a Python function that is traced once. Its `Value`s follow NumPy's names
and types, but never change type by themselves. Python's `if` and `range` are settled
while tracing; `when` and `loop` become branches in the machine code.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from .._base.types import DType

if TYPE_CHECKING:
    from llvmlite.ir import IRBuilder

BOOL, INDEX = np.dtype(bool), np.dtype(np.int64)

_builder: ContextVar["IRBuilder"] = ContextVar("builder")

# Bounds checking, for tests. If set, it traces a check before every load and store:
# from (builder, address, size in bytes, is_store) to the address that is then used.
check_access: Callable[["IRBuilder", Any, int, bool], Any] | None = None


def _ir() -> Any:
    """Imported late, so that images too small to compile for do not pay for it."""
    from llvmlite import ir

    return ir


def _type(dtype: DType, lanes: int = 1) -> Any:
    ir = _ir()
    if dtype.kind == "f":
        element = ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    else:
        element = ir.IntType(1 if dtype == BOOL else 8 * dtype.itemsize)
    return element if lanes == 1 else ir.VectorType(element, lanes)


def _arithmetic(signed: str, unsigned: str = "", real: str = "") -> Any:
    def method(self: "Value", other: "Operand") -> "Value":
        a, b = _alike(self, other)
        name = {"f": real, "u": unsigned or signed}.get(a.dtype.kind, signed)
        return a.like(getattr(_builder.get(), name)(a.ir, b.ir))

    return method


def _comparison(symbol: str) -> Any:
    def method(self: "Value", other: "Operand") -> "Value":
        a, b = _alike(self, other)
        real = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
        name = {"f": real, "i": "icmp_signed"}.get(a.dtype.kind, "icmp_unsigned")
        return Value(getattr(_builder.get(), name)(symbol, a.ir, b.ir), BOOL, a.lanes)

    return method


@dataclass(frozen=True, eq=False)
class Value:
    """A number, or a vector of `lanes` numbers."""

    ir: Any
    dtype: DType
    lanes: int = 1

    __add__ = __radd__ = _arithmetic("add", real="fadd")
    __sub__ = _arithmetic("sub", real="fsub")
    __mul__ = __rmul__ = _arithmetic("mul", real="fmul")
    __truediv__ = _arithmetic("", real="fdiv")
    __floordiv__ = _arithmetic("sdiv", "udiv")
    __mod__ = _arithmetic("srem", "urem")
    __and__, __or__, __xor__ = (_arithmetic(name) for name in ("and_", "or_", "xor"))
    __lshift__, __rshift__ = _arithmetic("shl"), _arithmetic("ashr", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))

    def __rsub__(self, other: float) -> "Value":
        return constant(other, self.dtype) - self

    def __rtruediv__(self, other: float) -> "Value":
        return constant(other, self.dtype) / self

    def __neg__(self) -> "Value":
        return self.like(_builder.get().fneg(self.ir))

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        if self.dtype.kind == "f":
            return _intrinsic("fabs", self)
        return maximum(self, 0 - self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known yet; use when() or where()")

    def like(self, ir: Any) -> "Value":
        return Value(ir, self.dtype, self.lanes)

    def astype(self, dtype: DTypeLike) -> "Value":
        """Integers wrap, and must fit a signed type of their size to become floats."""
        old, new = self.dtype, np.dtype(dtype)
        grows = new.itemsize > old.itemsize or old == BOOL
        if old.kind == "f" and new.kind != "f" and new.itemsize < 4:
            return self.astype(np.int32).astype(new)
        if old.kind == "f":
            name = "fptosi" if new.kind != "f" else "fpext" if grows else "fptrunc"
        elif new.kind != "f":
            name = ("sext" if old.kind == "i" else "zext") if grows else "trunc"
        elif old.itemsize < 4:
            return self.astype(np.int32).astype(new)
        else:
            name = "sitofp"
        convert = getattr(_builder.get(), name)
        return Value(convert(self.ir, _type(new, self.lanes)), new, self.lanes)

    def view(self, dtype: DTypeLike) -> "Value":
        new = np.dtype(dtype)
        bits = _builder.get().bitcast(self.ir, _type(new, self.lanes))
        return Value(bits, new, self.lanes)

    def broadcast(self, lanes: int) -> "Value":
        if self.lanes == lanes:
            return self
        builder, empty = _builder.get(), _type(self.dtype, lanes)(None)
        first = builder.insert_element(empty, self.ir, constant(0).ir)
        zeros = _type(np.dtype(np.int32), lanes)(None)
        return Value(builder.shuffle_vector(first, empty, zeros), self.dtype, lanes)

    def take(self, lanes: Sequence[int], more: "Value | None" = None) -> "Value":
        """Pick lanes by number. Those of `more` are numbered after this vector's."""
        order = _type(np.dtype(np.int32), len(lanes))(list(lanes))
        second = self if more is None else more
        picked = _builder.get().shuffle_vector(self.ir, second.ir, order)
        return Value(picked, self.dtype, len(lanes))

    def bitmask(self) -> "Value":
        """Up to 64 bools as the bits of a uint64, with the first lane lowest."""
        builder, word = _builder.get(), np.dtype(np.uint64)
        bits = builder.bitcast(self.ir, _ir().IntType(self.lanes))
        return Value(builder.zext(bits, _type(word)), word)

    def any(self) -> "Value":
        builder, bits = _builder.get(), _ir().IntType(self.lanes)
        packed = builder.bitcast(self.ir, bits)
        return Value(builder.icmp_unsigned("!=", packed, bits(0)), BOOL)

    def bit_count(self) -> "Value":
        return _intrinsic("ctpop", self).astype(INDEX)


Operand = Value | float
Index = Value | int


def constant(number: Operand, dtype: DTypeLike = INDEX, lanes: int = 1) -> Value:
    if not isinstance(number, Value):
        dtype = np.dtype(dtype)
        number = float(number) if dtype.kind == "f" else int(number)
        number = Value(_type(dtype)(number), dtype)
    return number.broadcast(lanes) if lanes > 1 else number


def arange(lanes: int, dtype: DTypeLike) -> Value:
    dtype = np.dtype(dtype)
    return Value(_type(dtype, lanes)(list(range(lanes))), dtype, lanes)


def concatenate(parts: Sequence[Value]) -> Value:
    """Join a power of two of equal vectors."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    a, b = concatenate(parts[:half]), concatenate(parts[half:])
    return a.take(range(2 * a.lanes), b)


def transpose(rows: Sequence[Value]) -> list[Value]:
    """The columns of a square of vectors, by swapping ever larger blocks."""
    rows, lanes = list(rows), range(len(rows))
    for size in (1 << bit for bit in range(len(rows).bit_length() - 1)):
        low = [at + (len(rows) - size) * bool(at & size) for at in lanes]
        high = [at + size for at in low]
        for y in (y for y in lanes if not y & size):
            pair = concatenate([rows[y], rows[y + size]])
            rows[y], rows[y + size] = pair.take(low), pair.take(high)
    return rows


def _alike(*operands: Operand) -> list[Value]:
    values = [each for each in operands if isinstance(each, Value)]
    (dtype,) = {value.dtype for value in values} or {INDEX}
    lanes = max((value.lanes for value in values), default=1)
    return [constant(each, dtype, lanes) for each in operands]


def _intrinsic(name: str, *operands: Operand) -> Value:
    builder, values = _builder.get(), _alike(*operands)
    first = values[0]
    name = f"llvm.{name}.{f'v{first.lanes}' if first.lanes > 1 else ''}"
    name += f"{'f' if first.dtype.kind == 'f' else 'i'}{8 * first.dtype.itemsize}"
    signature = _ir().FunctionType(first.ir.type, [first.ir.type] * len(values))
    function = builder.module.declare_intrinsic(name, fnty=signature)
    return first.like(builder.call(function, [value.ir for value in values]))


def where(condition: Value, yes: Operand, no: Operand) -> Value:
    a, b = _alike(yes, no)
    a, b = (constant(each, lanes=condition.lanes) for each in (a, b))
    return a.like(_builder.get().select(condition.ir, a.ir, b.ir))


def minimum(first: Operand, second: Operand) -> Value:
    """`second` if either is NaN."""
    a, b = _alike(first, second)
    if a.dtype.kind == "f":
        return where(a < b, a, b)
    return _intrinsic("smin" if a.dtype.kind == "i" else "umin", a, b)


def maximum(first: Operand, second: Operand) -> Value:
    """`second` if either is NaN."""
    a, b = _alike(first, second)
    if a.dtype.kind == "f":
        return where(a > b, a, b)
    return _intrinsic("smax" if a.dtype.kind == "i" else "umax", a, b)


def is_nan(value: Value) -> Value:
    return value != value


def sqrt(value: Value) -> Value:
    return _intrinsic("sqrt", value)


def multiply_add(a: Value, b: Operand, c: Operand) -> Value:
    """a·b + c, rounded once where the processor can."""
    return _intrinsic("fmuladd", a, b, c)


def polynomial(x: Value, factors: Sequence[float]) -> Value:
    """The factors start with that of x⁰."""
    total = multiply_add(x, factors[-1], factors[-2])
    for factor in factors[-3::-1]:
        total = multiply_add(x, total, factor)
    return total


@dataclass(frozen=True, eq=False)
class Pointer:
    """An array in memory. `p[i]` is an element, `p[i, n]` a vector from there."""

    ir: Any
    dtype: DType

    @classmethod
    def at(cls, address: Value, dtype: DTypeLike) -> "Pointer":
        to_bytes = _ir().IntType(8).as_pointer()
        return cls(_builder.get().inttoptr(address.ir, to_bytes), np.dtype(dtype))

    @property
    def address(self) -> Value:
        return Value(_builder.get().ptrtoint(self.ir, _type(INDEX)), INDEX)

    def view(self, dtype: DTypeLike) -> "Pointer":
        return Pointer(self.ir, np.dtype(dtype))

    def __add__(self, elements: Index) -> "Pointer":
        if isinstance(elements, int) and not elements:
            return self
        offset = constant(elements * self.dtype.itemsize)
        return Pointer(_builder.get().gep(self.ir, [offset.ir]), self.dtype)

    def prefetch(self) -> None:
        """Start to bring this address into the cache. It need not be valid."""
        builder, word = _builder.get(), _type(np.dtype(np.int32))
        signature = _ir().FunctionType(_ir().VoidType(), [self.ir.type, *[word] * 3])
        function = builder.module.declare_intrinsic(
            "llvm.prefetch", [self.ir.type], signature
        )
        # For reading, into the nearest cache, as data.
        builder.call(function, [self.ir, word(0), word(3), word(1)])

    def _to(self, index: Index, lanes: int, *, is_store: bool) -> Any:
        builder, place = _builder.get(), (self + index).ir
        if check_access:
            place = check_access(builder, place, lanes * self.dtype.itemsize, is_store)
        return builder.bitcast(place, _type(self.dtype, lanes).as_pointer())

    def __getitem__(self, key: Index | tuple[Index, int]) -> Value:
        index, lanes = key if isinstance(key, tuple) else (key, 1)
        place = self._to(index, lanes, is_store=False)
        return Value(_builder.get().load(place, align=1), self.dtype, lanes)

    def __setitem__(self, index: Index, item: Operand) -> None:
        value = constant(item, self.dtype)
        assert value.dtype == self.dtype
        place = self._to(index, value.lanes, is_store=True)
        _builder.get().store(value.ir, place, align=1)


class Variable:
    """A value that loops and branches can change. LLVM keeps it in registers."""

    def __init__(self, start: Operand) -> None:
        builder, self._start = _builder.get(), constant(start)
        with builder.goto_entry_block():
            self._slot = builder.alloca(self._start.ir.type)
        self.value = self._start

    @property
    def value(self) -> Value:
        return self._start.like(_builder.get().load(self._slot))

    @value.setter
    def value(self, new: Operand) -> None:
        _builder.get().store(_alike(self._start, new)[1].ir, self._slot)


@contextmanager
def when(condition: Value, *, rarely: bool = False) -> Iterator[None]:
    with _builder.get().if_then(condition.ir, likely=False if rarely else None):
        yield


@contextmanager
def repeat_while(condition: Callable[[], Value]) -> Iterator[None]:
    builder = _builder.get()
    body, after = builder.append_basic_block(), builder.append_basic_block()
    builder.cbranch(condition().ir, body, after)
    builder.position_at_end(body)
    yield
    builder.cbranch(condition().ir, body, after)
    builder.position_at_end(after)


def loop(start: Index, stop: Index, step: Index = 1) -> Iterator[Value]:
    """`range` at run time. Python goes through the body once, to trace it."""
    counter = Variable(start)
    with repeat_while(lambda: counter.value < stop):
        index = counter.value
        yield index
        counter.value = index + step


def unrolled(start: Index, stop: Index) -> Iterator[Index]:
    """A `loop`, but written out in full if its bounds are known while tracing."""
    if isinstance(start, int) and isinstance(stop, int):
        return iter(range(start, stop))
    return loop(start, stop)


def call_c(address: int, *arguments: Value) -> Value:
    """Call a C function of pointers. If it returns nothing, the result is garbage."""
    builder, word = _builder.get(), _type(INDEX)
    signature = _ir().FunctionType(word, [word] * len(arguments))
    function = builder.inttoptr(word(address), signature.as_pointer())
    return Value(builder.call(function, [each.ir for each in arguments]), INDEX)


def leave() -> None:
    """Return from the traced function. It must be the last thing in a `when`."""
    _builder.get().ret_void()


def trace(name: str, body: Callable[[Pointer, Value], None]) -> str:
    """The IR of a function of a pointer to 64-bit arguments, and of one address."""
    ir = _ir()
    module = ir.Module()
    parameters = ir.IntType(8).as_pointer(), _type(INDEX)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), parameters), name)
    builder = ir.IRBuilder(function.append_basic_block())
    start = function.append_basic_block()
    builder.branch(start)
    builder.position_at_end(start)
    token = _builder.set(builder)
    try:
        body(Pointer(function.args[0], INDEX), Value(function.args[1], INDEX))
    finally:
        _builder.reset(token)
    builder.ret_void()
    return str(module)
