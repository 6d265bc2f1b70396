"""How machine code lets go of the GIL, and takes it again to see if it should stop.

It does so through Python's stable C API, as an extension module would. A ctypes
callback would swallow what is raised in it, KeyboardInterrupt included.
"""

import ctypes
from collections.abc import Callable

from .simd import Value, Variable, call_c, leave, when

# Takes the address of its arguments and a checkpoint, and raises what that raises.
Function = Callable[[int, Callable[[], None]], None]
PROTOTYPE = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.py_object)


def _api(name: str, *arguments: Value) -> Value:
    address = ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
    assert address
    return call_c(address, *arguments)


class WithoutGil:
    """The body of a `Function`, while it is traced."""

    def __init__(self, checkpoint: Value) -> None:
        self._checkpoint = checkpoint

    def __enter__(self) -> "WithoutGil":
        self._thread = Variable(_api("PyEval_SaveThread"))
        return self

    def __exit__(self, *error: object) -> None:
        _api("PyEval_RestoreThread", self._thread.value)

    def checkpoint(self) -> None:
        _api("PyEval_RestoreThread", self._thread.value)
        result = _api("PyObject_CallNoArgs", self._checkpoint)
        with when(result == 0):
            leave()  # With the GIL and the exception, which ctypes raises.
        _api("Py_DecRef", result)
        self._thread.value = _api("PyEval_SaveThread")
