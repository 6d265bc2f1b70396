"""Filters that replace a pixel by its mean only where it stands out."""

from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array, DType, cast, wide_float
from .._core.mean import window_mean
from .._core.noise.local import FIVE, THREE, typical_deviation
from .._core.window import Window
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import MASK, Block, Output, Plan, halo_of
from .declaration import Companion, declare
from .noise.denoise import estimate_noise
from .options import Hint, Pair, Size
from .ranges import range_or_statistic
from .windows import window_input

Factor = Annotated[float, Hint(main=True, slider=(0, 2))]

# The nine windows keep some twenty float64 arrays alive.
_TILE_SAMPLES = 1 << 16
_MAP = Companion("local_noise", "Add noise map", "Also add the local noise.")
_CORRUPTED = Companion(
    "corrupted_pixels",
    "Add corrupted pixels",
    "Also add the pixels that the rule calls corrupted, as Labels.",
)


def _means(block: Block, window: Window, support: Window) -> tuple[Array, Array]:
    """The unrounded means, and their distance from the pixels within `support`."""
    wide = block.data.astype(wide_float(block.data.dtype))
    means = window_mean(wide, block.valid, window, wide.dtype, wide.dtype)
    rest = tuple(a - b + 1 for a, b in zip(support.shape, window.shape, strict=True))
    means = Window(rest).centres(means)
    distance = np.abs(means - support.centres(wide))
    if block.valid is not None:
        distance[~support.centres(block.valid)] = np.nan
    return means, distance


def _replaced(pixels: Array, new: Array, stays: Array, dtype: DType) -> Array:
    # Cast the pixels directly, because floats cannot hold every 64-bit integer.
    return np.where(stays, cast(pixels, dtype), cast(new, dtype))


def _twice_the_noise(sample: Array, _options: Any) -> float:
    return float(f"{2 * estimate_noise(sample):.2g}")


