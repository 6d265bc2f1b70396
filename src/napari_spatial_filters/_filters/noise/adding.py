"""Adding noise, to try filters on."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.types import Array, cast, limits
from ..._core.banded import separable
from ..._core.gaussian import gaussian_weights
from ..._core.random import normal, shot_noise, uniform
from ..._core.window import Window, element_steps
from ..._engine.filter_input import CommonOptions, FilterInput
from ..._engine.plan import Block, Output, Plan, halo_of
from ..declaration import declare
from ..options import Hint, Pair
from ..point import point_input
from ..ranges import range_or_statistic


def _visible_amount(sample: Array, options: Mapping[str, Any]) -> float:
    if options["kind"] == "salt_pepper":
        return 0.05
    finite = sample[np.isfinite(sample)].astype(float)
    parts = 100 if options["kind"] == "poisson" else 20
    return float(f"{np.ptp(finite) / parts:.1g}") if finite.size else 0.0


def _places(inp: FilterInput, block: Block, depth: int) -> Array:
    """The index of each pixel of a block in the flattened image with its padding."""
    pads = [2 * depth * (axis in inp.axes) for axis in range(len(inp.shape))]
    sides = zip(block.region, pads, strict=True)
    padded = (slice(at.start, at.stop + n) for at, n in sides)
    steps = element_steps(tuple(map(sum, zip(inp.shape, pads, strict=True))))
    grids = zip(np.ogrid[*padded,], steps, strict=True)
    indices = np.asarray(sum(grid.astype(np.uint64) * step for grid, step in grids))
    return indices.transpose(inp.block_axes).reshape(block.data.shape)


@declare(has_window=False)
def add_noise(
    image: ArrayLike,
    kind: Literal["gaussian", "salt_pepper", "poisson"] = "gaussian",
    *,
    amount: Annotated[float, Hint(suggest=_visible_amount)],
    correlation_length: Annotated[float, Hint(slider=(0, 2))] = 0.0,
    seed: Annotated[int | None, Hint(is_seed=True, suggest=lambda *_: 0)] = None,
    value_range: Pair = None,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Add Gaussian, Poisson (shot) or salt-and-pepper noise, to try filters on.

    Parameters
    ----------
    kind : {"gaussian", "salt_pepper", "poisson"}
        Add a random number to every pixel, turn some pixels black or white, or count
        photons, which makes bright pixels noisier.
    amount : float
        For gaussian the standard deviation, in the image's units. For salt_pepper
        the share of pixels, from 0 to 1. For poisson the value of one photon.
    correlation_length : float
        The σ, in pixels, of a Gaussian blur that makes neighbours' noise alike. The
        noise keeps its strength. Not for salt_pepper.
    seed : int, optional
        The same seed gives the same noise. A new one each time by default.
    value_range : (float, float), optional
        The values of pepper and salt. By default 0 and 255 for uint8, and the
        image's least and greatest value otherwise.

    Returns
    -------
    array
        The noisy image, of the same type.

    See Also
    --------
    denoise, median

    Examples
    --------
    >>> grey = np.full((100, 100), 128, np.uint8)
    >>> np.unique(sf.add_noise(grey, "salt_pepper", amount=0.1))
    array([  0, 128, 255], dtype=uint8)
    >>> round(sf.add_noise(grey, "poisson", amount=2, seed=0).std())
    16
    """
    inp = point_input(image, common)
    checks.choice("kind", kind, ("gaussian", "salt_pepper", "poisson"))
    is_specks = kind == "salt_pepper"
    amount = checks.number(f"amount for {kind}", amount, 0, 1 if is_specks else np.inf)
    length = checks.number(
        f"correlation_length for {kind}", correlation_length, 0, 0 if is_specks else 100
    )
    seed = checks.check_int("seed", seed, 0)
    keys = np.random.SeedSequence(seed).generate_state(2, np.uint64).tolist()
    known, statistics = range_or_statistic(inp, value_range)
    dtype, radius = inp.same_dtype, int(4 * length + 0.5)
    window = Window((2 * radius + 1,) * inp.ndim)

    def add_grain(block: Block) -> Array:
        indices = _places(inp, block, radius)
        if kind == "gaussian":
            noise = amount * normal(indices, keys)
        else:
            noise = shot_noise(block.data, amount, indices, keys)
        if radius:
            weights = gaussian_weights(length, radius, "point")
            noise = separable(noise, [weights / np.linalg.norm(weights)] * inp.ndim)
        return np.asarray(window.centres(block.data) + noise)

    def add_salt_and_pepper(block: Block, value_range: Any = known) -> Array:
        if value_range[0] == value_range[1]:  # A flat image would hide the noise.
            value_range = (0, 1) if dtype.kind == "f" else limits(dtype)
        pepper, salt = (cast(np.array([value]), dtype) for value in value_range)
        draw = uniform(_places(inp, block, 0), keys[0])
        is_hit = (draw < amount) & ~np.isnan(block.data)
        specks = np.where(draw < amount / 2, pepper, salt)
        return np.where(is_hit, specks, cast(block.data, dtype))

    labels = {
        "gaussian": f"noise σ={amount:g}",
        "salt_pepper": f"salt and pepper {amount * 100:g}%",
        "poisson": f"shot noise {amount:g}",
    }
    return Plan(
        inp,
        label="correlated " * bool(radius) + labels[kind],
        func=add_salt_and_pepper if is_specks else add_grain,
        outputs=(Output(dtype),),
        halo=halo_of(window.shape),
        uses_blas=bool(radius),
        statistics=statistics if is_specks else {},
    )
