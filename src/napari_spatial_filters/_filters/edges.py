"""Sobel derivatives, magnitude and direction."""

import colorsys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.regions import Region
from .._base.types import FLOAT32, Array, DType, exact_float, wide_float
from .._core.operations import Edges, Gradient, StrongestEdge
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import TILE_BYTES, Block, Output, Plan, Reduction, halo_of
from .declaration import Companion, declare
from .noise.denoise import estimate_noise
from .options import Hint

Spacing = Annotated[float | Sequence[float] | None, Hint("spacing")]

_AXIS_NAMES = {"x": -1, "y": -2, "z": -3, "4th": -4, "5th": -5}
# By label: 1 is 45° and 8 is 360°, clockwise from the right since rows grow downward.
ARROWS = dict(enumerate("↘↓↙←↖↑↗→", 1))
# Once round the hues, in steps that look equal.
_HUES = 30, 58, 125, 182, 222, 272, 318, 0
COLOURS = {
    label: colorsys.hsv_to_rgb(hue / 360, 0.8, 1.0)
    for label, hue in enumerate(_HUES, 1)
}
_DIRECTIONS = Companion(
    "direction_labels",
    "Add direction layer",
    "Also add the direction of each edge, as Labels.",
    style="directions",
)
_VECTORS = Companion(
    "gradient",
    "Add arrows",
    "Also add the gradient as a Vectors layer, thinned to the strongest edge in each "
    "cell of a grid.",
    style="arrows",
)
_SECTORS = Output(np.dtype("i1"), "direction", "classes", blank=-1, style="directions")
_Scale = Annotated[
    Literal["max"] | float | None, Hint("level", "Scale", measured="Strongest edge")
]


class SobelResult(NamedTuple):
    """The strength of each pixel's edge, and the sector that it points to."""

    magnitude: Any
    direction: Any


def _gradient(inp: FilterInput, spacing: Any, dtype: DType) -> tuple[Gradient, DType]:
    """The derivatives for a result of type `dtype`, and the type of their blocks."""
    if inp.mode == "keep":
        raise ValueError("mode='keep' has no meaning for Sobel; use 'fill' or 'crop'")
    if spacing is not None:
        listed = checks.per_axis("spacing", spacing, inp.ndim)
        spacing = tuple(checks.positive("spacing", size) for size in listed)
    # float32 is exact for 16-bit integers, and nearly so for its own differences.
    source = inp.padded_dtype
    is_narrow = exact_float(source) == exact_float(dtype) == FLOAT32
    work = FLOAT32 if is_narrow else wide_float(source)
    is_short = source.itemsize == 1 and inp.ndim <= 4  # Exact too, in half the bytes.
    return Gradient(inp.ndim, spacing, work), np.dtype(np.int16) if is_short else work


@declare(outputs=_AXIS_NAMES, pack=tuple)
def gradient(
    image: ArrayLike, *, spacing: Spacing = None, **common: Unpack[CommonOptions]
) -> Plan:
    """Compute the Sobel gradient: one derivative per filtered axis.

    Parameters
    ----------
    spacing : float or sequence of float, optional
        The pixel size along each filtered axis, which divides its derivative.

    Returns
    -------
    tuple of arrays
        The derivatives in array order, so (gy, gx) in 2-D.

    See Also
    --------
    sobel : The gradient's magnitude and direction.

    Examples
    --------
    >>> gy, gx = sf.gradient(np.array([[0, 0, 1, 1]] * 3))
    >>> gx[1]
    array([0., 4., 4., 0.])
    """
    inp = FilterInput.of(image, spacing, **common)
    inp = inp.require_all_samples("Sobel has negative ones")
    slopes, block_dtype = _gradient(inp, spacing, inp.float_dtype)
    if inp.ndim > len(_AXIS_NAMES):
        raise ValueError(checks.must_be("axes", inp.axes, "at most 5 for a gradient"))
    names = list(_AXIS_NAMES)[: inp.ndim][::-1]
    return Plan(
        inp,
        label="gradient",
        func=slopes,
        outputs=tuple(Output(inp.float_dtype, name, "own", blank=0) for name in names),
        halo=halo_of(slopes.window.shape),
        block_dtype=block_dtype,
    )


