"""The named methods of the mean and the median side by side."""

from functools import partial

import numpy as np
from common import best, figure, photo, publish, table

import napari_spatial_filters as sf

SIZES = [3, 7, 15, 51]
IMAGE = photo("uint8", (1024, 1024))


def timed(function, method, size):
    call = partial(function, IMAGE, size, method=method)
    try:
        assert np.array_equal(call(), function(IMAGE, size))
    except ValueError:
        return "refuses"
    return figure(1000 * best(call))


def main():
    sf.set_backend("numpy")
    methods = {
        sf.mean: ["auto", "direct", "running", "lookup"],
        sf.median: ["auto", "histogram", "quick", "selection", "bubble"],
    }
    rows = [
        [
            f"{function.__name__}, `{method}`",
            *(timed(function, method, n) for n in SIZES),
        ]
        for function, names in methods.items()
        for method in names
    ]
    header = ["1024×1024 uint8, ms", *(f"{n}×{n}" for n in SIZES)]
    publish("performance.md", "methods", table(header, rows))


if __name__ == "__main__":
    main()
