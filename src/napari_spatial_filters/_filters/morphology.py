"""Grey morphology: minimum, maximum, opening, closing and top hat."""

from dataclasses import replace
from typing import Annotated, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Array, exact_float
from .._core.differences import difference
from .._core.operations import Extreme
from .._core.window import Window
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import TILE_BYTES, Halo, Output, Plan
from .compose import combine
from .declaration import declare
from .options import Hint, Size
from .windows import Footprint, window_input

LightBackground = Annotated[bool, Hint(main=True)]


def _extreme(
    op: np.ufunc, inp: FilterInput, window: Window, halo: Halo, text: str
) -> Plan:
    padded = inp.padded_dtype
    # NumPy compares float16 one value at a time.
    block_dtype = exact_float(padded) if padded.kind == "f" else padded
    return Plan(
        inp,
        label=f"{op.__name__} {text}",
        func=Extreme(op, window),
        outputs=(Output(inp.result_dtype(inp.dtype)),),
        halo=halo,
        block_dtype=block_dtype,
        tile_samples=TILE_BYTES // 3 // block_dtype.itemsize,
    )


@declare(picks_values=True, takes="mask")
def minimum(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a minimum filter (grey erosion), which shrinks bright areas.

    Returns
    -------
    array
        The least value of each window, in the image's type.

    See Also
    --------
    maximum, opening, percentile

    Examples
    --------
    >>> sf.minimum(np.array([5, 5, 1, 5, 5]), 3)
    array([5, 1, 1, 1, 5])
    """
    return _extreme(np.minimum, *window_input(image, size, footprint, common))


@declare(picks_values=True, takes="mask")
def maximum(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a maximum filter (grey dilation), which grows bright areas.

    Returns
    -------
    array
        The greatest value of each window, in the image's type.

    See Also
    --------
    minimum, closing, percentile

    Examples
    --------
    >>> sf.maximum(np.array([1, 1, 5, 1, 1]), 3)
    array([1, 5, 5, 5, 1])
    """
    return _extreme(np.maximum, *window_input(image, size, footprint, common))


def _two_stages(
    inp: FilterInput, window: Window, halo: Halo, text: str, *, closes: bool
) -> Plan:
    """An opening or a closing, in a type that holds the border's value too."""
    has_cval = inp.mode in ("constant", "fill")
    dtype = replace(inp, mode="constant").padded_dtype if has_cval else inp.dtype
    first = replace(inp, requested_dtype=dtype)
    second = replace(first, dtype=dtype)
    # Only the reflected footprint puts back what the other stage took.
    reflected = window.reflected(), tuple((after, before) for before, after in halo)
    erosion = _extreme(np.minimum, second if closes else first, window, halo, text)
    dilation = _extreme(np.maximum, first if closes else second, *reflected, text)
    if closes:
        return replace(erosion, previous=dilation, label=f"closing {text}")
    return replace(dilation, previous=erosion, label=f"opening {text}")


@declare(picks_values=True, takes="mask")
def opening(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a grey opening, which removes bright details smaller than the window.

    It is a minimum filter followed by a maximum filter.

    Returns
    -------
    array
        The opened image, in the image's type.

    See Also
    --------
    closing, top_hat

    Examples
    --------
    >>> sf.opening(np.array([0, 9, 0, 5, 5, 5, 0]), 3)
    array([0, 0, 0, 5, 5, 5, 0])
    """
    inp, window, halo, text = window_input(image, size, footprint, common)
    plan = _two_stages(inp, window, halo, text, closes=False)
    return replace(plan, outputs=(Output(inp.result_dtype(inp.dtype)),))


@declare(picks_values=True, takes="mask")
def closing(
    image: ArrayLike,
    size: Size = 3,
    *,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a grey closing, which fills dark details smaller than the window.

    It is a maximum filter followed by a minimum filter.

    Returns
    -------
    array
        The closed image, in the image's type.

    See Also
    --------
    opening, top_hat

    Examples
    --------
    >>> sf.closing(np.array([9, 0, 9, 5, 5, 5, 9]), 3)
    array([9, 9, 9, 5, 5, 5, 9])
    """
    inp, window, halo, text = window_input(image, size, footprint, common)
    plan = _two_stages(inp, window, halo, text, closes=True)
    return replace(plan, outputs=(Output(inp.result_dtype(inp.dtype)),))


@declare()
def top_hat(
    image: ArrayLike,
    size: Size = 15,
    *,
    light_background: LightBackground = False,
    footprint: Footprint = "box",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a top-hat filter, which keeps only spots smaller than the window.

    Parameters
    ----------
    size : int or sequence of int
        The width of the window, or one per filtered axis. Make it a little wider
        than the spots. Even sizes grow by one.
    light_background : bool
        Find dark spots, and make them bright (the black top hat).

    Returns
    -------
    array
        The image minus its opening, or its closing minus the image, in the image's
        type.

    See Also
    --------
    subtract_background, difference_of_gaussians, opening

    Examples
    --------
    >>> sf.top_hat(np.array([5, 5, 9, 5, 5, 7, 7, 7]), 3)
    array([0, 0, 4, 0, 0, 0, 0, 0])
    """
    is_light = bool(light_background)
    inp, window, halo, text = window_input(image, size, footprint, common)
    base = _two_stages(inp, window, halo, text, closes=is_light)
    dtype = inp.result_dtype(inp.dtype)

    def spots(pixels: Array, base: Array) -> Array:
        high, low = (base, pixels) if is_light else (pixels, base)
        return difference(high, low, dtype)

    label = f"{'black ' * is_light}top hat {text}"
    return combine(inp, spots, base, label=label, outputs=(Output(dtype, role="own"),))
