"""Filters that subtract a Gaussian blur."""

from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array, wide_float
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Output, Plan
from .compose import combine, subplan
from .declaration import declare
from .options import HighSigma, Hint, Sigma
from .smoothing import gaussian
from .windows import sigma_text, sigmas_of

# Marr and Hildreth's ratio, which comes close to a Laplacian of Gaussian.
_SIGMA_RATIO = 1.6


def _blur(inp: FilterInput, sigma: Any, truncate: float) -> Plan:
    """A Gaussian in wide floats, because subtracting it cancels most digits."""
    return subplan(gaussian, inp, sigma, truncate=truncate, dtype=wide_float(inp.dtype))


@declare()
def unsharp_mask(
    image: ArrayLike,
    sigma: Sigma = 1.0,
    *,
    amount: Annotated[float, Hint(main=True, slider=(0, 5))] = 1.0,
    truncate: float = 3.0,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Sharpen with an unsharp mask, which adds back what a blur would remove.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation of the blur, or one per filtered axis. Details up to
        about this size are strengthened.
    amount : float
        How much of the detail is added. ImageJ's mask weight w is an amount of
        w / (1 − w).
    truncate : float
        The radius of the blur, in sigmas.

    Returns
    -------
    array
        ``image + amount * (image - gaussian(image))``, rounded once to the image's
        type.

    See Also
    --------
    gaussian, difference_of_gaussians

    Examples
    --------
    >>> sf.unsharp_mask(np.array([100, 100, 100, 200, 200, 200]), 1)
    array([100,  94,  70, 230, 206, 200])
    """
    inp = FilterInput.of(image, sigma, **common)
    sigmas, amount = sigmas_of("sigma", sigma, inp), checks.number("amount", amount, 0)

    def sharpen(pixels: Array, blurred: Array) -> Array:
        result = np.subtract(pixels, blurred, out=blurred)
        result *= amount
        result += pixels
        return result

    return combine(
        inp,
        sharpen,
        _blur(inp, sigma, truncate),
        label=f"unsharp mask σ={sigma_text(sigmas)} ×{amount:g}",
        outputs=(Output(inp.same_dtype),),
    )


@declare()
def difference_of_gaussians(
    image: ArrayLike,
    sigma: Sigma = 1.0,
    *,
    high_sigma: HighSigma = None,
    truncate: float = 3.0,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Apply a difference of Gaussians, a band-pass that brings out spots of one size.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation of the narrow Gaussian, or one per filtered axis.
        Finer noise is smoothed away.
    high_sigma : float or sequence of float, optional
        That of the wide Gaussian; 1.6 times sigma by default. Coarser background
        is removed.
    truncate : float
        The radius of each Gaussian, in its sigmas.

    Returns
    -------
    array
        The narrow Gaussian minus the wide one, as floats.

    See Also
    --------
    gaussian, top_hat, unsharp_mask

    Examples
    --------
    >>> spot = np.array([50, 50, 50, 50, 150, 50, 50, 50, 50])
    >>> sf.difference_of_gaussians(spot, 1).round()
    array([-1., -4., -6.,  4., 15.,  4., -6., -4., -1.])
    """
    inp = FilterInput.of(image, sigma, high_sigma, **common)
    low = sigmas_of("sigma", sigma, inp)
    high = _SIGMA_RATIO * low
    if high_sigma is not None:
        high = sigmas_of("high_sigma", high_sigma, inp, low)
    return combine(
        inp,
        lambda _, narrow, wide: np.subtract(narrow, wide, out=narrow),
        _blur(inp, low, truncate),
        _blur(inp, high, truncate),
        label=f"difference of Gaussians σ={sigma_text(low)}, {sigma_text(high)}",
        outputs=(Output(inp.float_dtype, role="own", blank=0),),
    )
