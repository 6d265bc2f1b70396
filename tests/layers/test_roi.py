import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf


@pytest.mark.parametrize("lazy", [False, True])
def test_a_labels_region_on_another_grid(model, stack, lazy):
    source = model.add_image(stack, scale=(1, 0.5, 0.5))
    labels = np.zeros((8, 9), np.uint8)
    labels[2:4, 3:6] = 7
    region = model.add_labels(labels, scale=(2, 2), translate=(0.75, 0.75))
    (result,) = sf.apply(model, "mean", size=5, layer=source, region=region, lazy=lazy)
    labels[:] = 0
    expected = stack.copy()
    expected[:, 8:16, 12:24] = sf.mean(stack, 5)[:, 8:16, 12:24]
    assert_array_equal(result.data, expected)
    with pytest.raises(ValueError, match=r"cannot be replayed.*region"):
        sf.Recipe.from_layer(result)(stack)


def test_a_shapes_region(model, stack):
    source = model.add_image(stack, scale=(3, 2, 2))
    triangle = [[6, 4, 4], [6, 40, 8], [6, 20, 50]]
    shapes = model.add_shapes([triangle], shape_type="polygon", name="area")
    in_pixels = type(shapes)([np.divide(triangle, (3, 2, 2))], shape_type="polygon")
    inside = in_pixels.to_labels(stack.shape) > 0
    (result,) = sf.apply(model, "median", layer=source, region="area")
    assert inside[2].sum() > 100
    assert_array_equal(result.data, np.where(inside, sf.median(stack), stack))
    magnitude, labels = sf.apply(model, "sobel", layer=source, region=shapes)
    assert_array_equal(magnitude.data, sf.sobel(stack).magnitude * inside)
    assert not labels.data[~inside].any()


def test_an_ellipse_on_a_colour_image(model):
    source = model.add_image(np.full((41, 61, 3), 64, np.uint8), rgb=True)
    corners = [[10, 10], [10, 50], [30, 50], [30, 10]]
    region = model.add_shapes([corners], shape_type="ellipse")
    (result,) = sf.apply(model, "gamma", gamma=0.5, layer=source, region=region)
    y, x = np.ogrid[-20:21, -30:31]
    distance = np.hypot(y / 10, x / 20)
    assert (result.data[distance < 0.99] == 128).all()
    assert (result.data[distance > 1.01] == 64).all()
