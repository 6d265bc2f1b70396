"""A noise model: variance as a function of brightness, times a power spectrum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import Array, Shape


def transform(array: Array, matrices: Sequence[Array], first_axis: int = 0) -> Array:
    """Multiply consecutive axes by one matrix each."""
    for axis, matrix in enumerate(matrices, first_axis):
        before, after = array.shape[:axis], array.shape[axis + 1 :]
        if after:
            lines = array.reshape(math.prod(before), -1, math.prod(after))
            array = matrix @ lines
        else:
            array = array.reshape(-1, array.shape[-1]) @ matrix.T
        array = array.reshape(*before, len(matrix), *after)
    return array


def spectrum_weights(basis: Array, points: int) -> Array:
    """The matrix from a power spectrum to the variance of each basis function.

    The rows of `basis` have unit length. The spectrum is linear between `points`
    evenly spaced frequencies, from 0 to the Nyquist frequency.
    """
    count = basis.shape[1] + 4 * points
    frequencies = (np.arange(count) + 0.5) / count
    waves = np.exp(1j * np.pi * np.outer(np.arange(basis.shape[1]), frequencies))
    response = np.abs(basis @ waves) ** 2 + np.abs(basis @ waves.conj()) ** 2
    distance = np.abs(frequencies[:, None] * (points - 1) - np.arange(points))
    return np.asarray(response @ np.maximum(1 - distance, 0) / (2 * count))


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    """The noise of one channel. It has no `brightness` if none was found."""

    # The standard deviation at each of some rising brightnesses.
    brightness: tuple[float, ...] = ()
    std: tuple[float, ...] = ()
    # Variance per unit of brightness, which continues the curve where it rises.
    gain: float = 0.0
    # Power relative to white noise, from frequency 0 to the Nyquist frequency along
    # each filtered axis. None for white noise.
    spectrum: Array | None = None
    # The standard deviation of an offset per row, and of one per column.
    stripes: tuple[float, float] = 0.0, 0.0
    # Planes whose noise is not this one: their places in the stack, and what it is.
    others: tuple[tuple[frozenset[Shape], "ChannelNoise"], ...] = ()

    def of_plane(self, place: Shape) -> "ChannelNoise":
        return next((noise for places, noise in self.others if place in places), self)

    @property
    def variants(self) -> list["ChannelNoise"]:
        """Itself, and the noises of other planes."""
        return [self, *(noise for _, noise in self.others)]

    @property
    def origin(self) -> float:
        return self.brightness[0]

    @property
    def unit(self) -> float:
        return max(self.std, default=0.0)

    def variance(self, level: Array) -> Array:
        """At brightness `origin + level·unit`, in `unit`²: no square can overflow."""
        knots = np.subtract(self.brightness, self.origin) / self.unit
        beyond = (level - level.clip(knots[0], knots[-1])) * (self.gain / self.unit)
        inside = np.interp(level, knots, np.divide(self.std, self.unit) ** 2)
        return np.asarray(inside + np.maximum(beyond, 0))

    def segments(self) -> Array:
        """`variance` as rows of (level, variance, slope). The first runs downward."""
        knots = np.subtract(self.brightness, self.origin) / self.unit
        values, slope = self.variance(knots), self.gain / self.unit
        slopes = min(slope, 0), *np.diff(values) / np.diff(knots), max(slope, 0)
        return np.column_stack([[knots[0], *knots], [values[0], *values], slopes])

    def power(self, bases: Sequence[Array]) -> Array:
        """The variance in each basis function, relative to that of a pixel."""
        if self.spectrum is None:
            return np.ones([len(basis) for basis in bases])
        weights = list(map(spectrum_weights, bases, self.spectrum.shape))
        return transform(self.spectrum, weights)

    def stripe_power(self, bases: Sequence[Array]) -> Array:
        """The variance that stripes add to each basis function, in `unit`²."""
        power = np.zeros([len(basis) for basis in bases])
        if any(self.stripes) and len(bases) > 1:
            rows, columns = np.divide(self.stripes, self.unit) ** 2
            along_y, along_x = (np.abs(basis.sum(axis=1)) ** 2 for basis in bases[-2:])
            power += rows * along_x + columns * along_y[:, None]
        return power

    @property
    def correlation(self) -> float:
        """Between adjacent pixels, along the axis where it is greatest."""
        one, pair = np.ones((1, 1)), np.full((1, 2), math.sqrt(0.5))
        axes = range(0 if self.spectrum is None else self.spectrum.ndim)
        sums = (self.power([pair if a == b else one for a in axes]) for b in axes)
        alone = self.power([one for _ in axes]).item()
        return max((power.item() / alone - 1 for power in sums), default=0.0)

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "ChannelNoise":
        brightness, std = np.array([value["brightness"], value["std"]], float)
        gain, spectrum = float(value.get("gain", 0)), value.get("spectrum")
        power = np.array([1, 1] if spectrum is None else spectrum, float)
        rows, columns = map(float, value.get("stripes", (0, 0)))
        parts = brightness, std, gain, power, rows, columns
        if not (
            std.ndim == 1
            and min(power.shape, default=0) > 1
            and all(np.isfinite(part).all() for part in parts)
            and (np.diff(brightness) > 0).all()
            and min(std.min(initial=0), power.min(), rows, columns) >= 0
        ):
            raise ValueError("not a noise model")
        curve = tuple(brightness.tolist()), tuple(std.tolist())
        others = tuple(
            (frozenset(map(tuple, other["planes"])), cls.from_json(other))
            for other in value.get("others", ())
        )
        known = None if spectrum is None else power
        return cls(*curve, gain, known, (rows, columns), others)

    def to_json(self) -> dict[str, Any]:
        names = (
            "brightness",
            "std",
            "gain",
            "spectrum",
            *["stripes"] * any(self.stripes),
        )
        value = {name: np.asarray(getattr(self, name)).tolist() for name in names}
        for places, noise in self.others:
            other = {"planes": [*map(list, sorted(places))], **noise.to_json()}
            value.setdefault("others", []).append(other)
        return value

    def __str__(self) -> str:
        count = sum(len(places) for places, _ in self.others)
        rest = f" (other noise in {count} plane{'s' * (count > 1)})" if count else ""
        if not self.unit:
            return "none found" + rest
        low, high = min(self.std), self.unit
        is_even = high < 1.2 * low
        text = f"{np.median(self.std):.3g}" if is_even else f"{low:.3g} to {high:.3g}"
        if (correlation := self.correlation) >= 0.1:
            text += f", correlation {correlation:.1f}"
        for name, std in zip(("rows", "columns"), self.stripes, strict=True):
            text += f", {name} {std:.3g}" if std else ""
        return text + rest


@dataclass(frozen=True)
class NoiseModel:
    channels: tuple[ChannelNoise, ...]
    # Of the image that it was learnt from, were its denoised values made integers.
    rounding_moves_mean: bool = False

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "NoiseModel":
        return cls(tuple(map(ChannelNoise.from_json, [*map(dict, value["channels"])])))

    def to_json(self) -> dict[str, Any]:
        """The plain value that `denoise` takes as its `noise_model`."""
        return {"channels": [channel.to_json() for channel in self.channels]}

    def __str__(self) -> str:
        shown = [*map(str, self.channels[:4]), *"…" * (len(self.channels) > 4)]
        return "Estimated noise σ: " + "; ".join(shown)
