"""Parts of a filter's arithmetic that have a subclass with routines in it."""

import math
from typing import Any, TypeVar

from ..._compiled import choice, jit
from ..._compiled.routines.equalization import CompiledEqualization
from ..._compiled.routines.structure import CompiledTensor
from ..._core.equalization import Equalization
from ..._core.structure import StructureTensor
from ..backend import Backend, get_backend
from ..filter_input import FilterInput

T = TypeVar("T", Equalization, StructureTensor)
_SUBCLASSES: dict[type, Any] = {
    Equalization: CompiledEqualization,
    StructureTensor: CompiledTensor,
}


def faster(part: T, inp: FilterInput, backend: Backend) -> T:
    """`backend` is that of the moment at which the plan was made.

    The size of a plane decides, so it has the same bits alone as in a stack.
    """
    is_large = math.prod(inp.shape[axis] for axis in inp.axes) >= choice.FEWEST_SAMPLES
    if is_large and backend == get_backend() == "auto" and jit.is_available():
        return _SUBCLASSES[type(part)](**vars(part))
    return part
