"""A call of each windowed algorithm, and how far it reaches."""

import numpy as np

import napari_spatial_filters as sf

DENSE = np.random.default_rng(0).random((41, 41)) + 0.1
WINDOWED = {
    "mean": (1, sf.mean),
    "gaussian": (6, lambda a: sf.gaussian(a, 2)),
    "banded": (3, lambda a: sf.correlate(a, DENSE[:7, :7])),
    "separable": (20, lambda a: sf.correlate(a, np.ones((41, 41)))),
    "transform": (20, lambda a: sf.correlate(a, DENSE)),
    "denoise": (4, lambda a: sf.denoise(a, noise=0.1)),
    "local_noise": (2, sf.local_noise),
}
