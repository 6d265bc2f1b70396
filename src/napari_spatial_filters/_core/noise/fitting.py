"""Blind estimation of a noise model from small patches of one channel.

The flattest patches of each band of brightness hold noise and a little detail. Busier
patches show what the detail's spectrum looks like, so a fit can tell the two apart.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.types import Array, Shape
from ..window import trailing
from .bands import Bands, Frequencies, least, measure_bands
from .enlarging import enlarged, repeat_strides, smooth_strides
from .flat_areas import are_grainy, are_speckled, find_outlines, touch_flat_areas
from .least_squares import nnls
from .model import ChannelNoise, spectrum_weights, transform
from .stripes import without_stripes

# The most samples in all patches of one model.
SAMPLES = 1 << 20
# Steps per typical range of a patch. Whole steps make the fit's many rankings and
# choices come out the same under any offset and scale.
_STEPS = 4096
_WHITE = np.ones(1)
_BLURS = np.r_[0, 0.2:1.5:0.05, 1.5:2:0.1, 2.3, 3]
# Fewer coefficients than this cannot show the shape of a spectrum.
_FEWEST_FREQUENCIES = 12
# How far the variance is expected to stray from a straight line.
_LINE_ERROR = 0.15


def estimate_channel(boxes: Sequence[Array], patch: Shape) -> ChannelNoise:
    """The noise in boxes of (planes, *filtered axes): floats, which may be NaN."""

    def at(strides: Shape) -> tuple[ChannelNoise, float]:
        return _estimate(_patches(boxes, patch, strides), max(strides) > 1)

    if max(strides := repeat_strides(boxes, patch)) > 1:
        return enlarged(at(strides)[0], strides)
    noise, purity = at(strides)
    if max(strides := smooth_strides(boxes, patch)) == 1:
        return noise
    coarse, coarse_purity = at(strides)
    if not coarse.unit:  # A soft drawing.
        return coarse
    # Detail can fill the coarse patches as evenly as noise, but is more correlated.
    most = 0.62 if math.prod(strides) <= 16 else 0.3
    is_noise = coarse_purity > 0.4 and coarse.correlation < most
    # Blurred noise that the first fit has found is measured again only if it is wide.
    if purity > 0.4 and noise.correlation > 0.5:
        is_noise &= noise.correlation > 0.8 and coarse_purity > 0.8
        is_noise &= coarse.unit < 2 * noise.unit
    return enlarged(coarse, strides) if is_noise else noise


def _patches(boxes: Sequence[Array], patch: Shape, strides: Shape) -> Array:
    # Patches overlap by half along as many axes as the budget allows.
    hops, spare = list(patch), SAMPLES // sum(box.size for box in boxes)
    for at in range(len(patch))[::-1][: max(spare, 1).bit_length() - 1]:
        hops[at] = -(-patch[at] // 2)
    spans = [(side - 1) * n + 1 for side, n in zip(patch, strides, strict=True)]
    grid = [slice(None, None, step) for step in (*hops, *strides)]
    axes = tuple(range(-len(patch), 0))
    views = (trailing(sliding_window_view(box, spans, axes), grid) for box in boxes)
    return np.concatenate([view.reshape(-1, *patch) for view in views])


def _estimate(patches: Array, is_coarse: bool) -> tuple[ChannelNoise, float]:
    """Also returns the share of noise in the flat patches' low frequencies."""
    frequencies = Frequencies(patches.shape[1:])
    pixels = patches.reshape(len(patches), math.prod(frequencies.shape))
    with np.errstate(all="ignore"):
        pixels = _without_gaps(pixels)
        ranges = np.ptp(pixels, axis=1)
        is_usable = np.isfinite(ranges) & (ranges > 0)
        if not is_usable.any():
            return ChannelNoise(), 0
        origin = np.median(pixels[is_usable, 0] / 2) * 2
        step = np.median(ranges[is_usable]) / _STEPS
        pixels = np.rint((pixels[is_usable] - origin) / step).astype(float, copy=False)
        # A no-data value such as -1e30 is no part of the image.
        pixels = pixels[np.abs(pixels).max(axis=1) < 1e15]
    if not len(pixels):
        return ChannelNoise(), 0
    if (pixels[:, 0] ** 3).sum() < 0:  # So that an inverted image gives the same fit.
        pixels, step = -pixels, -step

    shaped = pixels.reshape(-1, *frequencies.shape)
    power = transform(shaped, frequencies.bases, 1).reshape(pixels.shape) ** 2
    touching, is_clipped = touch_flat_areas(shaped), False
    if touching.any() and are_speckled(shaped[touching]):
        is_clipped = touching.mean() > 0.05
    elif (is_outline := find_outlines(shaped, power, frequencies, touching)).all():
        # Skipping pixels makes any small objects grainy.
        if not (is_clipped := not is_coarse and are_grainy(shaped, touching)):
            return ChannelNoise(), 0
    elif is_outline.any():
        pixels, power = pixels[~is_outline], power[~is_outline]
    bands = measure_bands(pixels, power, frequencies)
    bands, stripes = without_stripes(bands, frequencies)
    noise, texture = _fit_spectrum(bands, frequencies, is_clipped)
    variance, gain = _fit_variance(bands, frequencies, noise, texture)
    if np.median(variance / bands.flat.mean(axis=1)) < 0.1:
        stripes[:] = 0  # Where even flat patches are all detail, so are lines.
    spectrum = noise.power(frequencies.bases).reshape(-1)[frequencies.measured]
    low = frequencies.low
    shares = variance * spectrum[low].mean() / bands.flat[:, low].mean(axis=1)
    purity = np.average(shares.clip(0, 1.5), weights=bands.number)
    variance = _beyond_flattest(variance, bands, frequencies, noise)
    if is_clipped:
        variance = _near_clipping(variance, bands, (pixels.min(), pixels.max()))

    brightness, first = np.unique(origin + step * bands.brightness, return_index=True)
    found = replace(
        noise,
        brightness=tuple(map(float, brightness)),
        std=tuple(map(float, abs(step) * np.sqrt(variance[first]))),
        gain=float(gain * step),
        stripes=tuple((abs(step) * stripes).tolist()),
    )
    return found, float(purity)


