import cloudpickle
import dask.array as da
import pytest
from cases import random_image
from counting import Counting
from numpy.testing import assert_array_equal
from reference import MODES

import napari_spatial_filters as sf


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_chunks_smaller_than_the_window(rng, mode, dtype):
    image = random_image(rng, (41, 37), dtype)
    for function, size in (sf.median, 11), (sf.mean, 15):
        result = function(da.from_array(image, (3, 4)), size, mode=mode)
        assert_array_equal(result, function(image, size, mode=mode))


@pytest.mark.parametrize("mode", MODES)
def test_uneven_chunks_through_two_filters(rng, mode):
    def both(image):
        return sf.mean(sf.median(image, (3, 5, 3), mode=mode), (3, 1, 7), mode=mode)

    image = random_image(rng, (9, 14, 20), "u2")
    chunks = (1, 5, 3), (2, 0, 9, 3), (16, 4)
    result = cloudpickle.loads(cloudpickle.dumps(both(da.from_array(image, chunks))))
    assert_array_equal(result, both(image))
    assert_array_equal(result[2, 3:], both(image)[2, 3:])


def test_each_chunk_of_a_dask_array_is_read_once(rng):
    counting = Counting(image := random_image(rng, (40, 50), "u1"))
    result = sf.median(da.from_array(counting, 10, meta=image[:0, :0]), 5)
    assert result.chunksize == (10, 10)
    assert_array_equal(result, sf.median(image, 5))
    assert counting.samples_read == image.size
