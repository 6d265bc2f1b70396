import threading

from numpy.testing import assert_array_equal

import napari_spatial_filters as sf


def test_threads_do_not_change_results_and_none_stays(rng):
    image, before = rng.random((1500, 1500), "f4"), threading.active_count()
    try:
        sf.set_threads(1)
        alone = sf.gaussian(image, 2)
        sf.set_threads(5)
        assert sf.get_threads() == 5
        assert_array_equal(sf.gaussian(image, 2), alone)
    finally:
        sf.set_threads(None)
    assert threading.active_count() <= before
