"""Denoise, with one plan for each noise model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.regions import Region, full_slices
from ..._base.sources import as_source
from ..._base.types import FLOAT32, Array, DType, exact_float, wide_float
from ..._core.denoising.overlap_add import (
    Adder,
    add_windows,
    denoise_channel,
    work_type,
)
from ..._core.denoising.shrinkage import shrink_windows
from ..._core.flatness import keep_flat
from ..._core.noise.model import ChannelNoise, NoiseModel
from ..._core.noise.rounding import rounding_moves_mean
from ..._core.operations import Denoise
from ..._core.window import Window
from ..._engine.filter_input import CommonOptions, FilterInput
from ..._engine.plan import Block, Output, Plan, halo_of
from ..._engine.reductions import reduce
from ..declaration import declare
from ..options import Hint
from ..windows import window_input
from .model import learn_noise_model
from .survey import plane_axes, sees_all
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


def _starting_type(sample: Array, options: Mapping[str, Any]) -> str | None:
    is_spoilt = (
        sample.dtype.kind in "iu" and sample.size and rounding_moves_mean([sample])
    )
    return "float32" if is_spoilt else None


@declare(per_channel=True, is_slow=True, suggests={"dtype": _starting_type})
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
    correlated between pixels, apart for any plane that differs. Overlapping windows
    then keep the frequencies that stand out from that noise. Intensities are preserved.
    It warns if it finds no noise.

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
        `dtype="float32"`: it warns if rounding would move the mean by over 1%.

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

    def warnings(**measured: float) -> list[str]:
        is_faint = any(_is_faint(std, dtype) for std in measured.values())
        return [_no_noise()] if is_faint and strength and 0 not in inp.shape else []

    return Plan(
        inp,
        label=f"denoise {checks.format_shape(window.shape)}",
        func=smooth,
        outputs=(Output(dtype),),
        halo=halo_of(support.shape),
        uses_blas=True,
        statistics={"noise": partial(noise_level, inp)} if noise is None else {},
        warnings=warnings,
    )


def _auto_plan(
    inp: FilterInput, window: Window, stored: NoiseModel | None, strength: float
) -> Plan:
    dtype, support = inp.same_dtype, _support(window)

    def smooth(
        block: Block, noise_model: Any = stored, add: Adder = add_windows
    ) -> Array:
        start = tuple(block.region[axis].start for axis in inp.axes)
        # Alpha, which has no model, is put back by the runner.
        result = np.zeros(support.result_shape(block.data.shape), dtype)
        for noise, planes in _planes_by_noise(noise_model, inp, block.region).items():
            valid = None if block.valid is None else block.valid[planes]
            result[planes] = denoise_channel(
                block.data[planes], valid, start, window, noise, strength, dtype, add
            )
        return result

    def warnings(noise_model: Any = stored) -> list[str]:
        is_meant = strength and window.count > 1 and 0 not in inp.shape
        return _model_warnings(noise_model, dtype) if is_meant else []

    learn = partial(learn_noise_model, inp, window.shape)
    is_plain = work_type(dtype) == FLOAT32 and not _may_have_gaps(inp)
    return Plan(
        inp,
        label=f"denoise {checks.format_shape(window.shape)}",
        func=Denoise(smooth, window, is_plain),
        outputs=(Output(dtype),),
        halo=halo_of(support.shape),
        tile_samples=1 << (18 if inp.ndim < 3 else 20),
        uses_blas=True,
        statistics={} if stored else {"noise_model": learn},
        samples_itself=sees_all(inp),
        warnings=warnings,
    )


def _may_have_gaps(inp: FilterInput) -> bool:
    omits_nan = inp.omit_nan and inp.padded_dtype.kind == "f"
    return omits_nan or inp.omit_transparent or inp.mode == "shrink"


def _planes_by_noise(
    model: NoiseModel, inp: FilterInput, tile: Region
) -> dict[ChannelNoise, list[int]]:
    """The numbers of the planes in a tile's block that each noise is for."""
    noises, found = _channel_noises(model, inp), defaultdict(list)
    axes = inp.channel_axis, *plane_axes(inp)
    places = zip(*(inp.planes_along(tile, axis).tolist() for axis in axes), strict=True)
    for plane, (channel, *place) in enumerate(places):
        if channel < len(noises):
            found[noises[channel].of_plane(tuple(place))].append(plane)
    return found


def _is_faint(std: float, dtype: DType) -> bool:
    # Rounding makes noise of 0.29, and brings back what is fainter after denoising.
    return std <= (0 if dtype.kind == "f" else 0.35)


def _no_noise(where: str = "") -> str:
    return (
        f"Denoise found no noise{where}, so little or nothing changes. If you see "
        "noise, give its standard deviation as the option 'noise', or try a Gaussian."
    )


def _model_warnings(model: NoiseModel, dtype: DType) -> list[str]:
    if model.rounding_moves_mean and dtype.kind != "f":
        return [
            f"Rounding the denoised image to {dtype} moves its mean by over 1%. "
            "Choose the result type float32 (dtype='float32')."
        ]
    found = []
    for at, channel in enumerate(model.channels):
        faint = [_is_faint(noise.unit, dtype) for noise in channel.variants]
        where = [f"channel {at}"] * (len(model.channels) > 1)
        where = ["some planes"] * (not all(faint)) + where
        if any(faint):
            found.append(_no_noise(" in " * bool(where) + " of ".join(where)))
    return found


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
    for noise in (noise for channel in channels for noise in channel.variants):
        if noise.spectrum is not None and noise.spectrum.ndim != inp.ndim:
            raise ValueError(
                f"noise_model was learnt on {noise.spectrum.ndim} filtered axes, but "
                f"there are {inp.ndim}; {remedy}"
            )
    return channels * inp.colour_count if len(channels) == 1 else channels
