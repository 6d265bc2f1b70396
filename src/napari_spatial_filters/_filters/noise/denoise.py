"""Denoise, with one plan for each noise model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.regions import full_slices
from ..._base.sources import as_source
from ..._base.types import FLOAT32, Array, exact_float, wide_float
from ..._core.denoising.overlap_add import denoise_channel
from ..._core.denoising.shrinkage import shrink_windows
from ..._core.flatness import keep_flat
from ..._core.noise.model import ChannelNoise, NoiseModel
from ..._core.window import Window
from ..._engine.filter_input import CommonOptions, FilterInput
from ..._engine.plan import Block, Output, Plan, halo_of
from ..._engine.reductions import reduce
from ..declaration import declare
from ..options import Hint
from ..windows import window_input
from .model import learn_noise_model
from .white import noise_level

# The default window along the last two filtered axes, and along any others.
_WIDE, _DEEP = 31, 7
_Model = Annotated[Literal["auto", "white"] | Mapping[str, Any], Hint(plot="noise")]


def estimate_noise(image: ArrayLike, **common: Unpack[CommonOptions]) -> float:
    """Estimate the standard deviation of white noise, in the image's units.

    It is taken from second differences, which ramps and most edges do not reach.
    Flat areas, such as saturated ones, are left out. A lazy image is read once.

    Parameters
    ----------
    image : array
        The image. It is never modified.
    **common
        `axes`, `channel_axis` and `alpha`, as for the filters.

    Returns
    -------
    float
        One figure for the whole image. Correlated noise is underestimated.

    See Also
    --------
    denoise : Learns a full noise model by itself.

    Examples
    --------
    >>> round(sf.estimate_noise(sf.add_noise(np.zeros((200, 200)), amount=5, seed=0)))
    5
    """
    inp = FilterInput.of(source := as_source(image), **common)
    return reduce(noise_level(inp, [full_slices(inp.shape)]), source)


@declare(per_channel=True)
def denoise(
    image: ArrayLike,
    size: Annotated[int | Sequence[int] | None, Hint("size")] = None,
    *,
    noise: Annotated[float | None, Hint(measured="Estimated noise σ")] = None,
    strength: Annotated[float, Hint(main=True, slider=(0, 3))] = 1.0,
    noise_model: _Model = "auto",
    **common: Unpack[CommonOptions],
) -> Plan:
    """Denoise an image with an adaptive Wiener filter that needs no tuning.

    It learns from each channel how the noise grows with brightness and how it is
    correlated between pixels. Overlapping windows then keep the frequencies that stand
    out from that noise. Intensities are preserved.

    Parameters
    ----------
    size : int or sequence of int, optional
        The width of the widest window. By default 31, and 7 along a third axis; for
        white noise, 5.
    noise : float, optional
        The standard deviation of the noise, in the image's units. Giving it selects
        the white noise model.
    strength : float
        A factor on the noise: above 1 smooths more, 0 changes nothing.
    noise_model : {"auto", "white"} or dict
        auto learns shot noise and correlation from the image. white assumes the same
        independent noise at every pixel. A dict is a model that a recipe has stored.

    Returns
    -------
    array
        The denoised image, of the same type. For counts of a few photons, ask for
        `dtype="float32"`: rounding would undo much of the gain.

    See Also
    --------
    median : For hot pixels and specks, which this filter takes for detail.
    estimate_noise, add_noise

    Examples
    --------
    >>> noisy = sf.add_noise(np.full((99, 99), 100.0), "poisson", amount=1, seed=0)
    >>> smooth = sf.denoise(noisy)
    >>> round(noisy.std()), bool(smooth.std() < 1), round(smooth.mean())
    (10, True, 100)
    """
    strength = checks.number("strength", strength, 0)
    if noise is not None:
        noise = checks.number("noise", noise, 0)
    stored = _stored_model(noise_model)
    is_white = noise is not None or noise_model == "white"
    if size is None and not is_white:
        inp = FilterInput.of(image, **common)
        window = _default_window(inp)
    else:
        size = 5 if size is None else size
        inp, window, *_ = window_input(image, size, "box", common, checks.MOST_SAMPLES)
    if is_white:
        return _white_plan(inp, window, noise, strength)
    return _auto_plan(inp, window, stored, strength)


def _default_window(inp: FilterInput) -> Window:
    widths = [*[_DEEP] * (inp.ndim - 2), _WIDE, _WIDE][-inp.ndim :]
    # Any wider, and a window would hold the same pixels again and again.
    most = (max(2 * inp.shape[axis] - 1, 1) for axis in inp.axes)
    shape = tuple(map(min, widths, most))
    checks.window_limit("the default size", shape, checks.MOST_SAMPLES)
    return Window(shape)


def _support(window: Window) -> Window:
    """All the pixels that share a window with the one in the middle."""
    return Window(tuple(2 * side - 1 for side in window.shape))


def _white_plan(
    inp: FilterInput, window: Window, noise: float | None, strength: float
) -> Plan:
    source, dtype, support = inp.padded_dtype, inp.same_dtype, _support(window)
    # Only integers use float32, because squares of float32 values could overflow.
    fits = exact_float(source) == exact_float(dtype) == FLOAT32
    work = FLOAT32 if fits and source.kind != "f" else wide_float(source)

    def smooth(block: Block, noise: Any = noise) -> Array:
        values = block.data.astype(work)
        result = shrink_windows(values, block.valid, window, noise * strength)
        return keep_flat(result, block.data, block.valid, support, dtype)

    return Plan(
        inp,
        label=f"denoise {checks.format_shape(window.shape)}",
        func=smooth,
        outputs=(Output(dtype),),
        halo=halo_of(support.shape),
        uses_blas=True,
        statistics={"noise": partial(noise_level, inp)} if noise is None else {},
    )


def _auto_plan(
    inp: FilterInput, window: Window, stored: NoiseModel | None, strength: float
) -> Plan:
    dtype, support = inp.same_dtype, _support(window)

    def smooth(block: Block, noise_model: Any = stored) -> Array:
        start = tuple(block.region[axis].start for axis in inp.axes)
        # Alpha, which has no model, is put back by the runner.
        result = np.zeros(support.result_shape(block.data.shape), dtype)
        channels = inp.planes_along(block.region, inp.channel_axis)
        for channel, noise in enumerate(_channel_noises(noise_model, inp)):
            if (planes := channels == channel).any():
                data = block.data[planes]
                valid = None if block.valid is None else block.valid[planes]
                result[planes] = denoise_channel(
                    data, valid, start, window, noise, strength, dtype
                )
        return result

    learn = partial(learn_noise_model, inp, window.shape)
    return Plan(
        inp,
        label=f"denoise {checks.format_shape(window.shape)}",
        func=smooth,
        outputs=(Output(dtype),),
        halo=halo_of(support.shape),
        tile_samples=1 << (18 if inp.ndim < 3 else 20),
        uses_blas=True,
        statistics={} if stored else {"noise_model": learn},
    )


def _stored_model(option: Any) -> NoiseModel | None:
    """The model in a `noise_model` option, or None if it is a name."""
    if not isinstance(option, Mapping):
        checks.choice("noise_model", option, ("auto", "white"))
        return None
    try:
        return NoiseModel.from_json(option)
    except (KeyError, TypeError, ValueError):
        allowed = "'auto', 'white' or the noise model of a recipe"
        raise ValueError(checks.must_be("noise_model", option, allowed)) from None


def _channel_noises(model: NoiseModel, inp: FilterInput) -> Sequence[ChannelNoise]:
    """A stored model may be another image's. One channel's noise serves them all."""
    channels, remedy = model.channels, "use noise_model='auto' to learn it again"
    if len(channels) not in (1, inp.colour_count):
        raise ValueError(
            f"noise_model was learnt on {len(channels)} channels, but the image has "
            f"{inp.colour_count}; {remedy}"
        )
    for noise in channels:
        if noise.spectrum is not None and noise.spectrum.ndim != inp.ndim:
            raise ValueError(
                f"noise_model was learnt on {noise.spectrum.ndim} filtered axes, but "
                f"there are {inp.ndim}; {remedy}"
            )
    return channels * inp.colour_count if len(channels) == 1 else channels
