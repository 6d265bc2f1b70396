"""File > Open Sample. The photos ship inside scikit-image, so nothing is downloaded."""

from typing import Any

import numpy as np
from skimage import data

from ._filters.noise.adding import add_noise

Layers = list[tuple[Any, dict[str, Any], str]]
# The size of a voxel in the 3-D samples, in µm.
_VOXEL = 1.0, 0.25, 0.25


def _image(pixels: Any, name: str, **options: Any) -> Layers:
    return [(pixels, {"name": name, **options}, "image")]


def photo() -> Layers:
    return _image(data.camera(), "camera")


def colour_photo() -> Layers:
    return _image(data.astronaut(), "astronaut", rgb=True)


def gaussian_noise() -> Layers:
    return _image(add_noise(data.camera(), amount=15, seed=0), "noisy camera")


def camera_noise() -> Layers:
    """A 12-bit sensor's shot noise, correlated as by its processing."""
    light = data.camera().astype(np.uint16) * np.uint16(12)
    pixels = add_noise(light, "poisson", amount=30, correlation_length=0.7, seed=0)
    return _image(pixels.clip(0, 4095), "grainy camera")


def salt_and_pepper() -> Layers:
    pixels = add_noise(data.camera(), "salt_pepper", amount=0.08, seed=0)
    return _image(pixels, "speckled camera")


def disc() -> Layers:
    y, x = np.ogrid[-128:129, -128:129]
    # A soft rim has a clean direction at every pixel.
    return _image(((96 - np.hypot(y, x)) / 16).clip(0, 1).astype(np.float32), "disc")


def _volume(pixels: Any, name: str, **options: Any) -> Layers:
    axes = {"scale": _VOXEL, "units": ("µm",) * 3, "axis_labels": tuple("zyx")}
    return _image(pixels, name, **options, **axes)


def stack() -> Layers:
    """Round beads in voxels four times as deep as they are wide."""
    shape, scale = (24, 128, 128), _VOXEL
    places = np.indices(shape).T * scale
    random = np.random.default_rng(0)
    light = np.full(shape, 100.0)
    for centre in random.uniform(3, np.multiply(shape, scale) - 3, (25, 3)):
        distance = np.linalg.norm(places - centre, axis=-1).T
        light += 300 * (random.uniform(1.5, 3) - distance).clip(0, 1)
    pixels = random.poisson(light / 4).astype(np.uint16) * np.uint16(16)
    return _volume(pixels, "beads")


def two_channels() -> Layers:
    """Nuclei and membranes of simulated cells, with shot noise and hot pixels."""
    shape, scale = (8, 256, 256), _VOXEL
    random = np.random.default_rng(0)
    grid = np.mgrid[4:64:14, 4:64:14].reshape(2, -1).T + random.normal(0, 2, (25, 2))
    centres = np.c_[random.uniform(2, 5, len(grid)), grid]
    indices = np.indices(shape, sparse=True)
    places = [axis * size for axis, size in zip(indices, scale, strict=True)]
    nearest = second = np.full(shape, np.inf)
    for centre in centres:
        squares = ((at - c) ** 2 for at, c in zip(places, centre, strict=True))
        distance = np.sqrt(sum(squares))
        second = np.minimum(second, np.maximum(nearest, distance))
        nearest = np.minimum(nearest, distance)
    channels = {
        "nuclei": ((4 - nearest).clip(0, 1), "magenta", "translucent_no_depth"),
        "membranes": (np.exp(-((second - nearest) ** 2)), "green", "additive"),
    }
    layers = []
    for name, (light, colormap, blending) in channels.items():
        pixels = (100 + 30 * random.poisson(1 + 12 * light)).astype(np.uint16)
        pixels[:, random.random(shape[1:]) < 0.003] = 4095
        look = {"colormap": colormap, "blending": blending}
        layers += _volume(pixels, name, **look, contrast_limits=(100, 650))
    return layers
