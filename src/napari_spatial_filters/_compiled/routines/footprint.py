"""The mean, minimum and maximum of footprints, column by column.

Each column of a disk or a ball contains the next shorter one, and is built on it. So a
pixel takes one step for each row of the footprint, and one for each column.
"""

from itertools import accumulate

import numpy as np

from ..._base.types import Array, DType
from ..._core.window import Window
from ..routine import Code, Routine, three_sides
from ..simd import loop, when, where
from ..tile import Found, Tile
from .reduce import Name, Reducer, Reduction


def reduction(name: Name, window: Window, source: DType, out: DType) -> Routine | None:
    """None if NumPy, which takes one step for each run along a row, is as fast."""
    depth, height, width = sides = three_sides(window.shape)
    job = Reduction.of(name, window.count, source)
    merges = _merges(window.as_mask().reshape(-1, width))
    terms, starts = np.concatenate(merges), accumulate(map(len, merges), initial=0)
    if len(terms) > 4 * sum(map(len, window.runs.values())) + 32:
        return None
    return Routine(
        Code(_reduce, source, job.work, (out,), (job,)),
        sides,
        lines=depth * height + len(merges),
        cycles=job.cycles(3 * depth + len(merges) + len(terms)),
        workspace=len(terms),
        integers=[window.count, len(merges), *starts, *terms.ravel()],
        declines=Found(0),
    )


def _merges(mask: Array) -> list[Array]:
    """The (line, shift) to combine for each distinct column, and then for the result.

    The first lines are the rows of the window, and each merge makes one more.
    """
    columns = {column.tobytes(): column for column in mask.T if column.any()}
    lines: dict[bytes, int] = {}
    merges: list[Array] = []
    shorter = None
    for key, column in sorted(columns.items(), key=lambda item: item[1].sum()):
        lines[key], parts = len(mask) + len(merges), np.flatnonzero(column)
        if shorter is not None and column[shorter].all():
            parts = np.append(np.flatnonzero(column & ~shorter), lines[key] - 1)
        merges.append(np.column_stack([parts, np.zeros_like(parts)]))
        shorter = column
    keys = (column.tobytes() for column in mask.T)
    last = [(lines[key], dx) for dx, key in enumerate(keys) if key in lines]
    return [*merges, np.array(last)]


def _reduce(tile: Tile, reduction: Reduction) -> None:
    job, (depth, height, _) = Reducer(tile, reduction, tile.integers[0]), tile.window
    merges, starts = tile.integers[1], tile.integers + 2
    terms, rows = starts + (merges + 1), depth * height
    for y in loop(0, tile.padded_height):
        for dz in loop(0, depth):
            tile.read(dz, y, tile.line(dz * height + y % height), job.enter)
        with when(y >= height - 1):
            for term in loop(0, starts[merges]):
                line, dx = terms[2 * term], terms[2 * term + 1]
                # Each plane's rows are a ring, whose oldest is the window's first.
                turned = line - line % height + (line + y + 1) % height
                place = tile.line(where(line < rows, turned, line)) + dx
                tile.workspace[term] = place.address
            for at in loop(0, merges - 1):
                job.merge_listed(tile.line(rows + at), starts[at], starts[at + 1])
            job.write_listed(y - (height - 1), starts[merges - 1], starts[merges])
