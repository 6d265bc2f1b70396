"""Compiled routines for the operations of `_core`, which remains the reference.

`choice` matches an operation to a routine, and `call` runs one on a tile. The
`routines` are written in the vectors of `simd`, see their source through `tile`, and
are compiled by `jit`. Through `gil` they can be cancelled.
"""

from .call import Call, Lookup, is_writable, run, step_of
from .choice import Pixels, assisted, routine_for
from .routine import Routine
from .routines.colour import interleaving
from .tile import MOST_LANES, Found

__all__ = [
    "MOST_LANES",
    "Call",
    "Found",
    "Lookup",
    "Pixels",
    "Routine",
    "assisted",
    "interleaving",
    "is_writable",
    "routine_for",
    "run",
    "step_of",
]
