import numpy as np
import pytest
from cases import assert_rounded, cases, kept_type
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_gamma_one_changes_nothing(dtype):
    ramp = np.arange(256).astype(dtype)
    assert_array_equal(sf.gamma(ramp, 1), ramp, strict=True)


def test_results_saturate():
    image = np.array([-5.5, 0.5, 1.5, 300, 1e30, np.inf, np.nan])
    assert sf.mean(image, 1, dtype="u1").tolist() == [0, 0, 2, 255, 255, 255, 0]
    assert sf.mean(image, 1, dtype="i8")[4] == 2**63 - 1
    assert sf.mean(image, 1, dtype="f2")[4:6].tolist() == [65504, np.inf]
    assert sf.median(np.array([-1, 300]), 1, dtype="u1").tolist() == [0, 255]


@given(
    case=cases(), percentiles=st.sampled_from([None, (0, 100), (2, 98), (33.3, 50.5)])
)
def test_rescale(case, percentiles):
    values = case.image.astype(float)
    assume(np.isfinite(values).any())
    low, high = np.percentile(values[np.isfinite(values)], percentiles or (0, 100))
    assume(high > low)
    result = case.run("rescale", percentiles=percentiles, out_range=(-1, 3), dtype="f8")
    assert_allclose(
        result, ((values - low) / (high - low)).clip(0, 1) * 4 - 1, atol=1e-9
    )


@given(case=cases(), power=st.sampled_from([0.4, 1, 2.2]))
def test_gamma(case, power):
    values = case.image.astype(float)
    finite = values[np.isfinite(values)]
    assume(finite.size and np.ptp(finite))
    low, high = (0, 255) if case.image.dtype == "u1" else (finite.min(), finite.max())
    exact = low + (high - low) * ((values - low) / (high - low)).clip(0, 1) ** power
    assert_rounded(case.run("gamma", power), exact, case.image, kept_type(case.image))