def _above_noise(sample: Array, options: Mapping[str, Any]) -> float:
    """A threshold that about one pixel of pure noise in 3,000 passes."""
    raw = sobel(sample, normalize=None).magnitude
    peak = raw.max(initial=0, where=np.isfinite(raw)) or 1
    # Each derivative has √12 times the noise of a pixel.
    level = np.clip(4 * 12**0.5 * estimate_noise(sample), 0.08 * peak, 0.6 * peak)
    if (scale := options.get("normalize")) is not None:
        level *= 255 / (peak if scale == "max" else scale)
    return float(f"{level:.2g}")


@declare(
    outputs={"magnitude": 0, "direction": 1},
    pack=SobelResult._make,
    drops_colour=True,
    as_labels={"direction": _DIRECTIONS},
    companions={"vectors": _VECTORS},
)
def sobel(
    image: ArrayLike,
    *,
    normalize: _Scale = "max",
    threshold: Annotated[
        float, Hint(main=True, slider=(0, 255), suggest=_above_noise)
    ] = 0.0,
    spacing: Spacing = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Find edges with the Sobel operator: their magnitude and direction.

    Colour is reduced to luminance first.

    Parameters
    ----------
    normalize : "max", float or None
        The raw magnitude that maps to 255: that of the strongest edge, or a number
        (clipped above). Without it the magnitude stays raw.
    threshold : float
        Pixels whose scaled magnitude is not above this get no direction.
    spacing : float or sequence of float, optional
        The pixel size along each filtered axis, which divides its derivative.

    Returns
    -------
    SobelResult
        `magnitude`, and `direction` as int8: the 45° sector from dark to bright, in
        which 0 is →, 2 is ↓, 4 is ← and 6 is ↑, or -1 for none.

    See Also
    --------
    gradient : The derivatives themselves.
    direction_labels : The directions for a Labels layer.

    Examples
    --------
    >>> magnitude, direction = sf.sobel(np.array([[9, 9, 0, 0]] * 3, np.uint8))
    >>> magnitude[1].tolist(), direction[1].tolist()
    ([0.0, 255.0, 255.0, 0.0], [-1, 4, 4, -1])
    """
    inp = FilterInput.of(image, spacing, **common)
    dtype, inp = inp.float_dtype, inp.in_luminance("Sobel")
    inp = inp.require_all_samples("Sobel has negative ones")
    slopes, block_dtype = _gradient(inp, spacing, dtype)
    threshold = checks.number("threshold", threshold, 0)
    if isinstance(normalize, str):
        checks.choice("normalize", normalize, ["max"])
    elif normalize is not None:
        checks.positive("normalize", normalize)

    def strongest_edge(regions: Sequence[Region]) -> Reduction:
        # Any scale gives zeros for a flat image.
        return Reduction(plan, regions, StrongestEdge(slopes), max, lambda n: n or 1.0)

    limits = None if normalize is None else (0, 255)
    plan = Plan(
        inp,
        label="sobel",
        func=partial(Edges(slopes, dtype, threshold), normalize=normalize),
        outputs=(Output(dtype, "magnitude", "own", blank=0, limits=limits), _SECTORS),
        halo=halo_of(slopes.window.shape),
        block_dtype=block_dtype,
        tile_samples=TILE_BYTES // 8,
    )
    statistics = {"normalize": strongest_edge} if normalize == "max" else {}
    return replace(plan, statistics=statistics)


@declare(has_window=False)
def direction_labels(direction: ArrayLike) -> Plan:
    """Convert Sobel directions to labels, in which 0 is the background.

    No direction becomes 0 and sector 0 becomes 8, so a label times 45° is its angle.

    Parameters
    ----------
    direction : array
        Sectors from -1 to 7, as `sobel` gives them.

    Returns
    -------
    array of uint8
        Labels from 0 to 8.

    See Also
    --------
    sobel : Gives the directions.

    Examples
    --------
    >>> sf.direction_labels(np.array([-1, 0, 1, 7]))
    array([0, 8, 1, 7], dtype=uint8)
    """
    inp = FilterInput.of(direction)
    if inp.dtype.kind not in "iu":
        raise TypeError(f"direction must be integers from -1 to 7, got {inp.dtype}")

    def label(block: Block) -> Array:
        low, high = block.data.min(), block.data.max()
        if low < -1 or high > 7:
            raise ValueError(f"direction must be from -1 to 7, got {low} to {high}")
        sectors = block.data.astype(np.int8, copy=False)
        labels = (sectors - 1 & 7) + 1
        return (labels * (sectors >= 0)).view(np.uint8)

    output = Output(np.dtype(np.uint8), role="classes", blank=0, style="directions")
    return Plan(
        inp, label="labels", func=label, outputs=(output,), tile_samples=TILE_BYTES // 5
    )
