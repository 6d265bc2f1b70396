import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf


def folder_as_stack(*files):
    """As napari opens a folder: the first file's shape and type stand for all."""
    first = files[0]
    return da.stack(
        [da.from_delayed(dask.delayed(f), first.shape, first.dtype) for f in files]
    )


def test_xarray_in_memory_or_on_dask(model, rng):
    image = rng.random((3, 16, 16))
    for data, kind in (image, np.ndarray), (da.from_array(image), da.Array):
        model.add_image(xr.DataArray(data))
        (result,) = sf.apply(model, "median")
        assert isinstance(result.data, kind)
        assert_array_equal(result.data, ndimage.median_filter(image, (1, 3, 3)))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (np.full((8, 8), 1000, "u2"), "is uint8, but a part of it holds uint16"),
        (np.full((8, 8), 0.5, "f4"), "is uint8, but a part of it holds float32"),
        (np.ones((9, 8), "u1"), "shape .*9, ?8"),
    ],
)
@pytest.mark.parametrize("size", [3, (3, 3, 3)])
def test_files_of_a_stack_that_differ(model, second, message, size):
    stack = folder_as_stack(np.ones((8, 8), "u1"), second)
    with pytest.raises(ValueError, match=message):
        sf.median(stack, size).compute()
    model.add_image(stack, contrast_limits=(0, 255), visible=False)
    with pytest.raises(ValueError, match=message):
        sf.apply(model, "median", size=size, lazy=False)
    with pytest.raises(ValueError, match=message):
        sf.rescale(stack).compute()


def test_files_of_another_type_whose_values_fit():
    stack = folder_as_stack(np.full((8, 8), 1000, "u2"), np.full((8, 8), 7, "u1"))
    assert_array_equal(sf.median(stack).compute()[:, 0, 0], [1000, 7])
