import numpy as np
import pytest
import reference
from cases import assert_rounded, cases, float_type, kept_type
from hypothesis import assume, given
from numpy.testing import assert_allclose

import napari_spatial_filters as sf

SHORT_TYPES = ["u1", "i2", "u4", "f4", "f8"]


@pytest.mark.parametrize("function", [sf.local_noise, sf.adaptive_mean, sf.denoise])
@pytest.mark.filterwarnings("ignore:Denoise found no noise")
def test_noise_filters_on_flat_patches(rng, function):
    image = rng.normal(100, 10, (60, 60))
    image[10:45, 10:45] = 100
    assert np.isfinite(function(image)).all()
    assert np.isfinite(function(np.zeros((9, 9)))).all()
    assert sf.estimate_noise(image) == pytest.approx(10, rel=0.1)
    assert sf.estimate_noise(np.zeros((9, 9))) == 0


@given(case=cases(dtypes=SHORT_TYPES))
def test_threshold_mean(case):
    shape = tuple((case.rng.integers(1, 6, case.ndim) | 1).tolist())
    case.assume_fits(shape)
    result = case.run("threshold_mean", shape, threshold=20.123)
    exact = reference.threshold_mean(case.image, shape, 20.123, **case.options)
    assert_rounded(result, exact, case.image, kept_type(case.image))


@given(case=cases(ndims=[2], dtypes=["f4", "f8"]))
def test_local_noise_and_adaptive_mean(case):
    case.assume_fits((5, 5))
    # Repeated samples would put deviations exactly on the edge of the band.
    assume(min(case.image.shape[axis] for axis in case.options["axes"]) > 2)
    exact = reference.local_noise(case.image, **case.options)
    assert_rounded(
        case.run("local_noise"), exact, case.image, float_type(case.image), 4
    )
    exact = reference.adaptive_mean(case.image, 130, **case.options)
    result = case.run("adaptive_mean", value_range=(0, 130))
    assert_rounded(result, exact, case.image, kept_type(case.image), 4)


@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
@pytest.mark.parametrize("name", ["denoise", "local_noise", "threshold_mean"])
def test_a_large_offset_changes_nothing(rng, name, nan_policy):
    image = rng.random((64, 64))
    image[5, 5] = np.nan
    options = {"denoise": {"noise": 0.3}, "threshold_mean": {"threshold": 0.2}}
    options = options.get(name, {}) | {"nan_policy": nan_policy}
    plain, raised = (getattr(sf, name)(image + at, **options) for at in (0, 1e7))
    assert_allclose(raised - 1e7 * (name != "local_noise"), plain, atol=1e-6)
