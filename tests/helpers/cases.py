"""Random images, options and ways to cut the work, for property tests."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import zarr
from hypothesis import assume
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES, as_type

from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS

DTYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
# The types that have compiled kernels.
KERNEL_DTYPES = ["u1", "u2", "f4"]
LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "swapped": lambda a: a.astype(a.dtype.newbyteorder()),
}


@dataclass
class Case:
    image: np.ndarray
    options: dict
    tile_samples: int
    storage: str
    chunks: tuple
    rng: np.random.Generator

    @property
    def ndim(self):
        return len(self.options["axes"])

    @property
    def has_gaps(self):
        return self.options["mode"] == "shrink" or self.options["nan_policy"] == "omit"

    def assume_fits(self, window):
        sides = zip(self.options["axes"], window, strict=True)
        assume(
            self.options["mode"] != "crop"
            or all(self.image.shape[a] >= n for a, n in sides)
        )

    def run(self, name, *args, **options):
        """The filter's result, from tiles and chunks small enough to have seams."""
        source = self.image
        if self.storage == "dask":
            source = da.from_array(source, self.chunks)
        elif self.storage == "zarr":
            native = source.astype(source.dtype.newbyteorder("="))
            source = zarr.create_array({}, data=native, chunks=self.chunks)
        plan = FILTERS[name].plan(source, *args, **self.options, **options)
        plan = replace(plan, tile_samples=self.tile_samples)
        outputs = evaluate(plan, chunk=self.chunks)
        if self.storage != "numpy":
            outputs = [output.compute(scheduler="synchronous") for output in outputs]
        return FILTERS[name].pack(outputs)


def random_image(rng, shape, dtype, specials=()):
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    if dtype.kind != "f":
        info = np.iinfo(dtype)
        low, high = (info.min, info.max) if rng.random() < 0.6 else (0, 5)
        return rng.integers(low, high, shape, dtype, endpoint=True)
    image = rng.normal(10, 50, shape).astype(dtype)
    for special in specials:
        image[rng.random(shape) < 0.04] = special
    return image


@st.composite
def cases(
    draw, ndims=(1, 2, 2, 2, 3), modes=MODES, dtypes=DTYPES, omit=True, infinite=True
):
    count = draw(st.sampled_from(ndims))
    ndim = count + draw(st.integers(0, 1))
    longest = {1: 40, 2: 13, 3: 6, 4: 4}[ndim]
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = tuple(rng.integers(1, longest + 1, ndim).tolist())
    specials = [(), (np.nan,), (np.nan, np.inf, -np.inf)][rng.integers(2 + infinite)]
    image = random_image(rng, shape, draw(st.sampled_from(dtypes)), specials)
    image = LAYOUTS[draw(st.sampled_from(list(LAYOUTS)))](image)
    image.flags.writeable = False
    options = {
        "axes": tuple(sorted(rng.permutation(ndim)[:count].tolist())),
        "mode": draw(st.sampled_from(modes)),
        "cval": draw(st.sampled_from([0, 1, -2.5])),
        "nan_policy": draw(st.sampled_from(["propagate", "omit"][: 1 + omit])),
    }
    return Case(
        image,
        options,
        tile_samples=draw(st.sampled_from([1, 60, 1 << 20])),
        storage=draw(st.sampled_from(["numpy", "numpy", "numpy", "dask", "zarr"])),
        chunks=tuple(int(rng.integers(max(1, side // 4), side + 1)) for side in shape),
        rng=rng,
    )


SCIPY_MODES = MODES[:5]


def own_type(case):
    """The image's type, in cases where it holds or can round the border's value."""
    options, dtype = case.options, case.image.dtype.newbyteorder("=")
    is_fractional = options["mode"] in ("constant", "fill") and options["cval"] % 1
    assume(not (is_fractional and dtype.str[1:] in ("b1", "u8", "i8")))
    return dtype


def assert_exact(result, exact, dtype):
    if dtype.kind == "b":
        exact = np.nan_to_num(exact.astype(float)).clip(0, 1)
    assert_array_equal(result, as_type(exact, dtype), strict=True)


def draw_case(data, backend, **options):
    """For the compiled path, only of the types that it has kernels for."""
    dtypes = KERNEL_DTYPES if backend == "compiled" else DTYPES
    return data.draw(cases(dtypes=dtypes, **options))


def kept_type(image):
    return np.dtype("f4") if image.dtype == bool else image.dtype.newbyteorder("=")


def float_type(image):
    is_wide = image.itemsize == 8 or (image.dtype.kind in "iu" and image.itemsize == 4)
    return np.dtype("f8" if is_wide else "f4")


def assert_rounded(result, exact, image, dtype, gain=1):
    """`result` is `exact` but for the rounding of its type and of the sums."""
    assert result.dtype == dtype
    exact = exact.astype(float)
    scale = gain * np.abs(image[np.isfinite(image)].astype(float)).max(initial=3)
    if dtype.kind == "f":
        error = 4 * np.finfo(dtype).eps * scale
    else:
        error = 0.5 + scale * (4e-7 if dtype.itemsize <= 2 else 1e-15)
        exact = np.nan_to_num(exact).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    assert_allclose(result.astype(float), exact, rtol=0, atol=error)


def random_footprint(case):
    longest = {1: 15, 2: 8, 3: 4}[case.ndim]
    shape = case.rng.integers(1, longest + 1, case.ndim)
    if case.rng.random() < 0.5:
        footprint = np.ones(shape | 1, bool)
    else:
        footprint = case.rng.random(shape) < 0.7
    assume(footprint.any())
    case.assume_fits(footprint.shape)
    return footprint
