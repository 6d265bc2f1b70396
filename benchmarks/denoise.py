"""Time and memory of `denoise`, beside its white noise model."""

import sys
import tracemalloc
from functools import partial

import numpy as np
from common import figure, machine, photo, publish, seconds, table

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


def main(side=2048):
    rows = []
    for name, shape, turns, options in [
        ("a preview", (side // 4,) * 2, 7, {}),
        ("a plane", (side,) * 2, 3, {}),
        ("ten times that", (2 * side, 5 * side), 1, {}),
        ("a stack in 3-D", (16, side // 8, side // 8), 1, {"axes": (0, 1, 2)}),
    ]:
        image = exposure(shape)
        auto = partial(sf.denoise, image, **options)
        learnt, white = times([auto, partial(auto, noise_model="white")], turns)
        rows.append(
            [
                f"{'×'.join(map(str, shape))}, {name}",
                *(figure(1e3 * learnt), figure(1e9 * learnt / image.size)),
                *(figure(1e3 * white), f"{learnt / white:.2f}"),
                figure(extra_megabytes(auto)),
            ]
        )
    header = ["uint16", "ms", "ns per pixel", "white, ms", "Ratio", "Extra MB"]
    publish("performance.md", "denoise", f"{table(header, rows)}\n\nOn {machine()}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