def _without_gaps(pixels: Array) -> Array:
    """Where few patches are whole, those with the fewest NaNs get their mean there."""
    is_gap = np.isnan(pixels)
    gaps, size = is_gap.sum(axis=1), pixels.shape[1]
    is_mendable = 2 * gaps <= size
    if not is_mendable.any() or not (most := np.quantile(gaps[is_mendable], 0.25)):
        return pixels
    pixels, gaps, is_gap = (each[gaps <= most] for each in (pixels, gaps, is_gap))
    mean = np.nanmean(pixels, axis=1, keepdims=True)
    stretch = np.sqrt(size / (size - gaps[:, None]))  # This keeps the variance.
    return np.where(is_gap, mean, mean + (pixels - mean) * stretch)


def _fit_spectrum(
    bands: Bands, frequencies: Frequencies, is_clipped: bool
) -> tuple[ChannelNoise, list[Array]]:
    """The noise's correlation, and the spectrum of any texture that mimics one."""
    radius, low = frequencies.radius, frequencies.low
    if len(radius) < _FEWEST_FREQUENCIES:
        return ChannelNoise(), []
    # Prefer bands with little detail, which is uneven and mostly of low frequency.
    lows, highs = (bands.flat[:, at].mean(axis=1) for at in (low, frequencies.high))
    ratios = bands.unevenness(low)
    doubt = np.sqrt(lows / highs) * np.maximum(ratios * bands.unevenness(), 1)
    doubt *= 1 + 10 * bands.clipped  # Clipping makes any noise look whiter.
    purest = least(doubt * (1 + 2 / np.sqrt(bands.number)), bands.number, 0.3)
    shares = bands.number[purest] / bands.flat[purest].mean(axis=1)
    flat, busy = (shares @ spectra[purest] for spectra in (bands.flat, bands.busy))
    trend = bands.flat.mean(axis=0)
    detail = _detail(flat, busy, trend, frequencies)
    weights = 1 / (frequencies.smooth(flat, trend) + 0.1 * flat.mean()) / radius**0.5

    blur, shape = _fit_blur(frequencies, detail, flat, weights)
    (white, blurred, *amounts), misfit = nnls([_WHITE, shape], detail, flat, weights)

    unevenness = ratios[least(ratios, bands.number, 0.2)[-1]]
    # Faint detail under white noise mimics blurred noise, so test it more strictly.
    is_faint = max(blur) > 0.6 and white > (0.7 if is_clipped else 0.25) * blurred
    belief = np.interp(unevenness, (1.1, 1.25) if is_faint else (1.4, 1.8), (1, 0))
    _, white_misfit = nnls([_WHITE], detail, flat, weights)
    belief *= np.interp(misfit / (white_misfit + 1e-12), (0.5, 0.8), (1, 0))
    # Rule out fine text: its spectrum fits badly, or its steps are not Gaussian.
    spikiness = np.average(bands.spikiness[purest], weights=bands.number[purest])
    if blurred > white:
        # To miss such noise is to remove none, so doubt it less: clipping or a few
        # photons make spiky steps too.
        best = bands.spikiness[least(bands.spikiness, bands.number, 0.25)[-1]]
        spikiness = 0 if is_clipped or misfit < 0.1 * white_misfit else best
    belief *= np.interp(spikiness, (1.7, 1.9), (1, 0))
    belief *= np.interp(misfit, (0.2, 0.35), (1, 0))
    # A wide blur comes from the optics, not the noise, especially under white noise.
    if max(blur) > (1.42 if white < 0.02 * blurred else 1.07):
        belief = 0
    texture = [shape] if belief < 1 and max(blur) > 0.7 else []
    if not belief * blurred:
        return ChannelNoise(), texture

    # Where blurred noise prevails, the measured spectrum corrects the Gaussian one.
    remaining = np.interp(unevenness, (1.1, 1.3), (0, 1)) * np.dot(amounts, detail)
    excess = flat / (white + blurred * shape + remaining)
    error = frequencies.spread(excess).clip(0.5, 4)
    # A camera's own blurred noise has a white floor. Interpolated noise has none.
    blotchiness = np.interp(white / blurred, (0, 0.02), (0.5, 1))
    error *= _coarse_error(excess, frequencies, min(blur[-2:]), is_clipped, blotchiness)
    share = belief * blurred / (white + belief * blurred)
    correction = error ** (belief * np.interp(share, (0.3, 0.7), (0, 1)))
    correction = np.pad(correction, (0, 1), "edge")
    lines = map(_blur_spectra, blur[:, None], correction.shape)
    gaussian = reduce(np.multiply.outer, (line[0] for line in lines))
    spectrum = (1 - share + share * gaussian) * correction
    total = ChannelNoise(spectrum=spectrum).power([np.ones((1, 1))] * len(blur))
    return ChannelNoise(spectrum=spectrum / total), texture


