"""Refuses a file that declares a far larger image than it could hold."""

import math
from collections.abc import Iterable

from .._base.checks import format_shape
from .._base.types import Shape

# Above any real compression ratio: Zstandard reaches about 32,000 on a blank image.
_MOST_EXPANSION = 100_000
GB = 10**9


def check_declared_size(
    shape: Shape, itemsize: int, file_sizes: Iterable[int], free: int = GB
) -> None:
    """Up to `free` bytes always pass. `file_sizes` is read only as far as needed."""
    declared, stored = math.prod(shape) * itemsize, 0
    if declared <= free:
        return
    for size in file_sizes:
        stored += size
        if declared <= stored * _MOST_EXPANSION:
            return
    raise ValueError(
        f"it declares {format_shape(shape)} samples ({declared / GB:,.1f} GB) but "
        f"stores {stored:,} bytes; above {free / GB:g} GB, the limit is "
        f"{_MOST_EXPANSION:,} times what is stored"
    )
