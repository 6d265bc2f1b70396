"""Compiled kernels for the operations of `_core`, which remains the reference.

`choice` matches an operation to a kernel, and `call` runs one on a tile. The
`kernels` are written in the vectors of `simd`, see their source through `tile`, and
are compiled by `jit`. Through `interpreter` they can be cancelled.
"""

from .call import Call, Lookup, is_writable, run, step_of
from .choice import assisted, kernel_for, prepare_assistant
from .kernel import Kernel
from .kernels.colour import interleaving
from .tile import MOST_LANES, Found

__all__ = [
    "MOST_LANES",
    "Call",
    "Found",
    "Kernel",
    "Lookup",
    "assisted",
    "interleaving",
    "is_writable",
    "kernel_for",
    "prepare_assistant",
    "run",
    "step_of",
]