def _coarse_error(
    excess: Array,
    frequencies: Frequencies,
    blur: float,
    is_clipped: bool,
    blotchiness: float,
) -> Array:
    """A factor for noise that is too coarse to measure, from the lowest frequencies.

    A rise toward them means blotches if the noise is widely blurred, and else detail.
    """
    order = frequencies.order[frequencies.measured]
    rise = excess[order == 2].mean() / excess[order == 3].mean()
    coarse = np.exp(-25 * frequencies.all_radii.reshape(frequencies.shape) ** 2)
    blotches, is_wide = (
        np.clip(2.1 * rise**8, 1, 4),
        np.interp(blur, (0.6, 0.75), (0, 1)),
    )
    detail = np.interp(is_wide, (0, 1), (np.clip(rise, 1, 1.4) ** -2, 1))
    # Clipping has already cost contrast, so more of it is kept.
    kept = 0.6 if is_clipped else 1
    return np.asarray(
        (kept * blotches ** (is_wide * blotchiness)) ** coarse
        * detail ** np.sqrt(coarse)
    )


def _blur_spectra(blurs: Array, points: int) -> Array:
    """For each σ, the spectrum of Gaussian-blurred noise of variance 1."""
    spectra = np.exp(-(np.outer(blurs, np.linspace(0, np.pi, points)) ** 2))
    return np.asarray(spectra / (spectra @ spectrum_weights(np.ones((1, 1)), points).T))


def _fit_blur(
    frequencies: Frequencies, detail: list[Array], flat: Array, weights: Array
) -> tuple[Array, Array]:
    """The σ per axis of the blurred noise that fits best, and its power."""
    powers = [
        _blur_spectra(_BLURS, len(basis) + 1)
        @ spectrum_weights(basis, len(basis) + 1).T
        for basis in frequencies.bases
    ]
    axes, chosen = list(range(len(powers))), np.zeros(len(powers), int)
    for varied in [axes[-2:], *([axis] for axis in axes * 2)]:
        trials = np.tile(chosen, (len(_BLURS), 1))
        trials.T[varied] = np.arange(len(_BLURS))
        factors = zip(powers, trials.T, frequencies.indices, strict=True)
        shapes = np.prod([power[at][:, index] for power, at, index in factors], axis=0)
        shapes = shapes[:, frequencies.measured]
        _, misfit = nnls([_WHITE, shapes], detail, flat, weights)
        best = np.argmin(misfit.round(9))
        chosen = trials[best]
    return _BLURS[chosen], shapes[best]


