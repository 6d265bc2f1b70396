"""From a filter's size, footprint or sigma to its window."""

from functools import lru_cache
from typing import Annotated, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import format_shape
from .._base.types import Array, Shape
from .._core.gaussian import gaussian_weights
from .._core.linear import Weights
from .._core.window import Window
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Halo, halo_of
from .options import Hint

FootprintName = Literal["box", "disk", "imagej"]
Footprint = Annotated[FootprintName | ArrayLike, Hint("footprint")]


def centred(array: Array, *, flip: bool = False) -> tuple[Array, Halo]:
    """Pad even sides with zeros, so that the middle is where SciPy has the centre."""
    halo = tuple((n // 2, (n - 1) // 2) for n in array.shape)
    if not array.size % 2:
        array = np.pad(array, [(0, before - after) for before, after in halo])
    if flip:
        return np.flip(array), tuple((after, before) for before, after in halo)
    return array, halo


def input_for(
    image: Any, name: str, array: Array, common: CommonOptions
) -> FilterInput:
    """The input for a kernel or footprint, which has one axis per filtered axis."""
    inp = FilterInput.of(image, range(array.ndim), **common)
    if inp.ndim != array.ndim:
        problem = f"{name} must have one axis per filtered axis {inp.axes}"
        raise ValueError(f"{problem}, got shape {array.shape}")
    return inp


def window_input(
    image: Any,
    size: Any,
    footprint: Any,
    common: CommonOptions,
    most: int = checks.LONGEST_SIDE**2,
) -> tuple[FilterInput, Window, Halo, str]:
    """The input, the window, its halo and a few words that describe it."""
    if getattr(size, "ndim", 0) > 1:
        raise ValueError("size must be numbers; pass an array as footprint= instead")
    if isinstance(footprint, str):
        checks.choice("footprint", footprint, get_args(FootprintName))
        inp = FilterInput.of(image, size, **common)
        shape = checks.sizes(size, inp.ndim)
        checks.window_limit("size", shape, most)
        if footprint == "box":
            return inp, Window.box(shape), halo_of(shape), format_shape(shape)
        is_imagej = footprint == "imagej"
        text = f"{'ImageJ circle' if is_imagej else 'disk'} {format_shape(shape)}"
        return inp, Window.disk(shape, imagej=is_imagej), halo_of(shape), text

    mask = checks.real_array("footprint", footprint)
    if not mask.any() or not np.isin(mask, (0, 1)).all():
        allowed = "'box', 'disk', 'imagej' or a bool array with at least one True"
        raise ValueError(checks.must_be("footprint", footprint, allowed))
    checks.window_limit("footprint", mask.shape, most)
    inp = input_for(image, "footprint", mask, common)
    padded, halo = centred(mask.astype(bool))
    return inp, Window.of(padded), halo, f"footprint {format_shape(mask.shape)}"


def sigmas_of(name: str, value: Any, inp: FilterInput, least: Any = 0) -> Array:
    """One length per filtered axis. `least` are the sigmas of the narrowest scale."""
    listed = checks.per_axis(name, value, inp.ndim)
    sigmas = np.array([checks.number(name, each, 0) for each in listed], float)
    if (sigmas < least).any():
        allowed = f"at least sigma ({sigma_text(least)})"
        raise ValueError(checks.must_be(name, value, allowed))
    return sigmas


def sigma_text(sigmas: Any) -> str:
    shown = sigmas if np.ptp(sigmas) else sigmas[:1]
    return format_shape(f"{sigma:.3g}" for sigma in shown)


def gaussian_kernel(
    sigma: Any, size: Any, truncate: float, sampling: str, ndim: int
) -> Weights:
    checks.choice("sampling", sampling, ("point", "integrated"))
    truncate = checks.positive("truncate", truncate)
    listed = checks.per_axis("sigma", sigma, ndim)
    sigmas = tuple(checks.number("sigma", s, 0) for s in listed)
    if size is None:
        shape = tuple(2 * int(truncate * s + 0.5) + 1 for s in sigmas)
    else:
        shape = checks.sizes(size, ndim)
    checks.window_limit(f"sigma {sigma}" if size is None else "size", shape)
    return _gaussian_kernel(sigmas, shape, sampling)


@lru_cache(maxsize=16)
def _gaussian_kernel(sigmas: tuple[float, ...], shape: Shape, sampling: str) -> Weights:
    sides = zip(sigmas, shape, strict=True)
    return Weights.separable(
        [gaussian_weights(s, n // 2 if s else 0, sampling) for s, n in sides]
    )
