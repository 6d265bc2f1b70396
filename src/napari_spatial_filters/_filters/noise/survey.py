"""Chooses the boxes that noise is learnt from, after a first look at the image.

Sparse probes show where there is anything to see, and which planes have noise alike.
They and the cells that they are counted in are fixed to the image, so the choice does
not depend on chunks or threads.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.cached import cached_property
from ..._base.regions import Region, intersection, region_shape, region_size
from ..._base.types import Array, Shape
from ..._core.noise.fitting import SAMPLES
from ..._core.noise.planes import PROBE_SIDE, group_planes, signatures
from ..._engine.filter_input import FilterInput
from ..._engine.plan import Block, Reduction, halo_of
from ..._engine.ranges import value_reader

# Samples of a channel: the most that are surveyed whole, and a part of more.
_WHOLE, _PART = 1 << 26, 1 << 24
_CELL = 1 << 14
# Planes that are more or smaller than this share one model.
_MOST_PLANES, _SMALLEST_PLANE = 1 << 10, 1 << 10
_PROBES = 1 << 12

# The sum of the signatures in each cell that shows anything, by its first pixel.
_Cells = dict[Shape, Array]


@dataclass(frozen=True)
class Group:
    """Planes of one channel that share a model, and the boxes to learn it from."""

    planes: Sequence[Shape]
    boxes: Sequence[Region]

    @cached_property
    def _ends(self) -> Array:
        return np.array(
            [[(part.start, part.stop) for part in box] for box in self.boxes]
        )

    def touching(self, tile: Region) -> list[int]:
        """The numbers of the boxes that overlap a tile."""
        starts, stops = np.transpose([(part.start, part.stop) for part in tile])
        overlaps = (self._ends[..., 0] < stops) & (self._ends[..., 1] > starts)
        return np.flatnonzero(overlaps.all(axis=1)).tolist()


def plane_axes(inp: FilterInput) -> Shape:
    """The axes that a plane's place is given along."""
    others = inp.block_axes[: -inp.ndim]
    return tuple(a for a in others if a != inp.channel_axis and inp.shape[a] > 1)


def _axes_apart(inp: FilterInput) -> Shape:
    """The axes along which planes are told apart."""
    axes = plane_axes(inp)
    is_large = math.prod(inp.shape[axis] for axis in inp.axes) >= _SMALLEST_PLANE
    are_few = math.prod(inp.shape[axis] for axis in axes) <= _MOST_PLANES
    return axes if inp.ndim > 1 and is_large and are_few else ()


def sees_all(inp: FilterInput) -> bool:
    """Whether a survey of the image covers all of it, or at least every plane."""
    return bool(_axes_apart(inp)) or math.prod(inp.shape) <= _WHOLE * inp.colour_count