def _fit_variance(
    bands: Bands, frequencies: Frequencies, noise: ChannelNoise, texture: list[Array]
) -> tuple[Array, float]:
    """The variance in each band, and the slope of a line through them."""
    spectrum = noise.power(frequencies.bases).reshape(-1)[frequencies.measured]
    flat, trend, low = bands.flat, bands.flat.mean(axis=0), frequencies.low
    smooth = frequencies.smooth(flat, trend)
    # Detail only adds power, so the total power bounds the noise's variance.
    ceiling = flat.mean(axis=1) / spectrum.mean()
    if len(spectrum) < _FEWEST_FREQUENCIES:
        variance = ceiling
    else:
        detail = _detail(flat, bands.busy, trend, frequencies)
        # Weights from the data favour low values, so the first fit gives new ones.
        for _pass in range(2):
            # Frequencies that the noise hardly has say little about its strength.
            weights = np.sqrt(np.minimum(spectrum, 1)) / smooth
            amounts, _ = nnls([spectrum, *texture], detail, flat, weights)
            parts = zip(amounts.T, [spectrum, *texture, *detail], strict=True)
            smooth = (smooth + sum(each[:, None] * part for each, part in parts)) / 2
        variance = amounts[:, 0] + 1e-6 * ceiling

    # The relative error of each band: from chance, and from detail left in it.
    purity = np.minimum(variance[:, None] * spectrum / smooth, 1)
    excess = flat[:, low].mean(axis=1) / (variance * spectrum[low].mean())
    error = np.sqrt(
        4 / (bands.number * (purity**2).sum(axis=1))
        + (0.15 * np.log(np.maximum(excess, 1))) ** 2
        + (0.7 * np.log(np.maximum(bands.unevenness(), 1))) ** 2
        + 0.03**2
    )
    # Shot and read noise are linear in brightness. Clipped bands get less weight.
    span = max(np.ptp(bands.brightness), 1)
    place = (bands.brightness - bands.brightness.min()) / span
    weights, scale = 1 / np.hypot(error, 3 * bands.clipped), variance
    for _ in range(4):
        scale = np.maximum(scale, 0.01 * np.median(variance))
        ends, _ = nnls([1 - place, place], [], variance, weights / scale)
        line = np.maximum(ends[0] + (ends[1] - ends[0]) * place, 0.05 * variance)
        scale = np.sqrt(line * np.maximum(line, variance))

    trust = _LINE_ERROR**2 / (_LINE_ERROR**2 + error**2)
    trust = np.where(variance < line, np.clip(10 * bands.clipped, trust, 1), trust)
    blend = np.minimum(variance**trust * line ** (1 - trust), 1.2 * ceiling)
    return blend, (ends[1] - ends[0]) / span if place.any() else 0.0


def _beyond_flattest(
    variance: Array, bands: Bands, frequencies: Frequencies, noise: ChannelNoise
) -> Array:
    """The variance of all patches, from that of the flattest."""
    if len(variance) < 3:  # Too few patches to compare.
        return variance
    # Stitching and resampling make noise uneven, at all frequencies alike. Texture is
    # more uneven still, and most of all at low frequencies.
    low = frequencies.low
    unevenness = np.minimum(bands.unevenness(frequencies.high), bands.unevenness())
    factors = np.interp(unevenness, (1.1, 1.3, 1.6, 2.2), (1, 1.3, 1.6, 1))
    factors[bands.unevenness(low) > 1.25 * unevenness] = 1
    is_correlated = np.interp(noise.correlation, (0.1, 0.4), (0, 1))
    if not is_correlated:  # A single band could be a fine texture.
        factors = factors[least(factors, bands.number, 0.5)[-1]]
    # Correlated noise is measured at low frequencies, with some detail in it, unless
    # neighbouring planes tell the two apart.
    detail = 0.12 * is_correlated * (len(frequencies.shape) < 3)
    variance = variance * factors * (1 - detail)
    # Where it is clipped, only its peaks are left, and they pass for detail.
    spectrum = noise.power(frequencies.bases).reshape(-1)
    peaks = bands.busy[:, low].mean(axis=1) / spectrum[frequencies.measured][low].mean()
    share = is_correlated * np.interp(bands.clipped, (0.1, 0.4), (0, 1))
    return np.asarray(variance * np.clip(peaks / variance, 1, 7) ** share)


def _near_clipping(variance: Array, bands: Bands, limits: Sequence[float]) -> Array:
    """The variance in the filter's windows, which mix clipped patches with noisy ones.

    That of a mixture falls only in proportion to its distance from the limit.
    """
    rising, falling = (np.maximum.accumulate(variance[::by])[::by] for by in (1, -1))
    variance = np.minimum(rising, falling)  # Clipping explains no dip in the middle.
    for limit in limits:
        distances = abs(bands.brightness - limit) + 1e-9
        order = np.argsort(distances, kind="stable")
        near = order[: np.cumprod(bands.is_clipped[order]).sum() + 1][::-1]
        slopes = np.maximum.accumulate((variance / distances)[near])
        variance[near] = slopes * distances[near]
    return variance


def _detail(
    flat: Array, busy: Array, trend: Array, frequencies: Frequencies
) -> list[Array]:
    """Spectra that detail may have: that of busier patches, and a power law."""
    law = frequencies.radius**-4
    level = flat[..., frequencies.low].mean(axis=-1, keepdims=True)
    return [
        np.maximum(frequencies.smooth(busy - flat, trend), 0),
        level * law / law.max(),
    ]
