"""The bounds-checked mode of generated code, which the `compiled` fixture turns on.

Every load and store first calls `check`, which looks its bytes up in a table of the
memory that this call may read or write. An access that is not in the table goes to a
dummy buffer instead, and the call raises `OutOfBoundsError` when it returns.
"""

import ctypes
import math
import threading
from functools import cache

import numpy as np

from napari_spatial_filters._compiled import MOST_LANES, Call, call, jit, routine, simd
from napari_spatial_filters._compiled.tile import Arguments, Place


class OutOfBoundsError(IndexError):
    pass


# The words before a routine's arguments point to the tables for stores and for loads,
# and to the dummy buffer, whose first two words record the stray address and its size
# (negative for a load).
# A table has a row of (start, length, pitch, row length) per area, and ends in 0.
_CHECK = """
define i8* @check(i64* %arguments, i8* %pointer, i64 %size, i64 %which) {
entry:
  %address = ptrtoint i8* %pointer to i64
  %slot = getelementptr i64, i64* %arguments, i64 %which
  %word = load i64, i64* %slot
  %table = inttoptr i64 %word to <4 x i64>*
  br label %look
look:
  %row = phi <4 x i64>* [%table, %entry], [%next, %more]
  %area = load <4 x i64>, <4 x i64>* %row, align 8
  %start = extractelement <4 x i64> %area, i32 0
  %length = extractelement <4 x i64> %area, i32 1
  %offset = sub i64 %address, %start
  %is_within = icmp ult i64 %offset, %length
  br i1 %is_within, label %within, label %more
within:
  %pitch = extractelement <4 x i64> %area, i32 2
  %is_first = icmp ult i64 %offset, %pitch
  br i1 %is_first, label %in_row, label %divide
divide:
  %remainder = urem i64 %offset, %pitch
  br label %in_row
in_row:
  %column = phi i64 [%offset, %within], [%remainder, %divide]
  %end = add i64 %column, %size
  %width = extractelement <4 x i64> %area, i32 3
  %fits = icmp ule i64 %end, %width
  br i1 %fits, label %allowed, label %more
more:
  %next = getelementptr <4 x i64>, <4 x i64>* %row, i64 1
  %is_last = icmp eq i64 %start, 0
  br i1 %is_last, label %stray, label %look
allowed:
  ret i8* %pointer
stray:
  %dummy_slot = getelementptr i64, i64* %arguments, i64 -3
  %dummy_word = load i64, i64* %dummy_slot
  %dummy = inttoptr i64 %dummy_word to i64*
  store i64 %address, i64* %dummy
  %second = getelementptr i64, i64* %dummy, i64 1
  %is_store = icmp eq i64 %which, -2
  %negated = sub i64 0, %size
  %signed = select i1 %is_store, i64 %size, i64 %negated
  store i64 %signed, i64* %second
  %rest = getelementptr i64, i64* %dummy, i64 2
  %result = bitcast i64* %rest to i8*
  ret i8* %result
}
"""
_LOAD, _STORE = -1, -2
_functions, _current = {}, threading.local()
_compile, _run = routine._compile, Call.__call__


def check_bounds(monkeypatch):
    """Routines are compiled with checks until the patch is undone."""
    monkeypatch.setattr(routine, "_functions", _functions)
    monkeypatch.setattr(routine, "_compile", _compile_checked)
    monkeypatch.setattr(call, "_scratch", _scratch)
    monkeypatch.setattr(Call, "__call__", _run_checked)


@cache
def _check_address():
    from llvmlite import binding as llvm

    machine, engine = jit._machinery()
    module = llvm.parse_assembly(_CHECK)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine.emit_object(module)))
    engine.finalize_object()
    return engine.get_function_address("check")


def _trace_check(builder, pointer, size, is_store):
    from llvmlite import ir

    word, arguments = ir.IntType(64), builder.function.args[0]
    signature = ir.FunctionType(pointer.type, [pointer.type] * 2 + [word] * 2)
    check = builder.inttoptr(word(_check_address()), signature.as_pointer())
    which = word(_STORE if is_store else _LOAD)
    return builder.call(check, [arguments, pointer, word(size), which])


def _compile_checked(code, step):
    simd.check_access = _trace_check  # The caller holds `jit.lock`.
    try:
        function = _compile(code, step)
    finally:
        simd.check_access = None
    return function and _Checked(function)


def _scratch(size):
    # As floats these bytes are NaN, which shows in any result that reads them unset.
    _current.scratch = np.full(size, 0xFF, np.uint8)
    return _current.scratch


def _run_checked(self, tile, lookups):
    _current.call, _current.lookups = self, [*self._absent, *lookups]
    return _run(self, tile, lookups)


def _area(values, least_width=0):
    """The rows of an array, without the gaps between them."""
    start, pitch = values.ctypes.data, 0
    width = (max(values.shape[-1], least_width) - 1) * values.strides[-1]
    length = width = max(width + values.itemsize, 0) if values.size else 0
    for side, stride in zip(values.shape[:-1], values.strides[:-1], strict=True):
        start += min((side - 1) * stride, 0)
        length += (side - 1) * abs(stride)
        pitch = math.gcd(pitch, stride * (side > 1))
    return (start, length, pitch, width) if pitch > width else (start, *[length] * 3)


class _Checked:
    """Calls checked machine code with the tables of what it may touch."""

    def __init__(self, function):
        self._function = function

    def __call__(self, address, checkpoint):
        count = len(Arguments._fields) + len(Place._fields) * len(_current.call._arrays)
        original = np.frombuffer((ctypes.c_int64 * count).from_address(address), "i8")
        words, dummy = np.append([0, 0, 0], original), np.zeros(1024, "i8")
        slots = words[3:]
        given = Arguments(*slots[: len(Arguments._fields)].tolist())
        job, scratch = _current.call._routine, _current.scratch
        source, *outs = _current.call._arrays

        def part(start, length):
            return _area(scratch[start - scratch.ctypes.data :][:length])

        own = [
            part(given.lines, job.lines * given.pitch),
            part(given.workspace, 8 * job.workspace),
            part(given.spare, given.workspace - given.spare),
        ]
        # A narrow output is a view whose rows have room for a whole vector.
        outputs = [_area(out, MOST_LANES) for out in outs]
        indices = [lookup.indices for lookup in _current.lookups]
        inputs = map(_area, (*job.tables, slots, source, *indices))
        end = 0, 0, 0, 0
        stores = np.array([*own, *outputs, _area(slots[:3]), end], "i8")
        loads = np.array([*own, *inputs, *outputs, end], "i8")
        words[:3] = dummy.ctypes.data, stores.ctypes.data, loads.ctypes.data
        self._function(slots.ctypes.data, checkpoint)
        original[:3] = slots[:3]
        if dummy[1]:
            self._fail(job, int(dummy[0]), int(dummy[1]), source, outs)

    def _fail(self, job, address, size, source, outs):
        named = [("the source", source), ("the scratch", _current.scratch)]
        named += [("an output", out) for out in outs]
        named += [("a table", table) for table in job.tables]

        def distance(item):
            start, length, *_ = _area(item[1])
            return max(start - address, address - start - length, 0)

        name, nearest = min(named, key=distance)
        start, length, *_ = _area(nearest)
        raise OutOfBoundsError(
            f"{job.code.emit} {'stores' if size > 0 else 'loads'} {abs(size)} bytes "
            f"at byte {address - start} of {name}, which spans {length}"
        )
