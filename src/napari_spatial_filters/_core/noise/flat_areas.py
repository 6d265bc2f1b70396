"""Whether a flat area is noise that was clipped or rounded away, or a drawing."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.types import Array
from ..flatness import flat_windows
from ..window import Window
from .bands import Frequencies

_PROBED = 2000


def touch_flat_areas(patches: Array) -> Array:
    window = Window(tuple(3 if side >= 3 else 1 for side in patches.shape[1:]))
    if (flat := flat_windows(patches, window)) is None:
        return np.zeros(len(patches), bool)
    return np.asarray(flat.reshape(len(flat), -1).any(axis=1))


def _neighbourhoods(patches: Array) -> tuple[Array, Array]:
    """Of some patches, as (patches, pixels, 1) and (patches, pixels, neighbours)."""
    patches = patches[:: 1 + len(patches) // _PROBED]
    sides = [3 if side >= 8 else 1 for side in patches.shape[1:]]
    windows = sliding_window_view(patches, sides, tuple(range(1, patches.ndim)))
    windows = windows.reshape(len(patches), -1, count := math.prod(sides))
    return windows[..., count // 2, None], np.delete(windows, count // 2, axis=2)


def are_speckled(patches: Array) -> bool:
    """Whether single pixels break through the flat areas of these patches.

    Noise does, wherever it was only just clipped. A drawing has strokes instead.
    """
    pixels, around = _neighbourhoods(patches)
    is_speck = ((around == around[..., :1]) & (around != pixels)).all(axis=2)
    return bool(around.size and is_speck.any(axis=1).mean() > 0.04)


def are_grainy(patches: Array, touching: Array) -> bool:
    """Whether they have many peaks, and not the steep steps of ink on flat paper."""
    pixels, around = _neighbourhoods(patches)
    steps = around - pixels
    if not (varies := steps.any(axis=2)).any():
        return False
    is_peak = np.asarray((steps > 0).all(axis=2) | (steps < 0).all(axis=2))
    is_steep = abs(steps[steps != 0]).mean() > 0.25 * abs(steps).max()
    is_ink = is_steep and touching.mean() > 0.4
    return bool(not is_ink and is_peak[varies].mean() > 0.02)


def find_outlines(
    patches: Array, power: Array, frequencies: Frequencies, touching: Array
) -> Array:
    """The patches on the edge of a flat area, such as a mask. In a drawing, all."""

    def tilt(marks: Array) -> float:
        spectra = power[marks][:, frequencies.measured] + 1
        low, high = spectra[:, frequencies.low], spectra[:, frequencies.high]
        return float(np.median(low.mean(axis=1) / high.mean(axis=1)))

    is_outline = touching & (touching.any() and tilt(touching) > 2)
    # Detect drawings and text, where neighbours are either equal or far apart.
    pixels = patches.reshape(len(patches), -1)
    has_ties = (pixels[:, 1:] == pixels[:, :-1]).mean(axis=1) > 0.15
    is_inked = has_ties & (np.ptp(pixels, axis=1) > 0.4 * np.ptp(pixels))
    rest = np.count_nonzero(~is_outline)
    # If few patches remain, keep them only if their spectrum is nearly white.
    is_doubtful = is_inked.mean() > 0.5 or rest < min(0.1 * len(patches), 500)
    return is_outline | (is_doubtful and (not rest or tilt(~is_outline) > 1.5))
