import numpy as np
import pytest
from cases import random_image
from numpy.testing import assert_allclose, assert_array_equal
from routine_jobs import by_numpy, every_dtype

import napari_spatial_filters as sf
from napari_spatial_filters._filters.declaration import FILTERS


@every_dtype
@pytest.mark.parametrize(
    ("shape", "size"), [((70, 333), (16, 50)), ((2, 9, 7), 4), ((30, 200), 999)]
)
def test_clahe_has_the_bits_of_numpy(calls, rng, dtype, shape, size):
    image = random_image(rng, shape, dtype)
    for options in {"dtype": "f4"}, {"value_range": (1, 99.5), "mode": "crop"}:
        (expected,) = by_numpy(FILTERS["clahe"].plan(image, size, **options))
        assert not calls
        assert_array_equal(sf.clahe(image, size, **options), expected)
        assert len({routine.code.emit for routine in calls}) == 2
        calls.clear()


def test_clahe_leaves_nans_to_numpy(compiled, rng):
    image = random_image(rng, (40, 200), "f4", (np.nan, np.inf))
    assert_array_equal(
        sf.clahe(image, 16), by_numpy(FILTERS["clahe"].plan(image, 16))[0]
    )


@pytest.mark.parametrize(
    ("shape", "sigma"), [((41, 333), (1, 13)), ((2, 9, 7), 4), ((1, 200), (0.3, 0))]
)
def test_orientation_agrees_with_numpy(calls, rng, shape, sigma):
    image = random_image(rng, shape, "f4")
    image[..., 0, 5], image[..., 40:190], image[..., -1, 300:301] = 1e30, 7, np.nan
    angle, coherence, energy = by_numpy(FILTERS["orientation"].plan(image, sigma))
    result = sf.orientation(image, sigma)
    assert calls
    assert_allclose(result.energy, energy, rtol=3e-6)
    assert_allclose(result.coherence, coherence, rtol=0, atol=2e-6)
    assert_array_equal(np.isnan(result.angle), np.isnan(angle))
    assert np.nanmax(abs((result.angle - angle + 90) % 180 - 90) * coherence) < 1e-4
