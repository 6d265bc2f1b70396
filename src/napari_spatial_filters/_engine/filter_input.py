"""The options that every filter shares, checked against one image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypedDict, get_args

import numpy as np
from numpy.typing import DTypeLike

from .._base import checks
from .._base.cached import cached_property
from .._base.regions import Region, region_shape, replace_slice
from .._base.sources import as_source
from .._base.types import FLOAT32, FLOAT64, Array, DType, Shape, limits

Mode = Literal[
    "reflect", "mirror", "nearest", "wrap", "constant", "shrink", "keep", "fill", "crop"
]
NanPolicy = Literal["propagate", "omit"]
MODES: tuple[str, ...] = get_args(Mode)


class CommonOptions(TypedDict, total=False):
    axes: int | Sequence[int] | None
    channel_axis: int | None
    alpha: bool
    mode: Mode
    cval: float
    nan_policy: NanPolicy
    dtype: DTypeLike | None


@dataclass(frozen=True, eq=False)
class FilterInput:
    """An image's shape and type, the axes to filter, and the rules for its borders.

    It has no pixels, so that a filter's functions cannot carry the image into a task.
    """

    shape: Shape
    dtype: DType
    axes: Shape
    channel_axis: int | None = None
    has_alpha: bool = False
    mode: str = "reflect"
    cval: float = 0
    omit_nan: bool = False
    omit_transparent: bool = False
    requested_dtype: DType | None = None
    # The source's colour axis, if the filter reads its luminance. `shape` lacks it.
    luminance_axis: int | None = None
    # That luminance is NaN where the source is transparent.
    hides_transparent: bool = False
    # A block holds all channels, whichever of them its tile has.
    joins_colours: bool = False

    @classmethod
    def of(
        cls,
        image: Any,
        /,
        *per_axis: Any,
        axes: int | Sequence[int] | None = None,
        channel_axis: int | None = None,
        alpha: bool = False,
        mode: Mode = "reflect",
        cval: float = 0,
        nan_policy: NanPolicy = "propagate",
        dtype: DTypeLike | None = None,
    ) -> "FilterInput":
        """`per_axis` are the filter's own arguments that may have a value per axis."""
        source = as_source(image)
        ndim = len(source.shape)
        checks.choice("mode", mode, MODES)
        checks.choice("nan_policy", nan_policy, get_args(NanPolicy))
        if channel_axis is not None:
            channel_axis = _axis("channel_axis", channel_axis, ndim)
        elif alpha:
            raise ValueError("alpha=True needs a channel_axis, got None")
        return cls(
            tuple(source.shape),
            np.dtype(source.dtype).newbyteorder("="),
            _filtered_axes(axes, per_axis, channel_axis, source.shape),
            channel_axis,
            bool(alpha),
            mode,
            checks.real("cval", cval),
            nan_policy == "omit",
            bool(alpha),
            None if dtype is None else _result_type(dtype),
        )

    @property
    def common(self) -> dict[str, Any]:
        """The options that give another filter the same axes and rules."""
        return {
            "axes": self.axes,
            "channel_axis": self.channel_axis,
            "alpha": self.has_alpha,
            "mode": self.mode,
            "cval": self.cval,
            "nan_policy": "omit" if self.omit_nan else "propagate",
        }

    @property
    def ndim(self) -> int:
        """The number of filtered axes."""
        return len(self.axes)

    @property
    def colour_count(self) -> int:
        """The channels along `channel_axis`, without alpha."""
        axis = self.channel_axis
        return 1 if axis is None else self.shape[axis] - self.has_alpha

    @property
    def channel_axes(self) -> Shape:
        return () if self.channel_axis is None else (self.channel_axis,)

    @property
    def joined_axes(self) -> Shape:
        """The channel axis, if one channel's result needs another's samples."""
        return self.channel_axes if self.has_alpha or self.joins_colours else ()

    def alpha_region(self, region: Region) -> Region:
        assert self.channel_axis is not None
        alpha = slice(self.colour_count, self.colour_count + 1)
        return replace_slice(region, self.channel_axis, alpha)

    @cached_property
    def block_axes(self) -> Shape:
        """The source's axes in the order that blocks have them."""
        others = (axis for axis in range(len(self.shape)) if axis not in self.axes)
        return (*others, *self.axes)

    @cached_property
    def padded_dtype(self) -> DType:
        """A type that holds the image's values and the padding around them."""
        if self.mode != "constant":
            return self.dtype
        if self.dtype.kind == "f":
            top = float(np.finfo(self.dtype).max)
            fits = not math.isfinite(self.cval) or abs(self.cval) <= top
        else:
            low, high = limits(self.dtype)
            fits = low <= self.cval <= high and self.cval == int(self.cval)
        return self.dtype if fits else FLOAT64

    @property
    def same_dtype(self) -> DType:
        """The result type of a filter that stays in the image's units."""
        return self.result_dtype(FLOAT32 if self.dtype.kind == "b" else self.dtype)

    @property
    def float_dtype(self) -> DType:
        """The result type of a filter that gives fractions or negative values."""
        return self.result_dtype(np.promote_types(self.dtype, FLOAT32))

    def result_dtype(self, default: DType) -> DType:
        dtype = default if self.requested_dtype is None else self.requested_dtype
        if dtype.kind == "b" and default.kind != "b":
            raise TypeError("dtype must be an integer or float type, got bool")
        uses_cval = self.mode in ("constant", "fill")
        is_omitted = self.mode == "constant" and self.omit_nan
        if uses_cval and not is_omitted and math.isnan(self.cval) and dtype.kind != "f":
            raise ValueError(
                f"cval must be a number that {dtype} can hold, got nan; "
                "ask for dtype='float32'"
            )
        return dtype

    def planes_along(self, region: Region, axis: int | None) -> Array:
        """Where each plane of a tile's block lies along an unfiltered axis, or 0."""
        others = self.block_axes[: -self.ndim]
        shape = [region_shape(region)[other] for other in others]
        if axis is None:
            return np.zeros(math.prod(shape), np.intp)
        return np.indices(shape)[others.index(axis)].reshape(-1) + region[axis].start

    def in_luminance(self, name: str) -> "FilterInput":
        """For a filter that reduces colour to grey first."""
        if (axis := self.channel_axis) is None:
            return self
        count = self.shape[axis]
        if count not in (1 + self.has_alpha, 3 + self.has_alpha, 4):
            raise ValueError(
                f"channel_axis must hold grey, RGB or RGBA for {name}, got {count} "
                "channels; leave it out to filter each channel on its own"
            )
        return replace(
            self,
            shape=self.shape[:axis] + self.shape[axis + 1 :],
            dtype=FLOAT64,
            axes=tuple(other - (other > axis) for other in self.axes),
            channel_axis=None,
            has_alpha=False,
            omit_transparent=False,
            luminance_axis=axis,
        )

    def require_all_samples(self, reason: str) -> "FilterInput":
        """For weights that cannot be renormalised over fewer samples.

        Transparent pixels then count with the colour that they hold.
        """
        for option, is_set in [
            ("mode='shrink'", self.mode == "shrink"),
            ("nan_policy='omit'", self.omit_nan),
        ]:
            if is_set:
                raise ValueError(f"{option} needs non-negative weights, but {reason}")
        return replace(self, omit_transparent=False)


