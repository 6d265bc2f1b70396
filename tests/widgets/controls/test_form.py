from numpy.testing import assert_array_equal
from scipy import ndimage


def offered(widget, name):
    control = widget.form.controls[name]
    return [control.entries[at][1] for at in control.choice.choices]


def test_sizes_are_corrected_and_set_per_axis(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Median")
    size = widget.form.controls["size"]
    size.sliders[0].spin.value = 4
    assert (size.value, size.note.value) == (5, "4 has no centre pixel: using 5")
    widget.scope.axes.value = True
    size.linked.value = False
    size.sliders[0].slider.value = 1
    (result,) = user.press(widget)
    assert_array_equal(result.data, ndimage.median_filter(stack, (3, 5, 5)))


def test_meaningless_choices_are_not_offered(user, viewer, stack):
    sobel, kernel, mean = map(user.open, ("Sobel", "Custom kernel", "Mean"))
    assert not {"keep", "shrink"} & set(offered(sobel, "mode"))
    viewer.add_image(stack * 1.0)
    assert offered(mean, "method") == ["auto", "direct"]
    assert offered(kernel, "nan_policy") == ["propagate"]
    kernel.form.controls["kernel"].presets.value = "binomial"
    assert "shrink" in offered(kernel, "mode")
