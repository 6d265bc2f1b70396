import numpy as np
import pytest
import reference
from cases import assert_rounded, draw_case, float_type
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES

import napari_spatial_filters as sf

SOBEL_MODES = [mode for mode in MODES if mode not in ("shrink", "keep")]


def test_a_step_in_both_directions():
    step = np.repeat([[0, 0, 255, 255]], 4, axis=0).astype(np.uint8)
    for image, sector in (step, 0), (step[:, ::-1], 4), (step.T, 2), (step.T[::-1], 6):
        magnitude, direction = sf.sobel(image, normalize=None)
        assert (magnitude[1, 1], direction[1, 1]) == (1020, sector)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_sector_edges(dtype):
    y, x = np.mgrid[-2:3, -2:3]
    angles = {45 * n + off: n for n in range(8) for off in (-22.49, 0, 22.49)}
    for angle, sector in (angles | {359: 0}).items():
        ramp = np.cos(np.radians(angle)) * x + np.sin(np.radians(angle)) * y
        assert sf.sobel(ramp.astype(dtype)).direction[2, 2] == sector


def test_an_edge_between_planes_has_no_direction():
    magnitude, direction = sf.sobel(np.indices((3, 3, 3))[0], axes=(0, 1, 2))
    assert magnitude[1, 1, 1] == 255
    assert (direction == -1).all()


def test_sobel_options():
    image = np.repeat([[0, 0, 10, 10, 110, 110.0]], 5, axis=0)
    magnitude, direction = sf.sobel(image, normalize=80, threshold=127.5)
    assert magnitude[2].tolist() == [0, 127.5, 127.5, 255, 255, 0]
    assert direction[2].tolist() == [-1, -1, -1, 0, 0, -1]
    assert sf.sobel(image, normalize=None, spacing=(1, 4)).magnitude[2, 3] == 100
    red = np.stack([image, 0 * image, 0 * image], axis=-1)
    assert_allclose(sf.sobel(red, normalize=None, channel_axis=2).magnitude[2, 3], 85)
    filled = sf.sobel(image, mode="fill", cval=9)
    assert (filled.magnitude[0, 3], filled.direction[0, 3]) == (9, -1)
    flat = sf.sobel(np.ones((4, 4)))
    assert not flat.magnitude.any()
    assert (flat.direction == -1).all()
    image[2, 3] = np.nan
    magnitude, direction = sf.sobel(image)
    assert np.nanmax(magnitude) == 255
    assert np.isnan(magnitude).sum() == 8
    assert (direction[1:4, 2:5] == -1).all()


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_sobel_survives_extreme_floats(scale):
    image = np.repeat([[0, 0, scale, scale]], 3, axis=0).astype("f4")
    assert_allclose(
        sf.sobel(image, normalize=None).magnitude[1, 1], 4 * scale, rtol=1e-6
    )


@given(data=st.data())
def test_gradient_and_sobel(backend, data):
    case = draw_case(data, backend, modes=SOBEL_MODES, omit=False, infinite=False)
    case.assume_fits((3,) * case.ndim)
    dtype, gain = float_type(case.image), 4**case.ndim
    kernels = [reference.sobel_kernel(axis, case.ndim) for axis in range(case.ndim)]
    slopes = [reference.correlate(case.image, k, **case.options) for k in kernels]
    for result, exact in zip(case.run("gradient"), slopes, strict=True):
        assert_rounded(result, exact, case.image, dtype, gain)

    assume(case.options["mode"] != "fill")
    magnitude, direction = case.run("sobel", normalize=None)
    exact = np.sqrt(sum(slope.astype(float) ** 2 for slope in slopes))
    assert_rounded(magnitude, exact, case.image, dtype, gain)

    assume(case.image.dtype.kind != "f" and case.image.itemsize < 8)
    gy, gx = [0 * slopes[0], *slopes][-2:]
    assert_array_equal(direction, np.vectorize(reference.sector)(gy, gx))
    assert_allclose(
        case.run("sobel").magnitude, exact * 255 / (exact.max() or 1), atol=1e-4
    )
