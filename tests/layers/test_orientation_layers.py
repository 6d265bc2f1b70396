import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf


def test_the_picture_and_its_companions_on_unequal_pixels(model):
    y, x = np.ogrid[:120:2, :120]
    stripes = np.cos((y * np.cos(np.pi / 6) + x * np.sin(np.pi / 6)) / 3)
    source = model.add_image(stripes, scale=(2, 1), units="µm")
    options = {"add_angle": True, "add_coherence": True, "vectors": True}
    picture, angle, coherence, lines = sf.apply(model, "orientation", **options)
    assert picture.rgb
    assert_array_equal(picture.scale, source.scale)
    assert_array_equal(picture.data, sf.orientation_picture(stripes, spacing=(2, 1)))
    assert_array_equal(sf.Recipe.from_layer(picture)(stripes), picture.data)
    assert (angle.data[30, 60], coherence.data[30, 60]) == pytest.approx(
        (30, 1), abs=0.1
    )
    assert angle.colormap.name == "hsv"
    down, right = (lines.data[:, 1] * lines.scale).T
    assert_allclose(np.median(np.degrees(np.arctan2(-down, right))), 30, atol=0.1)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_each_channel_of_a_pyramid_has_its_picture(model, rng, wrap):
    pixels = rng.random((2, 40, 40)) * [[[1]], [[90]]]
    model.add_image(
        [wrap(pixels), wrap(pixels[:, ::2, ::2])], axis_labels=("c", "y", "x")
    )
    (picture,) = sf.apply(model, "orientation")
    assert (picture.rgb, picture.data[1].shape) == (True, (2, 20, 20, 3))
    assert_array_equal(picture.data[0], [*map(sf.orientation_picture, pixels)])
