"""Many small non-negative least-squares fits at once."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..._base.types import Array

# The penalty, in misfit, for one unit of a damped column.
_DAMPING = 0.003


def nnls(
    free: Sequence[Array], damped: Sequence[Array], target: Array, weights: Array
) -> tuple[Array, Array]:
    """Non-negative least squares for a batch: each column's amount, and the misfit.

    Amounts of the `damped` columns are held toward 0, so that chance is not fitted.
    There are so few columns that every subset of them is tried.
    """
    weights = weights / np.linalg.norm(target * weights, axis=-1, keepdims=True)
    columns = np.stack(np.broadcast_arrays(*free, *damped, weights)[:-1], axis=-2)
    columns = columns * weights[..., None, :]
    identity = np.eye(len(free) + len(damped))
    gram = columns @ columns.swapaxes(-1, -2) * (1 + 1e-9 * identity)
    gram += np.diag([1e-200] * len(free) + [_DAMPING] * len(damped))
    subsets = np.array(list(itertools.product((0, 1), repeat=len(identity))))
    moments = (columns @ (target * weights)[..., None]).swapaxes(-1, -2) * subsets
    systems = np.where(
        subsets[:, :, None] * subsets[:, None], gram[..., None, :, :], identity
    )
    amounts = np.linalg.solve(systems, moments[..., None])[..., 0]
    explained = (amounts * moments).sum(axis=-1) * (amounts >= 0).all(axis=-1)
    winner = explained.argmax(axis=-1)[..., None, None]
    chosen = np.take_along_axis(amounts, winner, axis=-2)[..., 0, :]
    return chosen, 1 - explained.max(axis=-1)
