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
from .._core.hues import packed_colours
from .._core.structure import (
    BINS,
    Orientation,
    OrientationSummary,
    StructureTensor,
    summary_of,
    tensor_sums,
)
from .._core.window import Window
from .._engine.backend import get_backend
from .._engine.borders import border_source
from .._engine.compiled.substitutes import faster
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Block, Output, Plan, Reduction
from .._engine.ranges import percentile_range
from .._engine.reductions import reduce
from .declaration import FILTERS, Companion, Measurement, declare
from .options import Hint, Pair, Sigma
from .pictures import PICTURE, in_rgb
from .ridges import derivative_input
from .windows import gaussian_kernel, sigma_text, sigmas_of

# A narrower bell is sampled too coarsely: it would turn fine stripes by degrees.
_NARROWEST = 0.7
# The darkest and the brightest of a picture, as percentiles, so hot pixels don't count.
_BRIGHTNESS = 0.5, 99.5
_MEASUREMENT = Measurement(
    "orientation",
    tensor_sums,
    summary_of,
    columns=("angle", "coherence"),
    bins=[at - 89.5 for at in range(BINS)],
    plot="angles",
)
_COMPANIONS = {
    "add_angle": Companion(
        "orientation",
        "Add angle layer",
        "Also add each pixel's angle, in degrees.",
        output="angle",
    ),
    "add_coherence": Companion(
        "orientation",
        "Add coherence layer",
        "Also add how clear each pixel's direction is, from 0 to 1.",
        output="coherence",
    ),
    "vectors": Companion(
        "orientation",
        "Add lines",
        "Also add short lines along the fibres, as a Vectors layer.",
        style="lines",
    ),
}

GradientSigma = Annotated[float | Sequence[float], Hint("sigma")]
PixelShape = Annotated[
    float | Sequence[float] | None, Hint("spacing", follows_image=True)
]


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
    shown_as="orientation_picture",
    measurement=_MEASUREMENT,
)
def orientation(
    image: ArrayLike,
    sigma: Sigma = 4.0,
    *,
    gradient_sigma: GradientSigma = 1.0,
    spacing: PixelShape = None,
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
    halo, backend = tuple(side // 2 for side in window.window.shape), get_backend()

    def measure(block: Block) -> Orientation:
        continued = partial(_continue, inp, block.region, halo)
        return faster(tensor, inp, backend)(block.data, block.valid, continued)

    return Plan(
        inp,
        label=f"orientation σ={sigma_text(sigmas_of('sigma', sigma, inp))}",
        func=measure,
        outputs=(
            Output(
                dtype, "angle", "own", blank=math.nan, limits=(-90, 90), style="angles"
            ),
            Output(dtype, "coherence", "own", blank=0, limits=(0, 1)),
            Output(dtype, "energy", "own", blank=0),
        ),
        halo=tuple((a + b, a + b) for a, b in zip(halo, gradient.radii, strict=True)),
        tile_samples=3 << 16,
        sample_bytes=32,
        uses_blas=True,
    )


@declare(
    like="orientation",
    pack=lambda results: in_rgb(results[0]),
    drops_colour=True,
    is_picture=True,
    companions=_COMPANIONS,
    measurement=_MEASUREMENT,
)
def orientation_picture(
    image: ArrayLike,
    sigma: Sigma = 4.0,
    *,
    gradient_sigma: GradientSigma = 1.0,
    spacing: PixelShape = None,
    value_range: Pair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Colour an image by the orientation of its fibres, as in OrientationJ.

    The angle is the hue, the coherence the saturation and the image the brightness.

    Parameters
    ----------
    value_range : (float, float), optional
        The values that are shown darkest and brightest. By default all but the
        outermost 0.5% at each end.
    dtype : dtype, optional
        A picture is always uint8.

    Returns
    -------
    array of uint8
        With a last axis of red, green and blue. Fibres at 0° are cyan, at 30° blue,
        at ±90° red and at −30° green.

    See Also
    --------
    orientation : The angles themselves.

    Examples
    --------
    >>> stripes = np.tile([[0], [0], [9], [9]], (16, 64))
    >>> sf.orientation_picture(stripes)[34, 34]
    array([  0, 255, 255], dtype=uint8)
    """
    if common.pop("dtype", None) not in (None, "uint8", np.uint8):
        raise TypeError("dtype must be uint8 for a picture")
    lengths = {"gradient_sigma": gradient_sigma, "spacing": spacing}
    plan = FILTERS["orientation"].make_plan(image, sigma, **lengths, **common)
    known = None if value_range is None else checks.pair("value_range", value_range)
    window = Window(tuple(2 * depth + 1 for depth, _ in plan.halo or ()))
    field, measure = plan.func, partial(percentile_range, plan.input, _BRIGHTNESS)

    def paint(block: Block, value_range: Any = known) -> Array:
        (angle, coherence, _), (low, high) = field(block), map(float, value_range)
        above = np.subtract(window.centres(block.data), low, dtype=angle.dtype)
        return packed_colours(angle, coherence, above / (high - low))

    statistics = {} if known else {"value_range": measure}
    return replace(plan, func=paint, outputs=(PICTURE,), statistics=statistics)


def _plane_summaries(plan: Plan, regions: Sequence[Region]) -> Reduction:
    """Each plane's summary by its place, within the mask of an orientation plan."""
    inp = plan.input

    def sums(block: Block) -> list[Array]:
        field = list(plan.func(block))
        if plan.mask is not None:
            inside = read(plan.mask, block.region).reshape(field[0].shape) != 0
            field = [part[inside] for part in field]
        return [tensor_sums(field)]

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
    found = reduce(_plane_summaries(plan, [full_slices(inp.shape)]), plan.source)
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
