"""Makes one array of the frames that a library reads one at a time."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..._base.interrupt import checkpoint
from ..._base.regions import Region, region_shape
from ..._base.sources import View
from ..._base.types import Array, DType, Shape
from ..limits import check_declared_size

# A longer side is that of a mosaic, which is read in pieces.
_LONGEST_SIDE, _PIECE = 4096, 2048


def stacked(
    path: Path,
    grid: Shape,
    frame: Shape,
    dtype: DType,
    read: Callable[[Shape, Region], Array],
) -> View:
    """`read` gives a region of the frame at an index of the grid."""
    check_declared_size(grid + frame, dtype.itemsize, [path.stat().st_size])

    def get(region: Region) -> Array:
        out = np.empty(region_shape(region), dtype)
        outer, inner = region[: len(grid)], region[len(grid) :]
        for place in np.ndindex(out.shape[: len(grid)]) if out.size else ():
            checkpoint()
            index = tuple(
                part.start + at for part, at in zip(outer, place, strict=True)
            )
            try:
                out[place] = read(index, inner)
            except Exception as error:  # Each library has its own exception types.
                raise ValueError(
                    f"{path.name} is damaged or cut short: {error}"
                ) from error
        return out

    sides = tuple(n if n <= _LONGEST_SIDE else _PIECE for n in frame)
    return View(grid + frame, dtype, get, (1,) * len(grid) + sides)


def missing_note(count: int, total: int) -> list[str]:
    """An acquisition that was stopped early still declares all of its frames."""
    note = f"{total - count} of its {total} frames were not recorded, and are read as 0"
    return [note] * (count < total)