@dataclass(frozen=True)
class Survey:
    inp: FilterInput
    # No box is smaller than this along the filtered axes.
    patch: Shape
    # With all colours, and none of them empty.
    regions: Sequence[Region]

    @cached_property
    def _apart(self) -> Shape:
        return _axes_apart(self.inp)

    def _box_shape(self, lengths: Shape, samples: int) -> Shape:
        """Of about so many samples, within one channel and one plane that is apart."""
        inp, box = self.inp, [1] * len(lengths)
        for axis, side in zip(inp.axes, self.patch, strict=True):
            box[axis] = side
        # Grow along the last two axes, where images are stored, and then the others.
        others = [
            a for a in range(len(box)) if a not in (inp.channel_axis, *self._apart)
        ]
        for group in others[-2:], others:
            while 2 * math.prod(box) <= samples and (
                short := [axis for axis in group if box[axis] < lengths[axis]]
            ):
                axis = min(reversed(short), key=box.__getitem__)
                box[axis] = min(2 * box[axis], lengths[axis])
        return tuple(box)

    @cached_property
    def parts(self) -> list[Region]:
        """The regions, or if they are large, boxes spread through each plane."""
        inp, whole = self.inp, (*self._apart, *self.inp.channel_axes)
        if sum(map(region_size, self.regions)) <= _WHOLE * inp.colour_count:
            return list(self.regions)
        parts = []
        for region in self.regions:
            lengths = region_shape(region)
            planes = math.prod(lengths[axis] for axis in self._apart)
            samples = max(_PART // len(self.regions) // planes, 4 * _CELL)
            count = min(samples // _CELL, 64)
            box = list(self._box_shape(lengths, samples // count))
            for axis in whole:
                box[axis] = lengths[axis]
            grid = [length // side for length, side in zip(lengths, box, strict=True)]
            for cell in _spread(grid, count):
                # What does not fill a box is shared out between the boxes.
                places = zip(region, cell, lengths, grid, strict=True)
                starts = [part.start + i * length // n for part, i, length, n in places]
                parts.append(_box_at(starts, box, region))
        return parts

    def reduction(self) -> Reduction:
        """Its value is the groups of all channels, each channel's largest first."""
        inp, probed = self.inp, self.inp.axes[-2:]
        sides = tuple(PROBE_SIDE if axis in probed else 1 for axis in inp.axes)
        return Reduction(
            value_reader(inp, halo=halo_of(sides), tile_samples=1 << 21),
            self.parts,
            lambda block: self._probe(block, sides),
            _added,
            self._groups,
            apart=inp.channel_axes,
            gather=lambda found: [group for each in found.values() for group in each],
        )

    @cached_property
    def _cell(self) -> Shape:
        return self._box_shape(self.inp.shape, _CELL)

    def _probe(self, block: Block, sides: Shape) -> _Cells:
        inp, probed = self.inp, self.inp.axes[-2:]
        area = math.prod(inp.shape[axis] for axis in inp.axes)
        pitch = min(max(math.isqrt(area // _PROBES), 8), 32)
        places, picks = [], []
        for axis in inp.block_axes:
            part = block.region[axis]
            step = min(pitch, inp.shape[axis]) if axis in probed else 1
            picks.append(slice((step // 2 - part.start) % step, None, step))
            places.append(np.arange(part.start, part.stop)[picks[-1]])
        outer = [region_shape(block.region)[a] for a in inp.block_axes[: -inp.ndim]]
        data = block.data.reshape(*outer, *block.data.shape[1:])
        probes = sliding_window_view(data, sides, tuple(range(-inp.ndim, 0)))[*picks]
        if not probes.size:
            return {}
        shape = (1, *sides)[-2:]
        sums = signatures(probes.astype(float, order="C").reshape(-1, *shape))
        sums, corners = sums.reshape(*map(len, places), -1), list[Array]()
        for axis, place in zip(inp.block_axes, places, strict=True):
            starts, firsts = np.unique(place - place % self._cell[axis], True)
            sums = np.add.reduceat(sums, firsts, len(corners))
            corners.append(starts)
        shown = np.nonzero(sums[..., 0])
        cells = np.column_stack(
            [each[at] for each, at in zip(corners, shown, strict=True)]
        )
        cells = cells[:, np.argsort(inp.block_axes)]
        return dict(zip(map(tuple, cells.tolist()), sums[shown], strict=True))

    def _groups(self, cells: _Cells | None) -> list[Group]:
        by_plane = defaultdict(list)
        for cell in sorted(cells := cells or {}):
            by_plane[tuple(cell[axis] for axis in self._apart)].append(cell)
        totals = {
            at: np.sum([cells[c] for c in own], axis=0) for at, own in by_plane.items()
        }
        groups = group_planes(totals)
        samples = max(SAMPLES // max(len(groups), 1), SAMPLES // 4)
        members = (
            [cell for at in planes for cell in by_plane[at]] for planes in groups
        )
        return [*map(Group, groups, (self._boxes(each, samples) for each in members))]

    def _boxes(self, cells: Sequence[Shape], samples: int) -> list[Region]:
        """The whole planes of these cells if that is few enough, else some cells."""
        single = (*self._apart, *self.inp.channel_axes)
        wholes = []
        for place in dict.fromkeys(tuple(cell[a] for a in single) for cell in cells):
            at = dict(zip(single, (slice(i, i + 1) for i in place), strict=True))
            for part in self.parts:
                plane = tuple(at.get(axis, side) for axis, side in enumerate(part))
                wholes += [plane] * bool(region_size(intersection(plane, part)))
        if sum(map(region_size, wholes)) <= samples:
            return wholes
        boxes = []
        for (index,) in _spread([len(cells)], samples // math.prod(self._cell)):
            cell = _box_at(cells[index], self._cell, None)
            part = max(
                self.parts, key=lambda part: region_size(intersection(part, cell))
            )
            boxes.append(_box_at(cells[index], self._cell, part))
        return list({repr(box): box for box in boxes}.values())


def _added(first: _Cells, second: _Cells) -> _Cells:
    return first | {cell: sums + first.get(cell, 0) for cell, sums in second.items()}


def _box_at(
    start: Sequence[int], shape: Sequence[int], within: Region | None
) -> Region:
    """Moved as far as it takes to lie `within` a region, and cut if it is too long."""
    box = [slice(at, at + side) for at, side in zip(start, shape, strict=True)]
    for axis, part in enumerate(within or ()):
        first = max(min(start[axis], part.stop - shape[axis]), part.start)
        box[axis] = slice(first, min(first + shape[axis], part.stop))
    return tuple(box)


def _spread(grid: Sequence[int], count: int) -> list[Shape]:
    """Up to `count` cells of a grid, evenly spread along every axis."""
    if math.prod(grid) <= count:
        return list(np.ndindex(*grid))
    # An additive recurrence: the steps are irrational, and no multiples of each other.
    steps = 2 ** (np.arange(1, len(grid) + 1) / (len(grid) + 1)) * (1 + 5**0.5) / 2
    cells = (0.5 + np.outer(np.arange(4 * count), steps)) % 1 * grid
    return sorted(list(dict.fromkeys(map(tuple, cells.astype(int).tolist())))[:count])
