import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf


def test_several_layers_inside_a_region(user, viewer, stack):
    channels = viewer.add_image(stack[:2], channel_axis=0)
    region = viewer.add_labels((stack[2] > 2000).astype("u1"))
    widget = user.open("Mean")
    widget.scope.region.choose(region)
    viewer.layers.selection.clear()
    viewer.layers.selection.update(channels)
    viewer.layers.selection.active = region
    for image, result in zip(stack[:2], user.press(widget), strict=True):
        assert_array_equal(result.data, np.where(region.data, sf.mean(image), image))


def test_a_shape_on_one_plane_or_on_every_plane(user, viewer, stack):
    source = viewer.add_image(stack)
    corners = [[2, 3.5, 3.5], [2, 3.5, 19.5], [2, 9.5, 19.5], [2, 9.5, 3.5]]
    region, widget = viewer.add_shapes([corners]), user.open("Median")
    widget.scope.region.choose(region)
    assert widget.scope.every_plane.native.isVisible()
    for planes in 2, slice(None):
        user.select(source)
        widget.scope.every_plane.value = planes != 2
        expected, inside = stack.copy(), (planes, slice(4, 10), slice(4, 20))
        expected[inside] = ndimage.median_filter(stack, (1, 3, 3))[inside]
        assert_array_equal(user.press(widget)[0].data, expected)


@pytest.mark.parametrize(
    ("labels", "usual", "rolled"),
    [(None, "y, x", "-3, y"), (["t", "row", "col"], "row, col", "t, row")],
)
def test_the_dock_names_the_axes(user, viewer, stack, labels, usual, rolled):
    viewer.add_image(stack, axis_labels=labels)
    axes = user.open("Median").scope.axes.native
    assert axes.currentText() == f"Each plane: {usual}"
    viewer.dims.order = (2, 0, 1)
    assert axes.currentText() == f"Each plane: {rolled}"


@pytest.mark.parametrize(
    ("labels", "sizes"),
    [("z channel y x", (3, 1, 3, 3)), ("c time y x", (1, 1, 3, 3))],
)
def test_channels_and_time_start_unticked(user, viewer, rng, labels, sizes):
    image = rng.random((4, 3, 9, 9))
    viewer.add_image(image, axis_labels=labels.split())
    widget = user.open("Median")
    widget.scope.axes.value = True
    assert_array_equal(user.press(widget)[0].data, ndimage.median_filter(image, sizes))
