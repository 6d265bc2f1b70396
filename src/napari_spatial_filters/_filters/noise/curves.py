"""How far noise carries a pixel from its median: a statistic for finding outliers."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.regions import Region, region_size
from ..._base.types import Array
from ..._core.noise.curves import Curve, noise_curve
from ..._core.outliers import middle, order_statistics
from ..._core.window import Window, element_steps
from ..._engine.filter_input import FilterInput
from ..._engine.plan import Block, Reduction, block_reader, halo_of

# Windows sampled per channel: fewer of large ones, whose medians cost more.
_FEWEST_WINDOWS, _MOST_WINDOWS, _SAMPLES = 1 << 13, 1 << 17, 1 << 22


@dataclass(frozen=True)
class NoiseCurves:
    """One list of (level, threshold) pairs per channel."""

    curves: Sequence[Curve]

    @classmethod
    def from_json(
        cls, name: str, value: Mapping[str, Any], count: int
    ) -> "NoiseCurves":
        """For an image of `count` channels. A single curve serves them all."""
        try:
            curves = [np.array(curve, float) for curve in value["noise_curves"]]
        except (KeyError, TypeError, ValueError):
            curves = []
        if not curves or not all(map(_is_curve, curves)):
            allowed = "a number, None or the noise curves of a recipe"
            raise ValueError(checks.must_be(name, value, allowed))
        if len(curves) != count and 1 not in (len(curves), count):
            raise ValueError(
                f"{name} was measured on {len(curves)} channels, but the image has "
                f"{count}; use None to measure it again"
            )
        if count == 1 and len(curves) > 1:
            curves = [_envelope(curves)]
        return cls([curve.tolist() for curve in curves])

    def to_json(self) -> dict[str, Any]:
        return {"noise_curves": self.curves}

    def __str__(self) -> str:
        thresholds = [threshold for curve in self.curves for _, threshold in curve]
        ends = dict.fromkeys(f"{end(thresholds):.4g}" for end in (min, max))
        return "Threshold from the noise: " + " to ".join(ends)

    def of_planes(self, inp: FilterInput, region: Region) -> list[Curve]:
        """The curve for each plane of a block."""
        channels = inp.planes_along(region, inp.channel_axis)
        return [self.curves[at] for at in channels.clip(0, len(self.curves) - 1)]


def _is_curve(pairs: Array) -> bool:
    is_table = pairs.ndim == 2 and pairs.shape[1] == 2 and np.isfinite(pairs).all()
    is_rising = is_table and (np.diff(pairs[:, 0]) >= 0).all()
    return bool(is_rising and pairs[:, 1].min() >= 0)


def _envelope(curves: Sequence[Array]) -> Array:
    levels = np.unique(np.concatenate(curves)[:, 0])
    thresholds = np.max([np.interp(levels, *curve.T) for curve in curves], axis=0)
    return np.column_stack([levels, thresholds])


def _every_nth(inp: FilterInput, region: Region, n: int) -> Array:
    """Flat places in a tile of every nth pixel of the image, whatever the tiling."""
    parts = [region[axis] for axis in inp.block_axes]
    steps = element_steps(tuple(inp.shape[axis] for axis in inp.block_axes))
    row_starts = np.array([parts[-1].start])
    for part, step in zip(parts[:-1], steps, strict=False):
        row_starts = np.add.outer(row_starts, np.arange(part.start, part.stop) * step)
    width = parts[-1].stop - parts[-1].start
    columns = np.add.outer(-row_starts.reshape(-1) % n, np.arange(0, width, n))
    return (columns + width * np.arange(len(columns))[:, None])[columns < width]


def measure_noise_curves(
    inp: FilterInput, window: Window, regions: Sequence[Region]
) -> Reduction:
    """From an even sample of the finite pixels."""
    wanted = min(max(_SAMPLES // window.count, _FEWEST_WINDOWS), _MOST_WINDOWS)
    total = sum(map(region_size, regions))
    n = max(total // (wanted * inp.colour_count or 1), 1)
    # A common factor would leave out whole columns or channels.
    while total and math.gcd(n, math.prod(inp.shape)) > 1:
        n += 1

    def sample(block: Block) -> list[Array]:
        pixels = window.centres(block.data)
        at = np.unravel_index(_every_nth(inp, block.region, n), pixels.shape)
        (medians,) = order_statistics(block.data, block.valid, window, at, middle)
        rows = np.column_stack([pixels[at], medians]).astype(float)
        is_usable = np.isfinite(rows).all(axis=1)
        if block.valid is not None:
            is_usable &= window.centres(block.valid)[at]
        return [rows[is_usable]]

    omitting = replace(inp, mode="reflect", omit_nan=True)
    return Reduction(
        block_reader(omitting, halo=halo_of(window.shape)),
        regions,
        sample,
        operator.add,
        lambda parts: noise_curve(*np.concatenate(parts or [np.empty((0, 2))]).T),
        apart=inp.channel_axes,
        gather=lambda curves: NoiseCurves([*curves.values()] or [[[0.0, 0.0]]]),
    )
