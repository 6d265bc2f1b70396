"""Boxes within an array."""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator, Sequence

from .types import Shape

# One slice per axis, each with its start and stop written out.
Region = tuple[slice, ...]


def full_slices(shape: Shape) -> Region:
    return tuple(slice(0, size) for size in shape)


def region_shape(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def region_size(region: Region) -> int:
    return math.prod(region_shape(region))


def relative(region: Region, outer: Region) -> Region:
    """`region` as an index into an array that covers `outer`."""
    pairs = zip(region, outer, strict=True)
    return tuple(slice(at.start - to.start, at.stop - to.start) for at, to in pairs)


def intersection(region: Region, other: Region) -> Region:
    starts = [max(a.start, b.start) for a, b in zip(region, other, strict=True)]
    stops = (min(a.stop, b.stop) for a, b in zip(region, other, strict=True))
    return tuple(slice(a, max(a, b)) for a, b in zip(starts, stops, strict=True))


def hull(regions: Iterable[Region]) -> Region:
    """The smallest box around all of them."""
    return tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*regions, strict=True)
    )


def expanded(region: Region, depth: Shape) -> Region:
    pairs = zip(region, depth, strict=True)
    return tuple(slice(part.start - halo, part.stop + halo) for part, halo in pairs)


def shifted(region: Region, offset: Iterable[int]) -> Region:
    pairs = zip(region, offset, strict=True)
    return tuple(slice(part.start + by, part.stop + by) for part, by in pairs)


def replace_slice(region: Region, axis: int, part: slice) -> Region:
    return (*region[:axis], part, *region[axis + 1 :])


def split(region: Region, shape: Shape) -> Iterator[Region]:
    """Cut `region` into pieces of at most `shape`."""
    cuts = [
        [slice(at, min(at + n, part.stop)) for at in range(part.start, part.stop, n)]
        for part, n in zip(region, shape, strict=True)
    ]
    return itertools.product(*cuts)


def chunks_in(region: Region, chunk: Shape) -> Iterator[tuple[Shape, Region]]:
    """The index and whole box of each chunk of a regular grid that `region` touches."""
    sides = zip(region, chunk, strict=True)
    spans = (range(part.start // n, -(-part.stop // n)) for part, n in sides)
    for index in itertools.product(*spans):
        yield index, shifted(full_slices(chunk), map(operator.mul, index, chunk))


def region_at(edges: Sequence[Sequence[int]], index: Shape) -> Region:
    """The cell at `index` of a grid with these edges along each axis."""
    cuts = zip(edges, index, strict=True)
    return tuple(slice(edge[at], edge[at + 1]) for edge, at in cuts)
