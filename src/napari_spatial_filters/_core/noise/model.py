"""A noise model: variance as a function of brightness, times a power spectrum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import Array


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

    def power(self, bases: Sequence[Array]) -> Array:
        """The variance in each basis function, relative to that of a pixel."""
        if self.spectrum is None:
            return np.ones([len(basis) for basis in bases])
        weights = list(map(spectrum_weights, bases, self.spectrum.shape))
        return transform(self.spectrum, weights)

    @property
    def correlation(self) -> float:
        """Between adjacent pixels, along the axis where it is greatest."""
        one, pair = np.ones((1, 1)), np.full((1, 2), math.sqrt(0.5))
        axes = range(0 if self.spectrum is None else self.spectrum.ndim)
        sums = (self.power([pair if a == b else one for a in axes]) for b in axes)
        return max((power.item() - 1 for power in sums), default=0.0)

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "ChannelNoise":
        brightness, std = np.array([value["brightness"], value["std"]], float)
        gain, spectrum = float(value.get("gain", 0)), value.get("spectrum")
        power = np.array([1, 1] if spectrum is None else spectrum, float)
        if not (
            std.ndim == 1
            and min(power.shape, default=0) > 1
            and all(np.isfinite(part).all() for part in (brightness, std, gain, power))
            and (np.diff(brightness) > 0).all()
            and min(std.min(initial=0), power.min()) >= 0
        ):
            raise ValueError("not a noise model")
        curve = tuple(brightness.tolist()), tuple(std.tolist())
        return cls(*curve, gain, None if spectrum is None else power)

    def to_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    def __str__(self) -> str:
        if not self.unit:
            return "none found"
        low, high = min(self.std), self.unit
        is_even = high < 1.2 * low
        text = f"{np.median(self.std):.3g}" if is_even else f"{low:.3g} to {high:.3g}"
        if (correlation := self.correlation) >= 0.1:
            text += f", correlation {correlation:.1f}"
        return text


@dataclass(frozen=True)
class NoiseModel:
    channels: tuple[ChannelNoise, ...]

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "NoiseModel":
        return cls(tuple(map(ChannelNoise.from_json, [*map(dict, value["channels"])])))

    def to_json(self) -> dict[str, Any]:
        """The plain value that `denoise` takes as its `noise_model`."""
        return {"channels": [channel.to_json() for channel in self.channels]}

    def __str__(self) -> str:
        shown = [*map(str, self.channels[:4]), *"…" * (len(self.channels) > 4)]
        return "Estimated noise σ: " + "; ".join(shown)
