"""Machine code releases the GIL, and retakes it briefly to check for cancellation.

It does so through Python's stable C API, as an extension module would. A ctypes
callback would swallow what is raised in it, KeyboardInterrupt included.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .simd import Value, Variable, call_c, leave, when

# Takes the address of its arguments and a checkpoint, and raises what that raises.
Function = Callable[[int, Callable[[], None]], None]
PROTOTYPE = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.py_object)


def _api(name: str, *arguments: Value) -> Value:
    address = ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value
    assert address
    return call_c(address, *arguments)


@contextmanager
def without_gil(checkpoint: Value) -> Iterator[Callable[[], None]]:
    """Trace a body that runs without the GIL. Yields what traces a `checkpoint`."""
    thread = Variable(_api("PyEval_SaveThread"))

    def call_checkpoint() -> None:
        _api("PyEval_RestoreThread", thread.value)
        result = _api("PyObject_CallNoArgs", checkpoint)
        with when(result == 0):
            leave()  # The GIL is held and the exception is set, so ctypes raises it.
        _api("Py_DecRef", result)
        thread.value = _api("PyEval_SaveThread")

    yield call_checkpoint
    _api("PyEval_RestoreThread", thread.value)
