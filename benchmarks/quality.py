"""PSNR and SSIM of the smoothing and noise filters, on photos and on micrographs."""

import argparse
import warnings
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from common import publish, table
from scipy.signal import wiener
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from skimage.restoration import denoise_nl_means

import napari_spatial_filters as sf

# denoise's constants were chosen on the first set, and never on the second.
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
    "`denoise`, white": lambda a, *_: sf.denoise(a, noise_model="white"),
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


def photos():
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


def stabilised_bm3d(image, clean):
    """BM3D after a generalised Anscombe transform that is fitted to the true noise."""
    import bm3d

    # Exposures flicker, and that is no part of their noise.
    signal = np.polyval(np.polyfit(clean.ravel(), image.ravel(), 1), clean)
    squares = (image - signal) ** 2
    bands = np.array_split(np.argsort(signal, axis=None), 50)
    levels, variances = (
        np.array([each.flat[band].mean() for band in bands])
        for each in (signal, squares)
    )
    gain, offset = np.polyfit(levels, variances, 1, w=1 / variances)
    stable = 2 / gain * np.sqrt(np.maximum(gain * image + 3 / 8 * gain**2 + offset, 0))
    low, span = stable.min(), np.ptp(stable)
    smooth = low + span * bm3d.bm3d((stable - low) / span, 1 / span)
    return gain * (smooth**2 / 4 - 1 / 8) - offset / gain


def each_plane(function):
    return lambda stack, clean: [function(plane, clean) for plane in stack]


# Each takes the exposures of a field and its reference.
ON_MICROGRAPHS = {
    "none": lambda a, _: a,
    "`gaussian` σ 1": lambda a, _: sf.gaussian(a, dtype="float32"),
    "`gaussian`, best σ per image": each_plane(
        lambda a, clean: best_of(
            (sf.gaussian(a, s, dtype="float32") for s in np.arange(0.4, 5, 0.1)), clean
        )
    ),
    "`denoise`, white": each_plane(lambda a, _: sf.denoise(a, noise_model="white")),
    "`denoise`": each_plane(lambda a, _: sf.denoise(a)),
    "`denoise`, the four exposures in 3-D": lambda a, _: sf.denoise(a, axes=(0, 1, 2)),
}
KINDS = {"Confocal": "Confocal", "TwoPhoton": "Two-photon", "WideField": "Wide-field"}
# The fields that the filter's constants were fitted on.
FITTED_ON = "Confocal_BPAE_G", "TwoPhoton_BPAE_B", "WideField_BPAE_G"


def read_fields(folder):
    """The exposures and the reference of each field, by its name."""
    fields = {}
    for path in sorted(folder.glob("*_clean.png")):
        name = path.name.removesuffix("_clean.png")
        exposures = sorted(folder.glob(f"{name}_[0-9].png"))
        fields[name] = np.array([*map(iio.imread, exposures)]), iio.imread(path) * 1.0
    if not fields:
        raise SystemExit(f"{folder} has no NAME_clean.png")
    return fields


def micrographs(folder, with_bm3d):
    fields = read_fields(folder)
    groups = {
        title: [name for name in fields if name.startswith(kind)]
        for kind, title in KINDS.items()
    }
    groups["All"] = list(fields)
    groups["Not fitted on"] = [name for name in fields if name not in FITTED_ON]

    def row(title, function, exposures=slice(None)):
        scores = {
            name: [
                psnr(clean, a.clip(0, 255)) for a in function(stack[exposures], clean)
            ]
            for name, (stack, clean) in fields.items()
        }
        means = (np.mean([scores[name] for name in names]) for names in groups.values())
        return [title, *(f"{mean:.2f}" for mean in means)]

    header = ["PSNR in dB", *groups]
    rows = [row(*entry) for entry in ON_MICROGRAPHS.items()]
    publish("which-filter.md", "micrographs", table(header, rows))
    if with_bm3d:
        peers = {
            "`denoise`": ON_MICROGRAPHS["`denoise`"],
            "BM3D, told the noise at each brightness": each_plane(stabilised_bm3d),
        }
        rows = [row(*entry, slice(1)) for entry in peers.items()]
        publish("which-filter.md", "bm3d", table(header, rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "micrographs",
        nargs="?",
        type=Path,
        help="Score this folder of NAME_1.png, NAME_2.png, … and NAME_clean.png "
        "instead of the photos.",
    )
    parser.add_argument("--bm3d", action="store_true", help="Needs the bm3d package.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # SciPy divides by flat windows.
    if arguments.micrographs:
        micrographs(arguments.micrographs, arguments.bm3d)
    else:
        photos()


if __name__ == "__main__":
    main()
