import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from scipy import ndimage

import napari_spatial_filters as sf


@pytest.mark.parametrize(
    ("known", "saved", "sides"),
    [
        ({"axis_labels": ("z", "c", "y", "x")}, "ZCYX", (3, 1, 3, 3)),
        ({"axis_labels": ("channel", "plane", "row", "col")}, "CZYX", (1, 3, 3, 3)),
        ({"axis_labels": ("z", "time", "r", "c")}, "ZTYX", (3, 1, 3, 3)),
        ({"units": ("um", "pixel", "um", "um")}, "ZCYX", (3, 1, 3, 3)),
        ({"units": ("um", "s", "um", "um")}, "ZTYX", (3, 1, 3, 3)),
        ({}, "TZYX", (1, 3, 3, 3)),
    ],
)
def test_filters_and_files_agree_on_the_axes(model, rng, tmp_path, known, saved, sides):
    image = rng.random((5, 2, 8, 9))
    model.add_image(image, **known)
    (result,) = sf.apply(model, "mean", size=(3, 3, 3))
    assert_allclose(result.data, ndimage.uniform_filter(image, sides))
    sf.save(result, tmp_path / "out.ome.tif")
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        assert file.series[0].axes == saved


@pytest.mark.parametrize(
    ("labels", "sides"),
    [("yxc", (3, 3, 1)), ("ztx", (1, 3, 3)), ("nhw", (1, 3, 3)), ("tcx", (1, 3, 3))],
)
def test_the_plane_on_screen_is_filtered_unless_it_has_channels(
    model, rng, labels, sides
):
    image = rng.random((7, 8, 9))
    model.add_image(image, axis_labels=tuple(labels))
    (result,) = sf.apply(model, "mean")
    assert_allclose(result.data, ndimage.uniform_filter(image, sides))


def test_channels_mix_only_if_their_axis_is_named(model, rng):
    layer = model.add_image(image := rng.random((7, 8, 9)), axis_labels=tuple("cyx"))
    with pytest.raises(ValueError, match="never mix"):
        sf.apply(model, "mean", size=(3, 3, 3))
    (result,) = sf.apply(model, "mean", layer=layer, axes=(0, 1, 2))
    assert_allclose(result.data, ndimage.uniform_filter(image, 3))


def test_a_slice_of_a_tensorstore(model, rng):
    tensorstore = pytest.importorskip("tensorstore")
    image = rng.integers(999, size=(3, 32, 32), dtype="u2")
    model.add_image(np.zeros((3, 16, 16), "u2"), visible=False)
    model.layers[0].data = tensorstore.array(image)[:, 8:24, 8:24]
    (result,) = sf.apply(model, "median")
    expected = ndimage.median_filter(image[:, 8:24, 8:24], (1, 3, 3))
    assert_allclose(np.asarray(result.data), expected)
