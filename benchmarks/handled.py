"""`denoise` against the best Gaussian, on images that users have clipped, enlarged…"""

import argparse
import io
from functools import partial
from pathlib import Path

import numpy as np
from common import publish, table
from PIL import Image
from quality import grey, read_fields
from scipy import ndimage

import napari_spatial_filters as sf

PHOTOS = "camera", "coins", "astronaut", "brick", "chelsea", "coffee"
SIGMAS = 0.3 * 1.12 ** np.arange(36)

# Each handling takes a field's exposures and its reference, as floats from 0 to 255.
# It returns the image or stack to denoise, and the reference for that.


def both(change):
    """The same change to the first exposure and to the reference."""
    return lambda exposures, clean: (change(exposures[0]), change(clean))


def to_bytes(image):
    return np.rint(image).clip(0, 255).astype("u1")


def exported(handling):
    def export(exposures, clean):
        image, clean = handling(exposures, clean)
        return to_bytes(image), clean.clip(0, 255)

    return export


def stretched(low, high):
    def stretch(exposures, clean):
        black, white = np.percentile(exposures[0], (low, high))
        return both(lambda a: (a - black) * 255 / (white - black))(exposures, clean)

    return exported(stretch)


def gamma(power):
    return exported(both(lambda a: 255 * (a / 255) ** power))


def jpeg(quality):
    def compress(exposures, clean):
        file = io.BytesIO()
        Image.fromarray(to_bytes(exposures[0])).save(file, "JPEG", quality=quality)
        return np.array(Image.open(file)), clean

    return compress


def enlarged(factor, order):
    options = {"order": order, "mode": "reflect", "grid_mode": True}
    return exported(both(partial(ndimage.zoom, zoom=factor, **options)))


def rotated(angle, order):
    return exported(both(partial(ndimage.rotate, angle=angle, order=order)))


def registered(exposures, clean):
    """The first frame is the reference, and alone is not interpolated."""
    shifts = (0, 0), (0.5, 2.4), (-3.3, 0.6), (1.5, -1.5)
    images, cleans = (
        np.array(
            [ndimage.shift(a, by, order=1) for a, by in zip(x, shifts, strict=True)]
        )
        for x in (exposures, [clean] * 4)
    )
    return to_bytes(images), cleans


def stitched(exposures, clean):
    """Four tiles of unequal gain, blended where they overlap, with ragged margins."""
    y, x = (np.linspace(-5, 5, n).clip(-0.5, 0.5) + 0.5 for n in clean.shape)
    shares = np.array([np.outer(a, b) for a in (1 - y, y) for b in (1 - x, x)])
    shares *= np.reshape([1, 0.8, 1.25, 0.9], (4, 1, 1))
    shares[:, :13, : len(x) // 2] = shares[:, len(y) // 2 :, -21:] = 0
    return (shares * exposures).sum(axis=0).astype("f4"), shares.sum(axis=0) * clean


def striped(share, axes):
    """Offsets per row or column, as a share of the pixels' own noise."""

    def stripe(exposures, clean):
        rng, image = np.random.default_rng(0), exposures[0]
        std = share * np.std(image - clean)
        for axis in axes:
            offsets = rng.normal(0, std, image.shape[axis])
            image = image + np.expand_dims(offsets, 1 - axis)
        return image.astype("f4"), clean

    return stripe


def changing_gain(exposures, clean):
    gains = np.reshape([1, 1.5, 4, 0.5], (4, 1, 1))
    return (gains * exposures).astype("f4"), gains * clean


HANDLINGS = {
    "As taken": exported(both(lambda a: a)),
    **{
        f"Stretched from percentile {low} to {high}": stretched(low, high)
        for low, high in [(0, 60), (2, 50), (50, 99), (75, 99.5), (90, 99.9), (1, 99)]
    },
    "Gamma 0.45": gamma(0.45),
    "Gamma 2": gamma(2),
    "Exported to 16 grey levels": exported(both(lambda a: a / 16)),
    "JPEG, quality 90": jpeg(90),
    "JPEG, quality 75": jpeg(75),
    "Enlarged 2×, nearest": enlarged(2, 0),
    "Enlarged 2×, linear": enlarged(2, 1),
    "Enlarged 1.5×, cubic": enlarged(1.5, 3),
    "Enlarged 3×, cubic": enlarged(3, 3),
    "Rotated 30°, linear": rotated(30, 1),
    "Rotated 2°, cubic": rotated(2, 3),
    "Registered stack": registered,
    "Stitched": stitched,
    "Zero margins": exported(both(lambda a: np.pad(a, [(37, 90), (101, 14)]))),
    "Row offsets as strong as the noise": striped(1, [0]),
    "Row and column offsets half as strong": striped(0.5, [0, 1]),
    "Gain that changes between planes": changing_gain,
}


def photo_fields():
    """Four exposures of each photo, with shot noise and read noise."""
    rng = np.random.default_rng(0)
    for name in PHOTOS:
        clean = grey(name) * 1.0
        counts = rng.poisson(clean / 2, (4, *clean.shape))
        yield name, (to_bytes(rng.normal(2 * counts, 5)), clean)


def errors(image, clean):
    """The mean squared error of each plane."""
    return np.atleast_1d(np.mean((image - clean) ** 2, axis=(-2, -1)))


def best_gaussian(image, clean):
    blurs = (sf.gaussian(image, sigma, dtype="float32") for sigma in SIGMAS)
    return np.min([errors(each, clean) for each in blurs], axis=0)


def lead(image, clean):
    """In dB over the best Gaussian, for the plane where it is least."""
    ours = errors(sf.denoise(image, dtype="float32"), clean)
    return 10 * np.log10(best_gaussian(image, clean) / ours).min()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("micrographs", type=Path, help="A folder, as for quality.py.")
    sets = read_fields(parser.parse_args().micrographs), dict(photo_fields())
    rows = []
    for title, handle in HANDLINGS.items():
        rows.append([title])
        for fields in sets:
            leads = [lead(*handle(a * 1.0, clean)) for a, clean in fields.values()]
            rows[-1] += [f"{each(leads):+.2f}" for each in (np.median, np.min)]
    header = ["dB over the best Gaussian", "Micrographs", "Worst", "Photos", "Worst"]
    publish("which-filter.md", "handled", table(header, rows))


if __name__ == "__main__":
    main()
