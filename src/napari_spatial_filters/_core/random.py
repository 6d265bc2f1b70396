"""Random numbers that depend only on a key and a pixel's index, so not on tiles."""

from collections.abc import Sequence

import numpy as np

from .._base.types import Array

# From this mean on, a skewed normal distribution is as good as Poisson's.
_MANY_PHOTONS = 30


def uniform(indices: Array, key: int) -> Array:
    """A random number in (0, 1) for each index, the same whichever tile asks.

    This is the SplitMix64 generator, which can jump to any position.
    """
    word = np.uint64
    state = indices * word(0x9E3779B97F4A7C15) + word(key)
    state = (state ^ (state >> word(30))) * word(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> word(27))) * word(0x94D049BB133111EB)
    state ^= state >> word(31)
    return ((state >> word(12)).view(np.int64) + 0.5) * 2.0**-52


def normal(indices: Array, keys: Sequence[int]) -> Array:
    """Standard normal numbers, by the Box-Muller transform."""
    radius, turn = (uniform(indices, key) for key in keys)
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn))


def poisson(means: Array, indices: Array, keys: Sequence[int]) -> Array:
    """Poisson counts: by inversion, or by a Cornish-Fisher expansion if large."""
    z = normal(indices, keys)
    counts = np.rint(means + np.sqrt(means) * z + (z * z - 1) / 6).clip(0).ravel()
    (open_,) = np.nonzero(means.ravel() < _MANY_PHOTONS)
    means = means.ravel()[open_]
    chance, rest = np.exp(-means), uniform(indices.ravel()[open_], keys[0])
    for count in range(5 * _MANY_PHOTONS):
        counts[open_] = count
        if not (more := rest > chance).any():
            break
        open_, means, rest = open_[more], means[more], (rest - chance)[more]
        chance = chance[more] * means / (count + 1)
    return np.asarray(counts.reshape(indices.shape))


def shot_noise(
    values: Array, gain: float, indices: Array, keys: Sequence[int]
) -> Array:
    """What counting photons of size `gain` adds. Only positive values have any."""
    means = values.astype(float) / gain
    means[~(np.isfinite(means) & (means > 0))] = 0
    counts = poisson(means, indices, keys)
    return np.where(means > 0, counts * gain - values, 0)
