import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_spatial_filters._base.regions import full_slices
from napari_spatial_filters._engine.dask.statistics import lazy_statistic
from napari_spatial_filters._engine.filter_input import FilterInput
from napari_spatial_filters._engine.plan import Reduction, block_reader
from napari_spatial_filters._engine.reductions import reduce


@pytest.mark.parametrize("apart", [(), (0,), (1,), (0, 1)])
def test_a_statistic_per_plane_or_channel(rng, apart):
    image = rng.integers(99, size=(4, 3, 20, 30))
    reader = block_reader(FilterInput.of(image, channel_axis=1), tile_samples=200)
    sums = Reduction(
        reader,
        [full_slices(image.shape)],
        lambda block: block.data.sum(),
        np.add,
        int,
        apart=apart,
        gather=lambda values: list(values.values()),
    )
    expected = np.ravel(image.sum(tuple({0, 1, 2, 3} - {*apart})))
    chunked = da.from_array(image, (3, 2, 7, 30))
    assert_array_equal(reduce(sums, image), expected)
    assert_array_equal(reduce(sums, chunked), expected)
    assert_array_equal(lazy_statistic(sums, chunked, str(apart)).compute(), expected)
