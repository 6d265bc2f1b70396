"""Sorts the planes of a stack into groups whose noise is alike."""

from collections.abc import Mapping

import numpy as np

from ..._base.types import Array, Shape

PROBE_SIDE = 7
_MOST_GROUPS = 32
# Logarithms are in whole steps, so that their sum is the same in any order.
_STEPS = 64
# In octaves of power: how far the planes of a group may differ, and how far probes do.
_TOLERANCE, _SCATTER = 0.1, 0.7


def signatures(probes: Array) -> Array:
    """From floats as (probes, y, x) to a row of integers each, which can be added up.

    They are 1 and three logarithms: of fine power, of coarser power and of brightness.
    The row is 0 for a probe that shows nothing.
    """
    with np.errstate(all="ignore"):
        scale = np.ptp(probes, axis=(1, 2))
        fine = values = (probes - probes[:, :1, :1]) / scale[:, None, None]
        coarse = np.zeros(len(probes))
        for axis in (axis for axis in (1, 2) if probes.shape[axis] > 1):
            fine, lines = np.diff(fine, axis=axis), np.moveaxis(values, axis, 1)
            coarse += _mean((lines[:, :-4] - 2 * lines[:, 2:-2] + lines[:, 4:]) ** 2)
        brightness = (abs(_mean(probes)) / scale + 1) ** 2
        powers = np.column_stack([_mean(fine**2), coarse, brightness]) + 1e-6
        logs = _STEPS * (np.log2(powers) + 2 * np.log2(scale)[:, None])
    rows = np.column_stack([np.ones(len(logs)), np.rint(logs)])
    rows[~np.isfinite(rows).all(axis=1)] = 0
    return rows.astype(np.int64)


def _mean(values: Array) -> Array:
    return np.asarray(values.reshape(len(values), -1).mean(axis=1))


def group_planes(totals: Mapping[Shape, Array]) -> list[list[Shape]]:
    """From each plane's sum of `signatures`. The largest group comes first."""
    planes = sorted(totals)
    sums = np.array([totals[plane] for plane in planes]).reshape(-1, 4)
    logs, chance = (
        sums[:, 1:] / sums[:, :1] / _STEPS,
        3 * _SCATTER / np.sqrt(sums[:, 0]),
    )
    logs[:, 2] /= 2  # The model itself allows for some change of brightness.
    tolerance = _TOLERANCE
    while True:
        groups: list[list[Shape]] = []
        left = np.argsort(logs[:, 0], kind="stable")
        while left.size and len(groups) < _MOST_GROUPS:
            distances = abs(logs[left] - logs[left[0]]).max(axis=1)
            is_near = distances <= np.hypot(tolerance, np.minimum(chance[left], 1))
            groups.append([planes[at] for at in np.sort(left[is_near])])
            left = left[~is_near]
        if not left.size:
            return sorted(groups, key=len, reverse=True)
        tolerance *= 1.25
