"""Blind estimation of a noise model from small patches of one channel.

The flattest patches of each band of brightness hold noise and a little detail. Busier
patches show what the detail's spectrum looks like, so a fit can tell the two apart.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from ..._base.types import Array
from .bands import Bands, Frequencies, find_outlines, measure_bands
from .least_squares import nnls
from .model import ChannelNoise, spectrum_weights, transform

# Steps per typical range of a patch. Whole steps make the fit's many rankings and
# choices come out the same under any offset and scale.
_STEPS = 4096
_WHITE = np.ones(1)
_BLURS = np.r_[0, 0.2:1.5:0.05, 1.5:2:0.1, 2.3, 3]
# Fewer coefficients than this cannot show the shape of a spectrum.
_FEWEST_FREQUENCIES = 12
# How far the variance is expected to stray from a straight line.
_LINE_ERROR = 0.15


def estimate_channel(patches: Array) -> ChannelNoise:
    """The noise in (patches, *filtered axes), which are floats and may hold NaNs."""
    frequencies = Frequencies(patches.shape[1:])
    pixels = patches.reshape(len(patches), math.prod(frequencies.shape))
    with np.errstate(all="ignore"):
        pixels = _without_gaps(pixels)
        ranges = np.ptp(pixels, axis=1)
        is_usable = np.isfinite(ranges) & (ranges > 0)
        if not is_usable.any():
            return ChannelNoise()
        origin = np.median(pixels[is_usable, 0] / 2) * 2
        step = np.median(ranges[is_usable]) / _STEPS
        pixels = np.rint((pixels[is_usable] - origin) / step).astype(float, copy=False)
        # A no-data value such as -1e30 is no part of the image.
        pixels = pixels[np.abs(pixels).max(axis=1) < 1e15]
    if not len(pixels):
        return ChannelNoise()
    if (pixels[:, 0] ** 3).sum() < 0:  # So that an inverted image gives the same fit.
        pixels, step = -pixels, -step

    shaped = pixels.reshape(-1, *frequencies.shape)
    power = transform(shaped, frequencies.bases, 1).reshape(pixels.shape) ** 2
    is_kept = ~find_outlines(shaped, power, frequencies)
    if not is_kept.any():
        return ChannelNoise()
    bands = measure_bands(pixels[is_kept], power[is_kept], frequencies)
    noise, texture = _fit_spectrum(bands, frequencies)
    variance, gain = _fit_variance(bands, frequencies, noise, texture)

    brightness, first = np.unique(origin + step * bands.brightness, return_index=True)
    return replace(
        noise,
        brightness=tuple(map(float, brightness)),
        std=tuple(map(float, abs(step) * np.sqrt(variance[first]))),
        gain=float(gain * step),
    )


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
    bands: Bands, frequencies: Frequencies
) -> tuple[ChannelNoise, list[Array]]:
    """The noise's correlation, and the spectrum of any texture that mimics one."""
    radius, low = frequencies.radius, frequencies.low
    if len(radius) < _FEWEST_FREQUENCIES:
        return ChannelNoise(), []
    # Prefer bands with little detail, which is uneven and mostly of low frequency.
    lows, highs = (bands.flat[:, at].mean(axis=1) for at in (low, frequencies.high))
    ratios = bands.unevenness(low)
    doubt = np.sqrt(lows / highs) * np.maximum(ratios * bands.unevenness(), 1)
    purest = _least(doubt * (1 + 2 / np.sqrt(bands.number)), bands.number, 0.3)
    shares = bands.number[purest] / bands.flat[purest].mean(axis=1)
    flat, busy = (shares @ spectra[purest] for spectra in (bands.flat, bands.busy))
    trend = bands.flat.mean(axis=0)
    detail = _detail(flat, busy, trend, frequencies)
    weights = 1 / (frequencies.smooth(flat, trend) + 0.1 * flat.mean()) / radius**0.5

    blur, shape = _fit_blur(frequencies, detail, flat, weights)
    (white, blurred, *amounts), misfit = nnls([_WHITE, shape], detail, flat, weights)

    unevenness = ratios[_least(ratios, bands.number, 0.2)[-1]]
    # Faint detail under white noise mimics blurred noise, so test it more strictly.
    is_faint = max(blur) > 0.6 and white > 0.25 * blurred
    belief = np.interp(unevenness, (1.1, 1.25) if is_faint else (1.4, 1.8), (1, 0))
    _, white_misfit = nnls([_WHITE], detail, flat, weights)
    belief *= np.interp(misfit / (white_misfit + 1e-12), (0.5, 0.8), (1, 0))
    # Rule out fine text: its spectrum fits badly, or its steps are not Gaussian.
    spikiness = np.average(bands.spikiness[purest], weights=bands.number[purest])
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
    # Very coarse noise cannot be measured, so extrapolate it from the low frequencies.
    order = frequencies.order[frequencies.measured]
    rise = excess[order == 2].mean() / excess[order == 3].mean()
    blotches = np.exp(-25 * frequencies.all_radii.reshape(error.shape) ** 2)
    error *= np.clip(1.6 * rise**5, 1, 2.5) ** blotches
    share = belief * blurred / (white + belief * blurred)
    correction = error ** (belief * np.interp(share, (0.3, 0.7), (0, 1)))
    correction = np.pad(correction, (0, 1), "edge")
    lines = map(_blur_spectra, blur[:, None], correction.shape)
    gaussian = reduce(np.multiply.outer, (line[0] for line in lines))
    spectrum = (1 - share + share * gaussian) * correction
    total = ChannelNoise(spectrum=spectrum).power([np.ones((1, 1))] * len(blur))
    return ChannelNoise(spectrum=spectrum / total), texture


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


def _least(values: Array, counts: Array, share: float) -> Array:
    """The bands with the least values that hold this share of all patches."""
    ranked = np.argsort(values, kind="stable")
    return ranked[: np.searchsorted(counts[ranked].cumsum(), share * counts.sum()) + 1]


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
