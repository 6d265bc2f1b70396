"""A plan: one filter bound to one image, ready to compute any part of its result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.cached import cached_property
from .._base.checks import format_shape, warn
from .._base.regions import Region, expanded, full_slices, intersection, region_shape
from .._base.sources import Source
from .._base.types import Array, DType, Shape
from .backend import Backend, get_backend
from .filter_input import FilterInput

# A block that a few passes run over. It stays in the last-level cache, and is large
# enough that threads rarely wait for the GIL.
TILE_BYTES = 5 << 20

# Samples needed before and after a pixel, per filtered axis.
Halo = tuple[tuple[int, int], ...]
# From the regions of the source to measure, to the reduction that measures them.
Statistic = Callable[[Sequence[Region]], "Reduction"]
# The working memory that a window may take, however small the image is.
_MOST_HALO_BYTES = 500 * 10**6


def halo_of(window: Shape) -> Halo:
    return tuple((n // 2, n // 2) for n in window)


def no_warnings(**statistics: Any) -> Sequence[str]:
    return ()


class Block(NamedTuple):
    """A copy of one tile with its halo: contiguous, as (planes, *filtered axes)."""

    data: Array
    # None if no sample is missing. Missing samples are 0 in `data`.
    valid: Array | None
    # The tile, without its halo, in the source's axes.
    region: Region
    # What `data` covers, in the same axes.
    span: Region = ()


@dataclass(frozen=True)
class Output:
    dtype: DType
    name: str = ""
    # "same" is in the image's units and "own" in others. A "mask" marks a pixel if any
    # of its colours is marked, and "classes" are numbers that stand for categories.
    # A "picture" has each pixel's colour packed into one number.
    role: Literal["same", "own", "mask", "classes", "picture"] = "same"
    # The value of a pixel that was not computed, where the image's own would mislead.
    blank: float | None = None
    # The values that the result spans, where that is known beforehand.
    limits: tuple[float, float] | None = None
    # No value needs saturating.
    in_range: bool = False
    # A mask stays one per channel, since the channels are not colours.
    keeps_channels: bool = False
    # Its special look in the viewer, by a name in `_layers/special`.
    style: str = ""


MASK = Output(np.dtype(np.uint8), role="mask", blank=0)


@dataclass(frozen=True, eq=False)
class Plan:
    input: FilterInput
    _: KW_ONLY
    label: str
    # From a Block, each operand's result and each statistic by keyword, to one array
    # per output.
    func: Callable[..., Array | Sequence[Array]]
    outputs: tuple[Output, ...]
    # None for a filter that looks at one pixel at a time.
    halo: Halo | None = None
    # The part of the halo that `func` cannot do without, if it is not all of it.
    needed_halo: Halo | None = None
    # The sides of cells that are fixed to the image, if a block is to hold every cell
    # that the tile and its halo touch. Only the last cells reach beyond the image.
    grid: Shape = ()
    # By default `input.padded_dtype`.
    block_dtype: DType | None = None
    # A function if it is slow to find out: widgets make plans just to check options.
    tile_samples: int | Callable[[], int] = 1 << 17
    # About the working memory that `func` needs for each sample of a block.
    sample_bytes: int = 16
    uses_blas: bool = False
    # Keyed by the filter's option that can stand in for the statistic.
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
    # They read a bounded sample, and a smaller one chosen for them would be too poor.
    samples_itself: bool = False
    # From each statistic by keyword, to what the user must be told of the result.
    warnings: Callable[..., Sequence[str]] = no_warnings
    # The image that the first stage reads. `on` sets it.
    source: Source = None
    # Equal for plans that give equal results, so that dask can share their work.
    # None if that is not known.
    identity: Any = None
    # True where the source is to be filtered.
    mask: Source | None = None
    # The plan whose result this one filters. `input` then describes that result.
    previous: "Plan | None" = None
    # Plans on the same input, whose results `func` combines with the block.
    operands: tuple["Plan", ...] = ()
    # Kept, so that "numpy" holds for a lazy result later and in other processes too.
    backend: Backend = field(default_factory=get_backend)

    def __post_init__(self) -> None:
        inp = self.input
        if inp.mode == "crop" and 0 in self.shape and 0 not in inp.shape:
            window = format_shape(before + after + 1 for before, after in self.border)
            raise ValueError(
                f"mode='crop' leaves nothing of an image of shape {inp.shape} "
                f"under a {window} window"
            )

    def on(self, source: Source, identity: Any = None) -> "Plan":
        """The plan on an array that fits it."""
        previous = self.previous and self.previous.on(source)
        operands = tuple(each.on(source) for each in self.operands)
        return replace(
            self, source=source, previous=previous, operands=operands, identity=identity
        )

    @cached_property
    def block_depth(self) -> Shape:
        """The halo of a block, as one number per axis of the source."""
        halo = dict(zip(self.input.axes, self.halo or (), strict=False))
        cell = dict(zip(self.input.axes, self.grid, strict=False))
        axes = range(len(self.input.shape))
        return tuple(max(halo.get(at, (0,))) + cell.get(at, 1) - 1 for at in axes)

    def block_span(self, tile: Region) -> Region:
        """What the block of a tile covers."""
        inp, span = self.input, list(expanded(tile, self.block_depth))
        for axis, cell in zip(inp.axes, self.grid, strict=False):
            start, stop = span[axis].start, span[axis].stop
            stop = min(stop, inp.shape[axis] + cell - 1)
            span[axis] = slice(max(start + -start % cell, 0), stop - stop % cell)
        for axis in inp.channel_axes if inp.joins_colours else ():
            span[axis] = slice(0, inp.shape[axis])
        return tuple(span)

    @property
    def has_stages(self) -> bool:
        return bool(self.previous or self.operands)

    @cached_property
    def own_depth(self) -> Shape:
        """The halo that this stage and its operands read from `previous`, per axis."""
        return _greatest(self.block_depth, *(each.depth for each in self.operands))

    @cached_property
    def depth(self) -> Shape:
        """The halo that all stages together read from the source, per axis."""
        own = self.own_depth
        return _sum(own, self.previous.depth) if self.previous else own

    def within_image(self, tile: Region, depth: Shape) -> Region:
        """A tile with as much of a halo as lies in the image."""
        return intersection(expanded(tile, depth), full_slices(self.input.shape))

    @cached_property
    def border(self) -> Halo:
        """The pixels at each edge that keep, fill and crop leave uncomputed."""
        halo = self.needed_halo or self.halo or ((0, 0),) * self.input.ndim
        own = tuple(map(_greatest, halo, *(each.border for each in self.operands)))
        if self.previous and self.input.mode == "crop":
            return tuple(map(_sum, own, self.previous.border))
        return own

    @cached_property
    def interior(self) -> Region:
        """The image without `border`."""
        region = list(full_slices(self.input.shape))
        for axis, (before, after) in zip(self.input.axes, self.border, strict=True):
            region[axis] = slice(before, max(before, region[axis].stop - after))
        return tuple(region)

    @cached_property
    def result_region(self) -> Region:
        """The part of the source that the result lies on."""
        is_cropped = self.input.mode == "crop"
        return self.interior if is_cropped else full_slices(self.input.shape)

    def computed(self, region: Region) -> Region:
        """The part of `region` that the border rule has computed."""
        skips_border = self.input.mode in ("keep", "fill", "crop")
        return intersection(region, self.interior) if skips_border else region

    @property
    def shape(self) -> Shape:
        return region_shape(self.result_region)

    @property
    def result_bytes(self) -> int:
        """Per sample, over all outputs."""
        return sum(output.dtype.itemsize for output in self.outputs)

    def with_statistics(self, values: Mapping[str, Any]) -> "Plan":
        """The plan with its statistics known, so that any region can be computed."""
        if not self.statistics:
            return self
        func = partial(self.func, **values)
        identity = self.identity and (self.identity, values)
        warnings = partial(self.warnings, **values)
        return replace(
            self, func=func, statistics={}, warnings=warnings, identity=identity
        )

    def warn(self) -> None:
        """The statistics must be known."""
        for text in self.warnings():
            warn(text)

    def check_memory(self) -> None:
        """Refuse a window so much larger than the image that its halo fills memory."""
        for stage in filter(None, (self.previous, *self.operands)):
            stage.check_memory()
        sides = [(self.input.shape[a], self.block_depth[a]) for a in self.input.axes]
        padded = math.prod(min(n, 2 * halo + 1) + 2 * halo for n, halo in sides)
        needed = padded * self.sample_bytes
        if needed > _MOST_HALO_BYTES and padded > 4 * math.prod(n for n, _ in sides):
            raise ValueError(
                f"a {format_shape(2 * halo + 1 for _, halo in sides)} window on "
                f"{format_shape(n for n, _ in sides)} pixels would take about "
                f"{needed / 1e9:.1f} GB, mostly for the border; use a smaller one"
            )


@dataclass(frozen=True, eq=False)
class Reduction:
    """A statistic in steps that tiles, threads and dask tasks can share out."""

    # It says how blocks are read. Alpha and uncomputed borders are left out.
    reader: Plan
    regions: Sequence[Region]
    summarize: Callable[..., Any]
    # It joins two summaries in any order, and leaves both as they are.
    combine: Callable[[Any, Any], Any]
    # From all summaries combined, or None if there are none, to the value.
    finish: Callable[..., Any]
    # A pass that comes first. `summarize` and `finish` take its value first.
    earlier: "Reduction | None" = None
    # From that value to the only parts of `regions` that `summarize` will look at.
    narrowed: Callable[[Any], Sequence[Region]] | None = None
    # Unfiltered axes along which each place, such as a channel or a plane, has a value
    # of its own, and what makes the statistic from the values by their place.
    apart: Shape = ()
    gather: Callable[[dict[Shape, Any]], Any] = itemgetter(())

    def after(self, known: Any) -> "Reduction":
        """With the value of the earlier pass."""
        summarize, finish = partial(self.summarize, known), partial(self.finish, known)
        return replace(self, summarize=summarize, finish=finish, earlier=None)


def block_reader(inp: FilterInput, **fields: Any) -> Plan:
    """A plan that computes nothing, for a reduction to read blocks with."""
    fields.setdefault("tile_samples", TILE_BYTES // 10)
    return Plan(inp, label="", func=lambda block: [], outputs=(), **fields)


def _sum(*rows: Sequence[int]) -> Any:
    return tuple(map(sum, zip(*rows, strict=True)))


def _greatest(*rows: Sequence[int]) -> Any:
    return tuple(map(max, zip(*rows, strict=True)))
