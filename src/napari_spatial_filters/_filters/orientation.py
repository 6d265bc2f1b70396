"""The direction of fibres, for each pixel and summed up for each plane."""

import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.regions import Region, full_slices
from .._base.sources import Source, as_source, read
from .._base.types import Array, Shape
from .._core.derivatives import Derivatives
from .._core.structure import (
    BINS,
    Orientation,
    OrientationSummary,
    StructureTensor,
    summary_of,
    tensor_sums,
)
from .._engine.borders import border_source
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Block, Output, Plan, Reduction
from .._engine.reductions import reduce
from .declaration import FILTERS, declare
from .edges import Spacing
from .options import Hint, Sigma
from .ridges import derivative_input
from .windows import gaussian_kernel, sigma_text, sigmas_of

# A narrower bell is sampled too coarsely: it would turn fine stripes by degrees.
_NARROWEST = 0.7


def _continue(inp: FilterInput, region: Region, halo: Shape, slopes: Array) -> None:
    """Apply the border rule to the derivative of a tile, which has `halo` around it.

    Those of a reflected image would lean the other way, and turn fibres at the edge.
    """
    for at, (axis, depth) in enumerate(zip(inp.axes, halo, strict=True), 1):
        first, size = region[axis].start - depth, inp.shape[axis]
        lines = np.moveaxis(slopes, at, 0)
        places = np.arange(first, first + len(lines))
        outside = places[(places < 0) | (places >= size)]
        if inp.mode in ("constant", "shrink"):
            lines[outside - first] = 0 if inp.mode == "constant" else np.nan
        elif inp.mode != "wrap":
            lines[outside - first] = lines[
                border_source(outside, size, inp.mode) - first
            ]


