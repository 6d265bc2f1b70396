"""Filters for masks and label images."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any, Unpack

from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array
from .._core.labels import Ball, expanded, most_frequent, shrunk
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Block, Halo, Output, Plan
from .declaration import declare
from .options import Hint, Size
from .windows import Footprint, sigma_text, sigmas_of, window_input

# Like a sigma, it has a value per axis and need not be whole.
_Radii = Annotated[float | Sequence[float], Hint("sigma")]
_LARGEST_RADIUS = 1000


def _plan(
    inp: FilterInput, name: str, label: str, func: Callable[[Block], Array], halo: Halo
) -> Plan:
    if inp.dtype.kind == "f":
        raise TypeError(
            f"{name} takes a mask or integer labels, got {inp.dtype}; make a mask with "
            "threshold, or for an image use median, maximum or minimum"
        )
    holds_cval = replace(inp, mode="constant").padded_dtype == inp.dtype
    if inp.mode in ("constant", "fill") and not holds_cval:
        allowed = f"a label that {inp.dtype} can hold"
        raise ValueError(checks.must_be("cval", inp.cval, allowed))
    outputs = (Output(inp.result_dtype(inp.dtype)),)
    return Plan(
        inp, label=label, func=func, outputs=outputs, halo=halo, tile_samples=1 << 19
    )


def _ball(
    labels: Any, radius: Any, common: CommonOptions
) -> tuple[FilterInput, Ball, Halo, str]:
    inp = FilterInput.of(labels, radius, **common)
    radii = sigmas_of("radius", radius, inp)
    checks.number("radius", radii.max(), 0, _LARGEST_RADIUS)
    ball = Ball.of(radii.tolist())
    return inp, ball, tuple((n, n) for n in ball.radii), f"r={sigma_text(radii)}"


@declare(picks_values=True, takes="labels")
def majority(
    labels: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Smooth a mask or labels: each pixel takes the most frequent value of its window.

    Parameters
    ----------
    labels : array
        A mask, or integers in which 0 is the background. It is never modified.

    Returns
    -------
    array
        The most frequent value. Of equals, the pixel's own if it is one of them, and
        else the least.

    See Also
    --------
    expand_labels, shrink_labels, median

    Examples
    --------
    >>> sf.majority(np.array([1, 1, 7, 1, 0, 2, 2]), 3)
    array([1, 1, 1, 1, 0, 2, 2])
    """
    most = checks.MOST_SAMPLES
    inp, window, halo, text = window_input(labels, size, footprint, common, most)

    def vote(block: Block) -> Array:
        return most_frequent(block.data, block.valid, window)

    return _plan(inp, "majority", f"majority {text}", vote, halo)


@declare(like="majority", picks_values=True, takes="labels")
def expand_labels(
    labels: ArrayLike, radius: _Radii = 1.0, **common: Unpack[CommonOptions]
) -> Plan:
    """Expand (dilate) labels into the background, without letting them merge.

    Parameters
    ----------
    radius : float or sequence of float
        The distance, or for unequal voxels one per filtered axis, in its pixels.

    Returns
    -------
    array
        The labels, in which background has taken the nearest label within the radius,
        and of equally near ones the least.

    See Also
    --------
    shrink_labels, majority, maximum

    Examples
    --------
    >>> sf.expand_labels(np.array([0, 0, 0, 5, 0, 0, 0, 3]), 2)
    array([0, 5, 5, 5, 5, 3, 3, 3])
    """
    inp, ball, halo, text = _ball(labels, radius, common)
    label = f"expanded {text}"
    return _plan(inp, "expand_labels", label, lambda b: expanded(b.data, ball), halo)


@declare(like="expand_labels", picks_values=True, takes="labels")
def shrink_labels(
    labels: ArrayLike, radius: _Radii = 1.0, **common: Unpack[CommonOptions]
) -> Plan:
    """Shrink (erode) each label, so that objects that touch come apart.

    Returns
    -------
    array
        A pixel's label if every pixel within the radius has it, and else 0.

    See Also
    --------
    expand_labels, majority, minimum

    Examples
    --------
    >>> sf.shrink_labels(np.array([0, 5, 5, 5, 3, 3, 3, 0]), 1)
    array([0, 0, 5, 0, 0, 3, 0, 0])
    """
    inp, ball, halo, text = _ball(labels, radius, common)

    def shrink(block: Block) -> Array:
        return shrunk(block.data, block.valid, ball)

    return _plan(inp, "shrink_labels", f"shrunk {text}", shrink, halo)
