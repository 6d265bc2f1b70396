"""Gaussian weights along one axis."""

import math

import numpy as np

from .._base.types import Array


def gaussian_weights(sigma: float, radius: int, sampling: str) -> Array:
    """2·radius + 1 weights that sum to 1."""
    if sigma == 0:
        return np.eye(1, 2 * radius + 1, radius)[0]
    if sampling == "point":
        with np.errstate(over="ignore"):
            half = np.exp(-0.5 * (np.arange(radius + 1) / sigma) ** 2)
    else:
        # erfc keeps its precision in the tails, where erf is nearly 1.
        edges = [(at - 0.5) / (sigma * math.sqrt(2)) for at in range(radius + 2)]
        half = -np.diff([math.erfc(edge) for edge in edges])
    weights = np.concatenate([half[:0:-1], half])
    return weights / weights.sum()
