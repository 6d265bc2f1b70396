"""Background subtraction with a rolling ball."""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array, cast, limits
from .._core.rolling_ball import RollingBall
from .._core.window import Window, trailing
from .._engine.filter_input import CommonOptions, FilterInput
from .._engine.plan import Block, Output, Plan, halo_of
from .brightness import in_brightness
from .declaration import Companion, declare
from .morphology import LightBackground
from .options import Radius, SeparateColours

_LARGEST_RADIUS = 3000
_BACKGROUND = Companion(
    "background", "Add background", "Also add the background that is subtracted."
)


def _plan(
    inp: FilterInput,
    radius: Any,
    light_background: bool,
    smooth: bool,
    separate_colours: bool,
    is_subtracted: bool,
) -> Plan:
    """The plan of the background, or of the image minus it."""
    dtype = inp.same_dtype
    if inp.ndim != 2:
        allowed = "two axes, since the ball rolls under a plane"
        raise ValueError(checks.must_be("axes", inp.axes, allowed))
    radius = checks.positive("radius", radius)
    checks.number("radius", radius, 0, _LARGEST_RADIUS)
    ball = RollingBall.of(radius, bool(smooth), bool(light_background))
    depth, window = ball.depth, Window((2 * ball.depth + 1,) * 2)
    is_lifted = light_background and inp.dtype.kind in "bu"
    white = limits(inp.dtype)[1] if is_lifted else 0
    keeps_hue = not separate_colours and inp.colour_count > 1
    if keeps_hue and inp.colour_count != 3:
        raise ValueError(
            f"separate_colours=False needs RGB, got {inp.colour_count} channels"
            + "; for RGBA, pass alpha=True" * (inp.colour_count == 4)
        )

    def roll(block: Block) -> Array:
        parts, origin, tile = [], [], []
        for axis in inp.axes:
            start, stop = block.region[axis].start, block.region[axis].stop
            before = after = depth
            if inp.mode == "shrink":  # Cut off the padding, so the ball can overhang.
                before, after = min(depth, start), min(depth, inp.shape[axis] - stop)
            parts.append(slice(depth - before, depth + stop - start + after))
            origin.append(start - before)
            tile.append(slice(before, before + stop - start))
        valid = None if block.valid is None else trailing(block.valid, parts)
        valid = None if valid is None or valid.all() else valid
        trace = ball.background(trailing(block.data, parts), valid, origin, tile)
        if not is_subtracted:
            return trace
        pixels = window.centres(block.data)
        if valid is not None:
            pixels = np.where(trailing(valid, tile), pixels, np.nan)
        if not white:
            return np.subtract(pixels, trace, out=trace)
        # Floats near `white` would lose the last digits.
        if dtype == inp.dtype and not keeps_hue:
            return ~cast(np.subtract(trace, pixels, out=trace), dtype)
        return np.subtract(pixels, trace, dtype=float) + float(white)

    plan = Plan(
        inp,
        label=f"{'minus ' * is_subtracted}background r={radius:.4g}",
        func=roll,
        outputs=(Output(dtype, role="own" if is_subtracted else "same"),),
        halo=halo_of(window.shape),
        # A shrunk image is cheap to roll under, and larger tiles repeat less halo.
        tile_samples=(1 << 19) if ball.cell == 1 else (3 << 19),
    )
    return in_brightness(plan) if keeps_hue else plan


@declare(defaults={"mode": "shrink"}, companions={"add_background": _BACKGROUND})
def subtract_background(
    image: ArrayLike,
    radius: Radius = 50,
    *,
    light_background: LightBackground = False,
    smooth: bool = True,
    separate_colours: SeparateColours = True,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Subtract an uneven background, found with ImageJ's rolling ball.

    `mode` is "shrink" by default, which is ImageJ's rule here: the ball can overhang
    the edge, so it follows a slope all the way.

    Parameters
    ----------
    radius : float
        The radius of the ball. Make it at least that of the largest object to keep.
    light_background : bool
        The objects are darker than the background.
    smooth : bool
        Find the background in a 3×3 mean of the image, so that noise does not
        drag it down. The result itself is not smoothed.
    separate_colours : bool
        Find a background in each of red, green and blue, which corrects a colour
        cast. Without it, one is found in the brightness, and hue and saturation stay.

    Returns
    -------
    array
        The image minus its background, in the image's type. As in ImageJ, a light
        background of an unsigned image ends at the type's greatest value, not at 0.

    See Also
    --------
    background, top_hat

    References
    ----------
    Sternberg, "Biomedical Image Processing", IEEE Computer, January 1983.

    Examples
    --------
    >>> image = np.full((40, 40), 100, np.uint16)
    >>> image[20, 20] = 600
    >>> sf.subtract_background(image, 20)[20, 18:23]
    array([  0,   0, 500,   0,   0], dtype=uint16)
    """
    inp = FilterInput.of(image, **common)
    return _plan(
        inp, radius, light_background, smooth, separate_colours, is_subtracted=True
    )


@declare(like="subtract_background", defaults={"mode": "shrink"})
def background(
    image: ArrayLike,
    radius: Radius = 50,
    *,
    light_background: LightBackground = False,
    smooth: bool = True,
    separate_colours: SeparateColours = True,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Estimate an uneven background with ImageJ's rolling ball.

    `mode` is "shrink" by default, as in `subtract_background`.

    Returns
    -------
    array
        What `subtract_background` subtracts, rounded to the image's type.

    See Also
    --------
    subtract_background, opening

    Examples
    --------
    >>> image = np.full((40, 40), 100, np.uint16)
    >>> image[20, 20] = 600
    >>> np.unique(sf.background(image, 20))
    array([100], dtype=uint16)
    """
    inp = FilterInput.of(image, **common)
    return _plan(
        inp, radius, light_background, smooth, separate_colours, is_subtracted=False
    )
