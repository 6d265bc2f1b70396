"""Memory, time per pixel on large and tiny images, awkward inputs, more routines."""

import tracemalloc
from functools import partial

import numpy as np
from common import DTYPES, best, figure, machine, photo, publish, table
from peers import JOBS

import napari_spatial_filters as sf

ROWS = [
    "mean 3×3",
    "mean 101×101",
    "Gaussian σ 3",
    "Gaussian σ 50",
    "Sobel",
    "kernel 21×21",
    "median 5×5",
    "median 51×51",
    "median 3×3×3",
    "Gaussian σ 2 in 3-D",
]


def extra_megabytes(job, image):
    job.ours(image)  # Compiling is not counted.
    tracemalloc.start()
    result = job.ours(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    directions = result.size * (job.name == "Sobel")
    return (peak - result.nbytes - directions) / 1e6


def scaling_row(job):
    small = photo("float32", job.shape)
    large = np.tile(small, (2, 5) if small.ndim == 2 else (1, 2, 5))
    tiny = (
        small[..., :64, :64].copy() if small.ndim == 2 else small[:16, :16, :16].copy()
    )
    # Ten results that stay, so that both sides pay for fresh memory alike.
    ten_small = best(lambda: [job.ours(small) for _ in range(10)], 1)
    return [
        job.name,
        figure(extra_megabytes(job, large)),
        f"{best(partial(job.ours, large), 1) / ten_small:.2f}",
        figure(1000 * best(partial(job.ours, tiny), 0.1)),
    ]


def awkward_row(name, function, size):
    plain = photo("float32")
    holed = plain.copy()
    holed.flat[np.random.default_rng(0).choice(plain.size, 20)] = np.nan
    cases = [
        partial(function, plain, size, footprint="disk")
        if function is not sf.gaussian
        else None,
        partial(function, plain, (1, size)),
        partial(function, plain, (size, 1)),
        partial(function, plain.reshape(-1, 256, 256), size, axes=0),
        partial(function, np.asfortranarray(plain), size),
        partial(
            function, plain[:, :2046].reshape(2048, -1, 3).copy(), size, channel_axis=-1
        ),
        partial(function, plain.reshape(-1, 32, 32), size),
        partial(function, holed, size),
        partial(function, holed, size, nan_policy="omit"),
    ]
    usual = best(partial(function, plain, size))
    return [
        name,
        *(f"{best(case, 0.3) / usual:.1f}" if case else "–" for case in cases),
    ]


def gain_rows():
    """NumPy's time ÷ a routine's, for what the main benchmark does not cover."""

    def gain(function, image):
        times = []
        for backend in "numpy", "auto":
            sf.set_backend(backend)
            times.append(best(partial(function, image)))
        return f"{times[0] / times[1]:.1f}"

    def with_nans(count):
        image = photo("float32")
        image.flat[np.random.default_rng(0).choice(image.size, count)] = np.nan
        return image

    planes = [photo(dtype) for dtype in DTYPES]
    volumes = [photo(dtype, (64, 512, 512)) for dtype in DTYPES]
    omitting = partial(sf.gaussian, sigma=2, nan_policy="omit")
    rows = {
        "Gaussian σ 150": (partial(sf.gaussian, sigma=150), planes),
        "Gaussian σ 10 in 3-D": (partial(sf.gaussian, sigma=(10, 10, 10)), volumes),
        "mean 15×15×15": (partial(sf.mean, size=(15, 15, 15)), volumes),
        "mean, disk 101": (partial(sf.mean, size=101, footprint="disk"), planes),
        "maximum, ball 15": (
            partial(sf.maximum, size=(15, 15, 15), footprint="disk"),
            volumes,
        ),
        "Gaussian σ 2, 20 NaNs omitted": (omitting, [with_nans(20)]),
        "Gaussian σ 2, 2% NaNs omitted": (omitting, [with_nans(2048**2 // 50)]),
    }
    return [
        [name, *["–"] * (3 - len(images)), *(gain(job, image) for image in images)]
        for name, (job, images) in rows.items()
    ]


def main():
    header = [
        "Job, float32",
        "Extra memory, MB",
        "Time per pixel at 10×",
        "4,096 pixels, ms",
    ]
    publish(
        "performance.md",
        "scaling",
        table(header, [scaling_row(job) for job in JOBS if job.name in ROWS]),
    )

    rows = [awkward_row(f"mean {n}", sf.mean, n) for n in (3, 21)]
    rows += [awkward_row("Gaussian σ 3", sf.gaussian, 3)]
    rows += [awkward_row(f"median {n}", sf.median, n) for n in (3, 9, 21)]
    header = [
        "Time ÷ plain time",
        "Disk",
        "1×n",
        "n×1",
        "Along time",
        "Fortran",
        "RGB",
        "32×32 planes",
    ]
    publish(
        "performance.md", "awkward", table([*header, "20 NaNs", "20 NaNs, omit"], rows)
    )
    gains = table(["NumPy's time ÷ ours", *DTYPES], gain_rows())
    publish("performance.md", "gains", f"{gains}\n\nOn {machine()}.")


if __name__ == "__main__":
    main()
