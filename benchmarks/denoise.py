"""Time and memory of `denoise`, beside its white noise model and OpenCV's."""

import sys
import tracemalloc
from functools import partial

import cv2
import numpy as np
from common import check_target, figure, machine, photo, publish, seconds, table

import napari_spatial_filters as sf


def exposure(shape):
    """12-bit shot noise."""
    light = photo("float32", shape) * 400
    return (100 + 8 * np.random.default_rng(0).poisson(light)).astype(np.uint16)


def times(functions, turns):
    """The shortest time of each, with all taking turns."""
    return np.min([[seconds(each) for each in functions] for _ in range(turns)], axis=0)


def extra_megabytes(function):
    """The most memory held at once, besides the result."""
    tracemalloc.start()
    result = function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def with_numpy(function):
    sf.set_backend("numpy")
    try:
        return function()
    finally:
        sf.set_backend(None)


def non_local_means(image):
    for plane in image.reshape(-1, *image.shape[-2:]):
        cv2.fastNlMeansDenoising(plane, [100.0], None, 5, 13, cv2.NORM_L1)


def main(side=2048):
    rows = []
    for name, shape, turns, options in [
        ("a preview", (side // 4,) * 2, 5, {}),
        ("a plane", (side,) * 2, 3, {}),
        ("plane by plane", (50, side // 4, side // 4), 1, {}),
        ("in 3-D", (16, side // 8, side // 8), 1, {"axes": (0, 1, 2)}),
    ]:
        image = exposure(shape)
        auto = partial(sf.denoise, image, **options)
        functions = [
            auto,
            partial(with_numpy, auto),
            partial(auto, noise_model="white"),
        ]
        functions += [partial(non_local_means, image)] * (not options)
        ours, *others = times(functions, turns)
        if shape == (2048, 2048):
            check_target("the lead over non-local means", others[2] / ours, least=2.5)
        rows.append(
            [
                f"{'×'.join(map(str, shape))}, {name}",
                *(figure(1e3 * each) for each in (ours, *others)),
                *[""] * bool(options),
                figure(extra_megabytes(auto)),
            ]
        )
    header = ["uint16, ms", "`denoise`", "NumPy alone", "White", "OpenCV", "Extra MB"]
    publish("performance.md", "denoise", f"{table(header, rows)}\n\nOn {machine()}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
