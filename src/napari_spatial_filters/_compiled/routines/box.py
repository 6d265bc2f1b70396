"""The mean, minimum and maximum of boxes.

Down the columns, van Herk's method (1992) takes three steps per pixel. Along a row,
runs of 1, 4, 16… samples are combined.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from ..._base.types import DType, Shape
from ..._core.window import Window
from ..routine import Code, Routine, three_sides
from ..simd import Value, Variable, loop, when, where
from ..tile import Found, Tile
from .reduce import EXTREMES, Name, Reducer, Reduction

# Up to this side, a box is combined sample by sample.
_MOST_DIRECT = 5
_RADIX = 4
# What the pass along z and the one after it compute, where they differ.
_IN_TWO_PASSES: dict[Name, tuple[Name, Name]] = {
    "mean": ("sum", "mean"),
    "squares": ("squares", "sum"),
    "nans": ("maximum", "nans"),
}


def reduction(name: Name, window: Window, source: DType, out: DType) -> Routine:
    depth, height, width = sides = three_sides(window.shape)
    whole = Reduction.of(name, window.count, source)
    if depth == 1 or max(sides) <= _MOST_DIRECT:
        return _routine(whole, sides, window.count, source, out)
    along_z, then = _IN_TWO_PASSES.get(name, (name, name))
    first, second = Reduction.of(along_z, depth, source), whole._replace(name=then)
    between = source if name in EXTREMES else first.work
    in_plane = _routine(second, (1, height, width), window.count, between, out)
    return in_plane.after(_routine(first, (1, depth, 1), depth, source, between))


def _routine(
    job: Reduction, sides: Shape, count: int, source: DType, out: DType
) -> Routine:
    _, height, width = sides
    runs = list(_runs(job.name, width))
    if max(sides) <= _MOST_DIRECT:
        code = Code(_small, source, job.work, (out,), (job, sides, count))
        lines, steps = height + 1, sum(sides)
    else:
        code, levels = Code(_large, source, job.work, (out,), (job,)), runs[0][0]
        lines, steps = height + levels + 2, 10 + _RADIX * levels + len(runs)
    return Routine(
        code,
        sides,
        lines,
        cycles=job.cycles(steps),
        halo_cycles=job.cycles(steps),
        workspace=len(runs),
        integers=[count, len(runs), *np.ravel(runs)],
        declines=Found(0),
    )


def _runs(name: Name, length: int) -> Iterator[tuple[int, int]]:
    """(level, offset) of runs of 4**level samples that make up `length`."""
    level, done = 0, 0
    # One more level costs four loads and a store.
    while length >= _RADIX ** (level + 2) // 2:
        level += 1
    while done < length:
        if done + _RADIX**level <= length:
            yield level, done
            done += _RADIX**level
        elif name not in EXTREMES:
            level -= 1
        else:  # Runs may overlap for a minimum or a maximum.
            done = length - _RADIX**level


def _small(tile: Tile, reduction: Reduction, sides: Shape, count: int) -> None:
    job, (depth, height, width) = Reducer(tile, reduction, count), sides
    columns = tile.line(height)
    for y in loop(0, tile.padded_height):
        row = tile.line(y % height)
        tile.read(0, y, row, job.enter)
        for dz in loop(1, depth) if depth > 1 else ():
            tile.read(dz, y, columns, job.enter)
            job.merge(row, row, columns)
        with when(y >= height - 1):
            rows = (tile.line((y + 1 + at) % height) for at in range(height))
            job.merge(columns, *rows)
            out = tile.output(y - (height - 1))
            for x in tile.columns(job.lanes):
                samples = [columns[x + at, job.lanes] for at in range(width)]
                job.store(out, x, reduce(job.combine, samples))


def _large(tile: Tile, reduction: Reduction) -> None:
    """Rows are grouped by the window's height, so a window spans at most two groups.

    Groups start at the top of the whole image, so that sums round alike in any tile.
    """
    job, height = Reducer(tile, reduction, tile.integers[0]), tile.window[1]
    terms, runs, lanes = tile.integers[1], tile.integers + 2, job.lanes
    start, columns = tile.line(height), tile.line(height + 1)
    for term in loop(0, terms):
        level, dx = runs[2 * term], runs[2 * term + 1]
        tile.workspace[term] = (tile.line(height + 1 + level) + dx).address

    for y in loop(0, tile.padded_height):
        place = (tile.top + y) % height
        row, is_last = tile.line(place), place == height - 1
        tile.read(0, y, row, job.enter)
        # The ring's later lines hold the previous group, each merged with those below.
        end = tile.line(where(is_last, place, place + 1))
        for x in loop(0, tile.padded_width, lanes):
            samples = row[x, lanes]
            joined = job.combine(start[x, lanes], samples)
            start[x] = joined = where(place == 0, samples, joined)
            columns[x] = where(is_last, joined, job.combine(end[x, lanes], joined))
        with when(is_last):
            for back in loop(2, height):
                above = tile.line(height - back)
                job.merge(above, above, tile.line(height - back + 1))
        with when(y >= height - 1):
            _build_runs(tile, job, height + 1, runs[0])
            job.write_listed(y - (height - 1), 0, terms)


def _build_runs(tile: Tile, job: Reducer, first: Value, levels: Value) -> None:
    """Fill the lines after `first` with ever longer runs of its samples."""
    length = Variable(1)
    for level in loop(0, levels):
        shorter, step = tile.line(first + level), length.value
        length.value = step * _RADIX
        runs = (shorter + step * at for at in range(_RADIX))
        width = tile.padded_width - length.value + 1
        job.merge(tile.line(first + level + 1), *runs, width=width)