@declare(
    outputs={name: at for at, name in enumerate(Orientation._fields)},
    pack=Orientation._make,
    drops_colour=True,
)
def orientation(
    image: ArrayLike,
    sigma: Sigma = 4.0,
    *,
    gradient_sigma: Annotated[float | Sequence[float], Hint("sigma")] = 1.0,
    spacing: Spacing = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Measure the orientation of fibres with the structure tensor, as in OrientationJ.

    Colour is reduced to luminance first. It takes two filtered axes.

    Parameters
    ----------
    sigma : float or sequence of float
        The Gaussian window over which directions are averaged, or one per filtered
        axis. Make it at least as wide as a fibre.
    gradient_sigma : float or sequence of float
        The Gaussian with which the gradient is taken, at least 0.7 pixels. Raise it
        for a noisy image.
    spacing : float or sequence of float, optional
        The pixel size along each filtered axis, for true angles on unequal pixels.

    Returns
    -------
    Orientation
        `angle` runs along a fibre, in degrees from −90 to 90, with 0 to the right and
        positive upward on screen. It is NaN where the image is flat. `coherence` is 1
        for parallel lines and 0 for no direction. `energy` is the mean squared
        gradient.

    See Also
    --------
    orientation_summary : One angle, coherence and histogram for each plane.
    ridges, sobel

    Examples
    --------
    >>> y, x = np.indices((64, 64))
    >>> angle, coherence, energy = sf.orientation(np.sin((x + y) / 2))
    >>> print(f"{angle[32, 32]:.1f}° {coherence[32, 32]:.2f}")
    45.0° 1.00
    """
    lengths = sigma, gradient_sigma, spacing
    inp, dtype, work = derivative_input("orientation", image, *lengths, **common)
    if inp.ndim != 2:
        allowed = "two axes, since an angle lies in a plane"
        raise ValueError(checks.must_be("axes", inp.axes, allowed))
    if inp.mode == "keep":
        raise ValueError("mode='keep' has no meaning for angles; use 'fill' or 'crop'")
    if dtype.kind != "f":
        raise TypeError(f"dtype must be a float type for orientation, got {dtype}")
    widths = sigmas_of("gradient_sigma", gradient_sigma, inp).clip(_NARROWEST)
    gradient = Derivatives(tuple(widths.tolist()))
    checks.window_limit("gradient_sigma", tuple(2 * n + 1 for n in gradient.radii))
    listed = checks.per_axis("spacing", 1 if spacing is None else spacing, 2)
    sizes = np.array([checks.positive("spacing", size) for size in listed])
    scales = math.prod(np.sqrt(widths * sizes)) / sizes
    window = gaussian_kernel(sigma, None, 4, "point", 2)
    tensor = StructureTensor(gradient, tuple(scales.tolist()), window, work)
    halo = tuple(side // 2 for side in window.window.shape)

    def measure(block: Block) -> Orientation:
        continued = partial(_continue, inp, block.region, halo)
        return tensor(block.data, block.valid, continued)

    return Plan(
        inp,
        label=f"orientation σ={sigma_text(sigmas_of('sigma', sigma, inp))}",
        func=measure,
        outputs=(
            Output(dtype, "angle", "own", blank=math.nan, limits=(-90, 90)),
            Output(dtype, "coherence", "own", blank=0, limits=(0, 1)),
            Output(dtype, "energy", "own", blank=0),
        ),
        halo=tuple((a + b, a + b) for a, b in zip(halo, gradient.radii, strict=True)),
        tile_samples=3 << 16,
        sample_bytes=32,
        uses_blas=True,
    )


def plane_summaries(plan: Plan, regions: Sequence[Region]) -> Reduction:
    """Each plane's summary by its place, within the mask of an orientation plan."""
    inp = plan.input

    def sums(block: Block) -> list[Array]:
        field = plan.func(block)
        if plan.mask is not None:
            inside = read(plan.mask, block.region).reshape(field[0].shape) != 0
            field = [part[inside] for part in field]
        return [tensor_sums(Orientation(*field))]

    def finish(parts: list[Array] | None) -> OrientationSummary:
        return summary_of(parts or [])

    apart = inp.block_axes[: -inp.ndim]
    return Reduction(
        plan, regions, sums, operator.add, finish, apart=apart, gather=dict
    )


def orientation_summary(
    image: ArrayLike,
    sigma: float | Sequence[float] = 4.0,
    *,
    gradient_sigma: float | Sequence[float] = 1.0,
    spacing: float | Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    **common: Unpack[CommonOptions],
) -> OrientationSummary:
    """Sum up the orientation of each plane: dominant angle, coherence and histogram.

    A lazy image is read piece by piece, now. Pixels whose angle is NaN are left out.

    Parameters
    ----------
    image : array
        The image. It is never modified.
    sigma, gradient_sigma, spacing, **common
        As for `orientation`.
    mask : array, optional
        Count only the pixels where it is not 0. It has the image's shape without
        `channel_axis`, or is one plane for all.

    Returns
    -------
    OrientationSummary
        `angle` and `coherence` of the tensor summed over a plane: numbers, or for a
        stack arrays with its other axes. `histogram` has a last axis of 180 bins of 1°
        from −90, weighted by coherence times energy, that sum to 1. A flat plane gives
        NaN, 0 and zeros.

    See Also
    --------
    orientation

    Examples
    --------
    >>> y, x = np.indices((64, 64))
    >>> summary = sf.orientation_summary(np.sin((x + y) / 2))
    >>> round(summary.angle), summary.histogram.shape
    (45, (180,))
    """
    options = {"gradient_sigma": gradient_sigma, "spacing": spacing, **common}
    plan = FILTERS["orientation"].plan(image, sigma, **options)
    inp = plan.input
    if mask is not None:
        plan = replace(plan, mask=_mask_for(inp, as_source(mask)))
    found = reduce(plane_summaries(plan, [full_slices(inp.shape)]), plan.source)
    if () in found:
        return found[()]
    shape = [inp.shape[axis] for axis in inp.block_axes[:-2]]
    angles, coherences, histograms = (
        [s[at] for s in found.values()] for at in range(3)
    )
    return OrientationSummary(
        np.reshape(angles, shape),
        np.reshape(coherences, shape),
        np.reshape(histograms, (*shape, BINS)),
    )


def _mask_for(inp: FilterInput, mask: Any) -> Source:
    plane = tuple(inp.shape[axis] for axis in inp.axes)
    if mask.shape == inp.shape:
        return mask
    if mask.shape != plane:
        allowed = " or ".join(map(str, dict.fromkeys([inp.shape, plane])))
        raise ValueError(f"mask must have the shape {allowed}, got {mask.shape}")
    spread = np.expand_dims(read(mask, full_slices(plane)), inp.block_axes[:-2])
    return np.broadcast_to(spread, inp.shape)
