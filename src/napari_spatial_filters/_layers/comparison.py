"""Runs alternatives on one plane, and scores them."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.progress import subtask
from .._base.sources import Source, read
from .._base.types import Array
from .._engine.filter_input import MODES
from .._filters.windows import gaussian_kernel
from .._recipes.step import Step
from .geometry import Viewport
from .job import Job
from .layer_data import LayerData
from .snapshot import Snapshot

KINDS = ("mean", "Gaussian", "median", "Gaussian then mean", "denoise")
_QUICK_SECONDS = 0.3


class Alternative(NamedTuple):
    caption: str
    steps: list[Step]
    # The weights along one axis, if it is linear.
    profile: Array | None = None


class Score(NamedTuple):
    alternative: Alternative
    layer: LayerData
    seconds: float
    psnr: float
    ssim: float


ORIGINAL = Alternative("original", [Step.of("median", {"size": 1})])


def matched_sigma(size: int) -> float:
    """The σ of a box that is `size` wide."""
    return math.sqrt((size * size - 1) / 12)


def alternative(kind: str, size: int, sigma: float | None = None) -> Alternative:
    """`sigma` defaults to the one that matches `size`."""
    sigma = matched_sigma(size) if sigma is None else sigma
    box = np.full(size, 1 / size)
    bell = gaussian_kernel(sigma, None, 3, "point", 1).values()
    mean = Step.of("mean", {"size": size})
    gaussian = Step.of("gaussian", {"sigma": sigma})
    if kind == "mean":
        return Alternative(f"mean {size}", [mean], box)
    if kind == "Gaussian":
        return Alternative(f"Gaussian σ {sigma:.3g}", [gaussian], bell)
    if kind == "Gaussian then mean":
        profile = np.convolve(bell, box)
        return Alternative(f"Gaussian, mean {size}", [gaussian, mean], profile)
    if kind == "denoise":  # It picks its own windows.
        return Alternative(kind, [Step.of(kind, {})])
    return Alternative(f"{kind} {size}", [Step.of(kind, {"size": size})])


def borders(base: Alternative) -> list[Alternative]:
    return [
        Alternative(mode, [step.changed(mode=mode) for step in base.steps])
        for mode in MODES
    ]


def compare(
    source: Snapshot,
    viewport: Viewport,
    axes: Sequence[int],
    alternatives: Sequence[Alternative],
    reference: Source | None,
) -> list[Score]:
    """`reference` is the clean image at the level on screen."""
    scores = []
    for index, each in enumerate(alternatives):
        job = Job(source, [source.layout.naming(step, axes) for step in each.steps])
        job.prepare()
        with subtask(index, len(alternatives)):
            layers, seconds = _timed(job, viewport)
        if seconds < _QUICK_SECONDS:  # A first call also pays for setting up.
            with subtask(index + 1, len(alternatives), 0):
                seconds = min(seconds, _timed(job, viewport)[1])
        for layer in layers:
            named = replace(layer, kwargs=layer.kwargs | {"name": each.caption})
            quality = _quality(layer, reference, "S" in source.layout.letters)
            scores.append(Score(each, named, seconds, *quality))
    return scores


def _timed(job: Job, viewport: Viewport) -> tuple[list[LayerData], float]:
    start = time.perf_counter()
    return job.preview(viewport), time.perf_counter() - start


def _quality(
    layer: LayerData, reference: Source | None, is_rgb: bool
) -> tuple[float, float]:
    """PSNR and SSIM, or NaN where they have no meaning."""
    from skimage.metrics import peak_signal_noise_ratio, structural_similarity

    if reference is None:
        return math.nan, math.nan
    image, sides = layer.data, zip(layer.corner, layer.data.shape, strict=True)
    clean = read(reference, tuple(slice(at, at + size) for at, size in sides))
    span = 255 if clean.dtype == np.uint8 else float(clean.max()) - float(clean.min())
    if not (math.isfinite(span) and span):
        return math.nan, math.nan
    clean, image = (
        np.squeeze(a[..., :3] if is_rgb else a).astype(float) for a in (clean, image)
    )
    with np.errstate(all="ignore"):
        psnr = peak_signal_noise_ratio(clean, image, data_range=span)
        if clean.ndim < 2 + is_rgb or min(clean.shape[:2]) < 7:
            return psnr, math.nan
        colour = -1 if is_rgb else None
        ssim = structural_similarity(clean, image, data_range=span, channel_axis=colour)
        return psnr, ssim
