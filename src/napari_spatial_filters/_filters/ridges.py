"""Filters of the Hessian: ridges and spots."""

import math
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import FLOAT32, DType, exact_float, wide_float
from .._core.derivatives import Derivatives
from .._core.hessian import negative_laplacian, tubeness
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Output, Plan
from .declaration import declare
from .morphology import LightBackground
from .options import HighSigma, Sigma
from .windows import sigma_text, sigmas_of


def derivative_input(
    name: str, image: Any, *per_axis: Any, **common: Unpack[CommonOptions]
) -> tuple[FilterInput, DType, DType]:
    """The input in luminance, the type of the result, and the type to work in."""
    inp = FilterInput.of(image, *per_axis, **common)
    dtype, inp = inp.float_dtype, inp.in_luminance(name)
    is_narrow = exact_float(inp.padded_dtype) == exact_float(dtype) == FLOAT32
    return inp, dtype, FLOAT32 if is_narrow else wide_float(inp.padded_dtype)


def _scale(sigmas: ArrayLike) -> Derivatives:
    listed = np.ravel(sigmas).tolist()
    scale = Derivatives(tuple(checks.positive("sigma", each) for each in listed))
    checks.window_limit("sigma", tuple(2 * radius + 1 for radius in scale.radii))
    return scale


def _plan(inp: FilterInput, widest: Derivatives, dtype: DType, **fields: Any) -> Plan:
    return Plan(
        inp,
        outputs=(Output(dtype, role="own", blank=0),),
        halo=tuple((radius, radius) for radius in widest.radii),
        tile_samples=1 << (18 if inp.ndim < 3 else 20),
        sample_bytes=32,
        uses_blas=True,
        **fields,
    )


@declare(drops_colour=True)
def ridges(
    image: ArrayLike,
    sigma: Sigma = 2.0,
    *,
    high_sigma: HighSigma = None,
    light_background: LightBackground = False,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Bring out ridges such as fibres, vessels and neurites, with Sato's tubeness.

    Colour is reduced to luminance first. It takes two or three filtered axes.

    Parameters
    ----------
    sigma : float or sequence of float
        The scale, or one per filtered axis. About half the width of a ridge.
    high_sigma : float or sequence of float, optional
        For ridges of several widths: also try scales √2 apart up to this one, and
        keep the greatest result.
    light_background : bool
        The ridges are darker than the background.

    Returns
    -------
    array
        How sharply the image curves down across a ridge, as floats, and 0 where it
        does not.

    See Also
    --------
    orientation, laplacian_of_gaussian

    References
    ----------
    Sato et al., "Three-dimensional multi-scale line filter for segmentation and
    visualization of curvilinear structures in medical images", 1998.

    Examples
    --------
    >>> line = np.array([[0, 0, 0, 0, 100, 0, 0, 0, 0]] * 3)
    >>> sf.ridges(line, 1)[1].round()
    array([ 0.,  0.,  0.,  0., 40.,  0.,  0.,  0.,  0.])
    """
    inp, dtype, work = derivative_input("ridges", image, sigma, high_sigma, **common)
    if inp.ndim not in (2, 3):
        raise ValueError(checks.must_be("axes", inp.axes, "two or three for ridges"))
    low = np.array(_scale(sigmas_of("sigma", sigma, inp)).sigmas)
    high = low if high_sigma is None else sigmas_of("high_sigma", high_sigma, inp, low)
    # The slack keeps 2·sigma among the scales.
    steps = int(2 * math.log2((high / low).min()) + 1e-6)
    scales = [_scale(low * 2 ** (step / 2)) for step in range(steps + 1)]
    is_dark = bool(light_background)
    span = sigma_text(low) + f" to {sigma_text(scales[-1].sigmas)}" * bool(steps)
    return _plan(
        inp,
        scales[-1],
        dtype,
        label=f"{'dark ' * is_dark}ridges σ={span}",
        func=lambda b: tubeness(b.data, b.valid, scales, work, is_dark=is_dark),
    )


@declare(drops_colour=True)
def laplacian_of_gaussian(
    image: ArrayLike, sigma: Sigma = 2.0, **common: Unpack[CommonOptions]
) -> Plan:
    """Bring out spots of one size with a Laplacian of Gaussian (LoG).

    Colour is reduced to luminance first.

    Parameters
    ----------
    sigma : float or sequence of float
        The scale, or one per filtered axis. About a spot's radius over √2, or over √3
        in 3-D.

    Returns
    -------
    array
        Minus the sum of the second derivatives, each times its sigma², as floats.
        Bright spots are positive.

    See Also
    --------
    difference_of_gaussians, ridges, top_hat

    Examples
    --------
    >>> spot = np.array([50, 50, 50, 50, 150, 50, 50, 50, 50])
    >>> sf.laplacian_of_gaussian(spot, 1)[2:5].round(1) + 0
    array([-16.2,   0. ,  39.9])
    """
    inp, dtype, work = derivative_input("a Laplacian", image, sigma, **common)
    scale = _scale(sigmas_of("sigma", sigma, inp))
    return _plan(
        inp,
        scale,
        dtype,
        label=f"Laplacian of Gaussian σ={sigma_text(scale.sigmas)}",
        func=lambda block: negative_laplacian(block.data, block.valid, scale, work),
    )
