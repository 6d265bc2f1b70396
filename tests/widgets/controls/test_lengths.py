from numpy.testing import assert_array_equal

import napari_spatial_filters as sf


def test_physical_units(user, viewer, stack):
    viewer.add_image(stack, scale=(2, 0.5, 0.25), units=["µm"] * 3)
    widget = user.open("Gaussian")
    widget.scope.axes.value = widget.scope.units.value = True
    sigma = widget.form.controls["sigma"]
    assert sigma.value == 0.25
    sigma.value = 1
    assert sigma.note.value == "1 µm = 0.5 × 2 × 4 pixels"
    (result,) = user.press(widget)
    assert_array_equal(result.data, sf.gaussian(stack, (0.5, 2, 4)))


def test_a_length_is_converted_for_each_selected_layer(user, viewer, stack):
    layers = [
        viewer.add_image(stack[0], scale=(size, size), units=[unit] * 2)
        for size, unit in [(0.5, "µm"), (500, "nm")]
    ]
    user.select(*layers)
    widget = user.open("Gaussian")
    widget.scope.units.value, widget.form.controls["sigma"].value = True, 1
    first, second = user.press(widget)
    assert_array_equal(first.data, sf.gaussian(stack[0], 2))
    assert_array_equal(second.data, first.data)

    viewer.layers.clear()
    layers = [viewer.add_image(stack[0], units=[unit] * 2) for unit in ("µm", "pixel")]
    user.select(*layers)
    widget.scope.units.value = True
    assert user.press(widget) == []
    assert "has no pixel size" in widget.status.value


def test_a_new_calibration_is_noticed(user, viewer, stack):
    layer = viewer.add_image(stack[0], scale=(0.5, 0.5), units=["µm"] * 2)
    widget = user.open("Gaussian")
    sigma = widget.form.controls["sigma"]
    widget.scope.units.value, sigma.value = True, 1
    layer.scale = 0.25, 0.25
    assert sigma.note.value == "1 µm = 4 × 4 pixels"
    layer.units = ["mm"] * 2
    assert sigma.note.value == "1 mm = 4 × 4 pixels"
