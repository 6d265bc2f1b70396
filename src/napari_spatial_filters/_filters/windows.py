"""From a filter's size, footprint or sigma to its window."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.gaussian import gaussian_weights
from .._core.types import Array
from .._core.window import Window
from .._engine import checks
from .._engine.checks import sides_text
from .._engine.frame import Frame, Shared
from .._engine.plan import Reach, reach_of
from .declaration import Hint

Footprint = Annotated[Literal["box", "disk"] | ArrayLike, Hint("footprint")]


def centred(array: Array, *, flip: bool = False) -> tuple[Array, Reach]:
    """Pad even sides with zeros, so that the middle is where SciPy has the centre."""
    reach = tuple((n // 2, (n - 1) // 2) for n in array.shape)
    array = np.pad(array, [(0, before - after) for before, after in reach])
    if flip:
        return np.flip(array), tuple((after, before) for before, after in reach)
    return array, reach


def frame_for(image: Any, name: str, array: Array, shared: Shared) -> Frame:
    """The frame for a kernel or footprint, which has one axis per filtered axis."""
    frame = Frame.of(image, array.ndim, **shared)
    if frame.ndim != array.ndim:
        raise ValueError(
            f"{name} must have one axis per filtered axis {frame.axes}, "
            f"got shape {array.shape}"
        )
    return frame


def windowed(
    image: Any,
    size: Any,
    footprint: Any,
    shared: Shared,
    most: int = checks.LONGEST_SIDE**2,
) -> tuple[Frame, Window, Reach, str]:
    """The frame, the window, its reach and a few words that describe it."""
    if getattr(size, "ndim", 0) > 1:
        raise ValueError("size must be numbers; pass an array as footprint= instead")
    if isinstance(footprint, str):
        checks.choice("footprint", footprint, ("box", "disk"))
        frame = Frame.of(image, checks.how_many(size), **shared)
        shape = checks.sizes(size, frame.ndim)
        checks.window_limit("size", shape, most)
        if footprint == "box":
            return frame, Window(shape), reach_of(shape), sides_text(shape)
        return frame, Window.disk(shape), reach_of(shape), f"disk {sides_text(shape)}"

    mask = checks.real_array("footprint", footprint)
    if not mask.any() or not np.isin(mask, (0, 1)).all():
        allowed = "'box', 'disk' or a bool array with at least one True"
        raise ValueError(checks.refusal("footprint", footprint, allowed))
    checks.window_limit("footprint", mask.shape, most)
    frame = frame_for(image, "footprint", mask, shared)
    padded, reach = centred(mask.astype(bool))
    return frame, Window.of(padded), reach, f"footprint {sides_text(mask.shape)}"


def gaussian_factors(
    sigma: Any, size: Any, truncate: float, sampling: str, ndim: int
) -> list[Array]:
    checks.choice("sampling", sampling, ("point", "integrated"))
    truncate = checks.positive("truncate", truncate)
    sigmas = [
        checks.number("sigma", s, 0) for s in checks.per_axis("sigma", sigma, ndim)
    ]
    if size is None:
        shape = tuple(2 * int(truncate * s + 0.5) + 1 for s in sigmas)
    else:
        shape = checks.sizes(size, ndim)
    checks.window_limit(f"sigma {sigma}" if size is None else "size", shape)
    return [
        gaussian_weights(s, n // 2 if s else 0, sampling)
        for s, n in zip(sigmas, shape, strict=True)
    ]
