import pytest
from napari._app_model import get_app_model
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf


def test_a_reopened_dock_has_its_last_settings(user, viewer, stack):
    viewer.add_image(stack, scale=(2, 0.5, 0.5), units=["µm"] * 3)
    widget = user.open("Gaussian")
    widget.scope.axes.value = widget.scope.units.value = True
    widget.form.controls["sigma"].value, widget.form.controls["mode"].value = (
        1.5,
        "wrap",
    )
    user.close(widget)
    (result,) = user.press(user.open("Gaussian"))
    assert_array_equal(result.data, sf.gaussian(stack, (0.75, 3, 3), mode="wrap"))


def test_one_preview_per_viewer(user, viewer, stack):
    source = viewer.add_image(stack[0])
    first, second = user.open("Mean"), user.open("Median")
    user.preview(first)
    user.preview(second)
    assert not first.preview_switch.value
    assert list(viewer.layers) == [source, *second.preview.layers]
    (result,) = sf.apply(viewer, "gamma")
    assert not second.preview_switch.value
    assert [(each, each.visible) for each in viewer.layers] == [
        (source, False),
        (result, True),
    ]


def test_a_preview_of_a_plane_and_then_of_a_stack(user, viewer, stack):
    viewer.add_image(stack[0])
    widget = user.open("Median")
    user.preview(widget)
    widget.preview_switch.value = False
    viewer.add_image(stack)
    user.preview(widget)
    at = viewer.dims.current_step[0]
    assert_array_equal(
        widget.preview.layers[0].data[0], ndimage.median_filter(stack[at], 3)
    )


def test_linked_channels_stay_on_screen_and_linked(user, viewer, stack):
    first, second = viewer.add_image(stack[:2], channel_axis=0)
    viewer.layers.link_layers([first, second], ["visible"])
    widget = user.open("Median")
    user.preview(widget)
    assert [layer.visible for layer in viewer.layers] == [True, False, True]
    user.press(widget)
    assert [layer.visible for layer in viewer.layers] == [True, False, True]
    second.visible = True
    first.visible = False
    assert not second.visible


def test_deleting_a_result_shows_its_source(user, viewer, stack):
    source, widget = viewer.add_image(stack), user.open("Median")
    (first,), (second,) = user.press(widget), user.press(widget)
    viewer.layers.remove(second)
    assert (source.visible, first.visible) == (False, True)
    user.select(first)
    user.preview(widget)
    viewer.layers.remove(first)
    widget.preview_switch.value = False
    assert [(each, each.visible) for each in viewer.layers] == [(source, True)]


def test_a_duplicate_made_during_a_preview_is_visible(user, viewer, stack, tmp_path):
    viewer.add_image(stack)
    widget = user.open("Median")
    user.preview(widget)
    with pytest.raises(ValueError, match="Apply first"):
        sf.save(widget.preview.layers[0], tmp_path / "a.tif")
    get_app_model().commands.execute_command("napari.layer.duplicate").result()
    widget.preview_switch.value = False
    assert [layer.visible for layer in viewer.layers] == [True, True]
