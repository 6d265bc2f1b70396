import reference
from cases import assert_exact, cases, float_type, own_type, random_footprint
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose


@given(case=cases(), percent=st.sampled_from([0, 10, 100 / 3, 50, 75, 99.9, 100]))
def test_percentile(case, percent):
    dtype, footprint = own_type(case), random_footprint(case)
    exact = reference.percentile(case.image, footprint, percent, **case.options)
    result = case.run("percentile", footprint=footprint, percentile=percent)
    assert_exact(result, exact, dtype)


@given(case=cases())
def test_variance(case):
    footprint = random_footprint(case)
    own_type(case)
    exact = reference.variance(case.image, footprint, **case.options).astype(float)
    result = case.run("variance", footprint=footprint)
    assert result.dtype == float_type(case.image)
    assert_allclose(result, exact, rtol=2e-7 if result.itemsize == 4 else 1e-13)