def _axis(name: str, value: Any, ndim: int) -> int:
    return checks.check_int(name, value, -ndim, ndim - 1) % ndim


def _filtered_axes(
    axes: Any, per_axis: Sequence[Any], channel_axis: int | None, shape: Shape
) -> Shape:
    free = tuple(axis for axis in range(len(shape)) if axis != channel_axis)
    if not free:
        raise ValueError(f"channel_axis leaves no axis to filter in shape {shape}")
    lists = [each for each in per_axis if checks.sequence_length(each) is not None]
    if axes is None:
        count = len(lists[0]) if lists else None
        if count is not None and not 1 <= count <= len(free):
            raise ValueError(
                f"the size, sigma or kernel has {count} axes, but an image of shape "
                f"{shape} allows 1 to {len(free)}"
            )
        return free[-(count or 2) :]
    listed = [axes] if checks.sequence_length(axes) is None else axes
    given = [_axis("axes", axis, len(shape)) for axis in listed]
    chosen, order = sorted(given), np.argsort(given).tolist()
    if not chosen or len(set(chosen)) < len(chosen) or channel_axis in chosen:
        raise ValueError(checks.must_be("axes", axes, f"distinct axes among {free}"))
    if any(len(v) == len(order) and [v[at] for at in order] != [*v] for v in lists):
        checks.warn(
            "values per axis are taken in array order, not in the order of axes as "
            "SciPy takes them; list the axes from first to last"
        )
    return tuple(chosen)


def _result_type(value: DTypeLike) -> DType:
    try:
        dtype = np.dtype(value)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise TypeError(checks.must_be("dtype", value, "an integer or float type"))
    return dtype.newbyteorder("=")
