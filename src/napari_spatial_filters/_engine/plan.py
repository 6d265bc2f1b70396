"""A plan: one filter bound to one image, ready to compute any part of its result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

from .._base.checks import format_shape
from .._base.regions import Region, full_slices, intersection, region_shape
from .._base.sources import Source
from .._base.types import Array, DType, Shape
from .backend import Backend, get_backend
from .filter_input import FilterInput

# A block that a few passes run over. It stays in the last-level cache, and is large
# enough that threads rarely wait for the GIL.
TILE_BYTES = 5 << 20

# Samples needed before and after a pixel, per filtered axis.
Halo = tuple[tuple[int, int], ...]
# Measures something over the given regions of the source.
Statistic = Callable[[Sequence[Region]], Any]


def halo_of(window: Shape) -> Halo:
    return tuple((n // 2, n // 2) for n in window)


class Block(NamedTuple):
    """A copy of one tile with its halo: contiguous, as (planes, *filtered axes)."""

    data: Array
    # None if no sample is missing. Missing samples are 0 in `data`.
    valid: Array | None
    # The tile, without its halo, in the source's axes.
    region: Region


@dataclass(frozen=True)
class Output:
    dtype: DType
    name: str = ""
    # "same" is in the image's units and "own" in others. The rest are categories:
    # a "mask" marks a pixel if any of its colours is marked, and "sectors" are
    # directions that have been turned into labels.
    role: Literal["same", "own", "mask", "direction", "sectors"] = "same"
    # The value of a pixel that was not computed, where the image's own would mislead.
    blank: float | None = None
    # The values that the result spans, where that is known beforehand.
    limits: tuple[float, float] | None = None
    # No value needs saturating.
    in_range: bool = False
    # A mask stays one per channel, since the channels are not colours.
    keeps_channels: bool = False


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
    # By default `input.padded_dtype`.
    block_dtype: DType | None = None
    # A function if it is slow to find out: widgets make plans just to check options.
    tile_samples: int | Callable[[], int] = 1 << 17
    uses_blas: bool = False
    # Keyed by the filter's option that can stand in for the statistic.
    statistics: Mapping[str, Statistic] = field(default_factory=dict)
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

    @property
    def source(self) -> Source:
        """The image that the first stage reads."""
        return self.previous.source if self.previous else self.input.source

    def with_source(self, source: Source) -> "Plan":
        """The same plan on another array of the same shape and type."""
        if self.previous:
            return replace(self, previous=self.previous.with_source(source))
        operands = tuple(each.with_source(source) for each in self.operands)
        return replace(
            self, input=replace(self.input, source=source), operands=operands
        )

    @cached_property
    def block_depth(self) -> Shape:
        """The halo of a block, as one number per axis of the source."""
        halo = dict(zip(self.input.axes, self.halo or (), strict=False))
        return tuple(max(halo.get(axis, (0,))) for axis in range(len(self.input.shape)))

    @cached_property
    def depth(self) -> Shape:
        """The halo that all stages together read from the source, per axis."""
        own = _greatest(self.block_depth, *(each.depth for each in self.operands))
        return _sum(own, self.previous.depth) if self.previous else own

    @cached_property
    def border(self) -> Halo:
        """The pixels at each edge that keep, fill and crop leave uncomputed."""
        halo = self.halo or ((0, 0),) * self.input.ndim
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

    def measure(self, regions: Sequence[Region] | None = None) -> dict[str, Any]:
        """The statistics over `regions` of the source, or over all of it."""
        if regions is None:
            regions = [full_slices(self.input.shape)]
        return {name: measure(regions) for name, measure in self.statistics.items()}

    def with_statistics(self, values: Mapping[str, Any]) -> "Plan":
        """The plan with its statistics known, so that any region can be computed."""
        if not self.statistics:
            return self
        return replace(self, func=partial(self.func, **values), statistics={})


def _sum(*rows: Sequence[int]) -> Any:
    return tuple(map(sum, zip(*rows, strict=True)))


def _greatest(*rows: Sequence[int]) -> Any:
    return tuple(map(max, zip(*rows, strict=True)))
