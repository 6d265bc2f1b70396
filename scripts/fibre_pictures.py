"""Redraws the pictures of fibres, contrast and masks, on scikit-image's photos."""

import matplotlib.pyplot as plt
import numpy as np
from pictures import FOLDER
from scipy import ndimage
from skimage import color, data

import napari_spatial_filters as sf


def row(panels, extra=0):
    count = len(panels) + extra
    figure, grid = plt.subplots(
        1, count, figsize=(2.9 * count, 3.3), layout="constrained"
    )
    for axes, (title, image) in zip(grid, panels.items(), strict=False):
        axes.imshow(image, "gray", interpolation="antialiased")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    return figure


def orientation(vessels):
    panels = {
        "ridges of the retina": vessels,
        "orientation σ 4": sf.orientation_picture(vessels),
        "bricks": sf.orientation_picture(data.brick(), 3),
    }
    figure, summary = row(panels, extra=1), sf.orientation_summary(data.brick(), 3)
    axes, angles = figure.axes[-1], np.arange(-89.5, 90)
    axes.bar(angles, summary.histogram, 1, color=plt.cm.hsv(angles / 180 + 0.5))
    title = f"their angles: {summary.angle:.0f}°, coherence {summary.coherence:.2f}"
    axes.set_title(title, fontsize=10)
    axes.set(xticks=range(-90, 91, 45), yticks=[])
    return figure


def figures():
    retina = data.retina()[350:1050, 250:950]
    vessels = sf.ridges(retina[..., 1], 2, high_sigma=6, light_background=True)
    vessels = sf.rescale(vessels, percentiles=(0, 99))
    stars = data.hubble_deep_field()[:300, 300:600]
    spots = sf.laplacian_of_gaussian(stars, 2, channel_axis=-1)
    panels = {
        "retina": retina,
        "dark ridges of its green, σ 2 to 6": vessels,
        "galaxies": stars,
        "Laplacian of Gaussian σ 2": sf.rescale(spots, in_range=(0, 40)),
    }
    yield "ridges", row(panels)
    yield "orientation", orientation(vessels)

    panels = {
        "retina": retina,
        "CLAHE 127": sf.clahe(retina, channel_axis=-1),
        "moon": np.dstack([data.moon()] * 3),
        "CLAHE 127, limit 6": sf.clahe(data.moon(), clip_limit=6),
    }
    yield "clahe", row(panels)

    coins = data.coins()
    local = sf.threshold(coins, size=91, offset=12)
    smooth = sf.majority(local, 9)
    labels, _ = ndimage.label(smooth)
    panels = {
        "coins, Otsu": sf.threshold(coins),
        "above the mean of 91×91, + 12": local,
        "majority 9×9": smooth,
        "its labels, expanded by 12": color.label2rgb(
            sf.expand_labels(labels, 12), coins
        ),
    }
    yield "masks", row(panels)


if __name__ == "__main__":
    for name, figure in figures():
        figure.savefig(FOLDER / f"{name}.jpg", dpi=90, pil_kwargs={"quality": 88})
