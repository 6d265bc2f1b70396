"""PSNR and SSIM of every smoothing and noise filter, beside two peers."""

import warnings

import numpy as np
from common import publish, table
from scipy.signal import wiener
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from skimage.restoration import denoise_nl_means

import napari_spatial_filters as sf

# denoise's two constants were chosen on the first set, and never on the second.
CHOSEN_ON = ["camera", "coins", "moon", "text"]
OTHERS = [
    "astronaut",
    "brick",
    "chelsea",
    "coffee",
    "gravel",
    "page",
    "rocket",
    "clock",
]


def grey(name):
    image = getattr(data, name)()
    return (
        image if image.ndim == 2 else np.rint(255 * color.rgb2gray(image)).astype("u1")
    )


def psnr(clean, image):
    return peak_signal_noise_ratio(clean * 1.0, image * 1.0, data_range=255)


def best_of(candidates, clean):
    return max(candidates, key=lambda image: psnr(clean, image))


def non_local_means(image, sigma):
    return denoise_nl_means(image * 1.0, 5, 6, h=0.7 * sigma, sigma=sigma)


# Each takes the noisy image, the clean one and the noise's true standard deviation.
FILTERS = {
    "none": lambda a, *_: a,
    "`mean` 3": lambda a, *_: sf.mean(a),
    "`gaussian` σ 1": lambda a, *_: sf.gaussian(a),
    "`gaussian`, best σ per image": lambda a, clean, _: best_of(
        (sf.gaussian(a, s) for s in np.arange(0.3, 4, 0.05)), clean
    ),
    "`median` 3": lambda a, *_: sf.median(a),
    "`median` 5": lambda a, *_: sf.median(a, 5),
    "`threshold_mean` 3, threshold 2σ": lambda a, _, s: sf.threshold_mean(
        a, threshold=2 * s
    ),
    "`adaptive_mean`": lambda a, *_: sf.adaptive_mean(a),
    "`adaptive_mean`, offset 0": lambda a, *_: sf.adaptive_mean(a, offset=0),
    "`denoise`": lambda a, *_: sf.denoise(a),
    "SciPy `wiener` 5, told σ": lambda a, _, s: wiener(a * 1.0, 5, s * s),
    "scikit-image non-local means, told σ": lambda a, _, s: non_local_means(a, s),
}


def cases(names, kind, amounts):
    """The noise comes from NumPy, not from the package under test."""
    rng = np.random.default_rng(0)
    for clean in map(grey, names):
        for amount in amounts:
            if kind == "gaussian":
                noisy = np.rint(clean + rng.normal(0, amount, clean.shape)).clip(0, 255)
                yield noisy.astype("u1"), clean, amount
            else:
                draw = rng.random(clean.shape)
                noisy = np.where(draw < amount, 255 * (draw < amount / 2), clean)
                yield noisy.astype("u1"), clean, np.std(noisy * 1.0 - clean)


def score(function, images):
    pairs = [
        (clean, function(a, clean, s).clip(0, 255) * 1.0) for a, clean, s in images
    ]
    ssim = [structural_similarity(c * 1.0, image, data_range=255) for c, image in pairs]
    return f"{np.mean([psnr(*pair) for pair in pairs]):.2f} / {np.mean(ssim):.3f}"


def main():
    warnings.simplefilter("ignore", RuntimeWarning)  # SciPy divides by flat windows.
    sets = {
        "Gaussian noise": list(cases(CHOSEN_ON, "gaussian", (10, 20))),
        "Gaussian noise, other photos": list(cases(OTHERS, "gaussian", (10, 20))),
        "Salt and pepper": list(cases(CHOSEN_ON, "salt and pepper", (0.05, 0.1))),
    }
    rows = [
        [name, *(score(f, s) for s in sets.values())] for name, f in FILTERS.items()
    ]
    first, others, _ = sets.values()
    spans = [
        "{:+.0%} to {:+.0%}".format(
            *np.percentile(
                [sf.estimate_noise(a) / s - 1 for a, _, s in images], (0, 100)
            )
        )
        for images in (first, others)
    ]
    shifts = [a.mean() - sf.adaptive_mean(a).mean() for a, *_ in first]
    publish(
        "which-filter.md",
        "quality",
        table(["PSNR in dB / SSIM", *sets], rows)
        + f"\n\nThe error of `estimate_noise` is {spans[0]} on the first set and "
        f"{spans[1]} on the other photos. With its defaults `adaptive_mean` darkens "
        f"the first set by {min(shifts):.1f} to {max(shifts):.1f} grey levels.",
    )


if __name__ == "__main__":
    main()