@declare()
def threshold_mean(
    image: ArrayLike,
    size: Size = 3,
    *,
    threshold: Annotated[float, Hint(suggest=_twice_the_noise)],
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a thresholded mean filter, which changes only pixels far from the mean.

    Parameters
    ----------
    threshold : float
        Pixels that differ from the mean by more than this, in the image's units,
        are replaced.

    See Also
    --------
    mean : Changes every pixel.
    median : Removes specks with no threshold.

    Examples
    --------
    >>> sf.threshold_mean(np.array([1, 2, 1, 31, 1]), 3, threshold=15)
    array([ 1,  2,  1, 11,  1])
    """
    inp, window, halo, text = window_input(image, size, "box", common)
    threshold, dtype = checks.number("threshold", threshold, 0), inp.same_dtype

    def smooth(block: Block) -> Array:
        means, distance = _means(block, window, window)
        pixels = window.centres(block.data)
        return _replaced(pixels, means, distance <= threshold, dtype)

    label = f"threshold mean {text} >{threshold:g}"
    return Plan(inp, label=label, func=smooth, outputs=(Output(dtype),), halo=halo)


class _NineWindows:
    """The noise around each pixel, from the nine 3×3 windows that hold it."""

    def __init__(self, image: Any, k1: float, k2: float, common: CommonOptions) -> None:
        self.input = FilterInput.of(image, **common)
        if self.input.ndim != 2:
            allowed = "two axes, since the nine windows are 2-D"
            raise ValueError(checks.must_be("axes", self.input.axes, allowed))
        # The median itself must be in the band, or the band could be empty.
        self._band = checks.number("k1", k1, 0, 1), checks.number("k2", k2, 1)

    def noise(self, block: Block) -> Array:
        wide = block.data.astype(wide_float(block.data.dtype))
        return typical_deviation(wide, block.valid, *self._band)

    def plan(self, label: str, func: Any, output: Output, **more: Any) -> Plan:
        return Plan(
            self.input,
            label=label,
            func=func,
            outputs=(output,),
            halo=halo_of(FIVE.shape),
            tile_samples=_TILE_SAMPLES,
            **more,
        )


class _Rule(_NineWindows):
    """Which pixels the nine-window rule calls corrupted."""

    def __init__(
        self, image: Any, band: tuple[float, float], lower: float, upper: float,
        value_range: Any, common: CommonOptions,
    ) -> None:  # fmt: skip
        super().__init__(image, *band, common)
        self._lower = checks.number("lower", lower, 0)
        self._upper = checks.number("upper", upper, 0)
        self._range, self.statistics = range_or_statistic(self.input, value_range)

    def judge(self, block: Block, value_range: Any) -> tuple[Array, Array, Array]:
        """The corrupted pixels, and the mean and the noise that decided it."""
        low, high = value_range or self._range
        noise, (means, distance) = self.noise(block), _means(block, THREE, FIVE)
        is_far = distance >= self._lower * noise
        is_plausible = distance <= self._upper * (high - low)
        return is_far & is_plausible, means, noise


@declare()
def local_noise(
    image: ArrayLike,
    *,
    k1: float = 0.5,
    k2: float = 1.5,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Estimate the local noise, from the nine 3×3 windows that hold each pixel.

    The result is the mean of those of their standard deviations that are from `k1`
    to `k2` times their median.

    Parameters
    ----------
    k1 : float
        Windows quieter than this times the median are left out. From 0 to 1.
    k2 : float
        Windows busier than this times the median are left out. At least 1.

    Returns
    -------
    array
        A standard deviation per pixel, as floats.

    See Also
    --------
    estimate_noise : One figure for the whole image.
    adaptive_mean : The filter that uses this map.
    """
    windows = _NineWindows(image, k1, k2, common)
    output = Output(windows.input.float_dtype, role="own", blank=0)
    return windows.plan("local noise", windows.noise, output)


@declare(like="local_noise", companions={"noise_map": _MAP, "corrupted": _CORRUPTED})
def adaptive_mean(
    image: ArrayLike,
    *,
    k1: float = 0.5,
    k2: float = 1.5,
    lower: Factor = 0.5,
    upper: Factor = 0.5,
    offset: Factor = 0.5,
    value_range: Pair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply the classic adaptive mean filter of nine 3×3 windows.

    With μ the 3×3 mean and σ the `local_noise`, a pixel x is corrupted if
    lower·σ ≤ |μ − x| ≤ upper·(the width of `value_range`). It becomes μ − offset·σ.
    The defaults darken the image and can score below the noisy input; `denoise` is
    the better filter.

    Parameters
    ----------
    lower : float
        A corrupted pixel is at least this many local deviations from the mean.
    upper : float
        A corrupted pixel is at most this share of the value range from the mean.
    offset : float
        The local deviations subtracted from a repaired pixel. The published 0.5
        darkens the image and can score below the noisy input; 0 removes that bias.
    value_range : (float, float), optional
        By default 0 to 255 for uint8, and the image's least and greatest value
        otherwise.

    See Also
    --------
    denoise : The better filter for noise.
    corrupted_pixels : The pixels that this one replaces.
    """
    rule = _Rule(image, (k1, k2), lower, upper, value_range, common)
    offset, dtype = checks.number("offset", offset), rule.input.same_dtype

    def repair(block: Block, value_range: Any = None) -> Array:
        is_corrupted, means, noise = rule.judge(block, value_range)
        pixels, repaired = FIVE.centres(block.data), means - offset * noise
        stays = (~is_corrupted | (repaired == pixels)) & ~np.isnan(noise)
        if block.valid is not None:
            is_missing = ~FIVE.centres(block.valid)
            repaired[is_missing], stays[is_missing] = means[is_missing], False
        return _replaced(pixels, repaired, stays, dtype)

    return rule.plan("adaptive mean", repair, Output(dtype), statistics=rule.statistics)


@declare(like="adaptive_mean", drops_colour=True)
def corrupted_pixels(
    image: ArrayLike,
    *,
    k1: float = 0.5,
    k2: float = 1.5,
    lower: Factor = 0.5,
    upper: Factor = 0.5,
    value_range: Pair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Find the pixels that `adaptive_mean` replaces.

    Returns
    -------
    array of uint8
        1 where any channel is replaced, else 0. It has no channel axis.

    See Also
    --------
    adaptive_mean : Repairs them.
    """
    rule = _Rule(image, (k1, k2), lower, upper, value_range, common)

    def mark(block: Block, value_range: Any = None) -> Array:
        return rule.judge(block, value_range)[0]

    return rule.plan("corrupted pixels", mark, MASK, statistics=rule.statistics)
