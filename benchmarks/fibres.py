"""Orientation, ridges and CLAHE beside scikit-image, in one run, and their memory."""

import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
from common import best, check_target, figure, machine, photo, publish, seconds, table
from skimage import exposure, feature, filters

import napari_spatial_filters as sf

MOST_EXTRA_MB = 150
# Ours, scikit-image's, and how many times as fast ours must be.
JOBS = {
    "`orientation`, σ 4; `structure_tensor` alone": (
        sf.orientation,
        partial(feature.structure_tensor, sigma=4, mode="reflect", order="rc"),
        6,
    ),
    "`ridges`, σ 2, 2.8 and 4; `sato`": (
        partial(sf.ridges, high_sigma=4),
        partial(filters.sato, sigmas=[2, 8**0.5, 4], black_ridges=False),
        15,
    ),
    "`clahe`, 127; `equalize_adapthist`": (
        sf.clahe,
        partial(exposure.equalize_adapthist, kernel_size=127),
        4,
    ),
}


def extra_megabytes(function):
    """The peak beyond the results."""
    tracemalloc.start()
    results = function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    parts = results if isinstance(results, tuple) else [results]
    return (peak - sum(part.nbytes for part in parts)) / 1e6


def row(name, dtype):
    (ours, theirs, target), image = JOBS[name], photo(dtype)
    own, other = best(partial(ours, image)), best(partial(theirs, image))
    extra = extra_megabytes(partial(ours, image))
    check_target(f"{name} on {dtype}", other / own, least=target)
    check_target(f"the memory of {name}", extra, most=MOST_EXTRA_MB)
    figures = map(figure, (1000 * own, 1000 * other, other / own, extra))
    return name, dtype, *figures


def streaming():
    """3-D ridges of a lazy stack, reduced to their maximum."""
    chunk = photo("uint16", (64, 256, 256))
    shape = 128, 1024, 1024
    stack = da.zeros(shape, dtype="u2", chunks=chunk.shape).map_blocks(np.add, chunk)
    job, times = sf.ridges(stack, (1, 2, 2)).max().compute, []
    extra = extra_megabytes(lambda: times.append(seconds(job)) or ())
    return (
        f"3-D `ridges` of a lazy {'×'.join(map(str, shape))} stack, whose result would "
        f"fill {stack.size * 4 / 1e9:.1f} GB, takes {figure(times[0])} s and "
        f"{figure(extra)} MB."
    )


if __name__ == "__main__":
    header = "2048×2048", "Type", "Ours, ms", "scikit-image, ms", "×", "Extra MB"
    rows = [row(name, dtype) for name in JOBS for dtype in ("uint16", "float32")]
    text = f"{table(header, rows)}\n\n{streaming()} On {machine()}."
    publish("performance.md", "fibres", text)
