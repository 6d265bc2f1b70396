import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit
from scipy import ndimage

CONTROL = Qt.KeyboardModifier.ControlModifier


def window_of(widget):
    return widget.native.window()


def type_in(user, control, text):
    spin = getattr(control, "sliders", [control])[0].spin.native
    window_of(control).activateWindow()
    spin.setFocus()
    spin.findChild(QLineEdit).selectAll()
    user.qtbot.keyClicks(spin, text)
    return spin


@pytest.mark.parametrize(
    ("name", "option", "text", "value"),
    [
        ("Gaussian", "sigma", "0,5", 0.5),
        ("Gaussian", "sigma", "2.125", 2.125),
        ("Gaussian", "sigma", "40", 40),
        ("Median", "size", "2,6", 3),
        ("Median", "size", "75", 75),
        ("Gamma", "gamma", "1,25", 1.25),
    ],
)
def test_typing_and_enter(user, viewer, stack, name, option, text, value):
    viewer.add_image(stack)
    control = user.open(name).form.controls[option]
    spin = type_in(user, control, text)
    for _ in range(2):
        user.qtbot.keyClick(spin, Qt.Key.Key_Return)
        assert control.value == value
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("way", ["key", "button"])
def test_apply_takes_what_is_still_being_typed(user, viewer, stack, way):
    viewer.add_image(stack)
    widget = user.open("Median")
    spin = type_in(user, widget.form.controls["size"], "7")
    if way == "key":
        user.qtbot.keyClick(spin, Qt.Key.Key_Return, CONTROL)
    else:
        user.click(widget, "Apply")
    user.until(lambda: len(viewer.layers) == 2)
    assert_array_equal(viewer.layers[1].data, ndimage.median_filter(stack, (1, 7, 7)))
    assert widget.form.controls["size"].radius.value == "radius 3 px"


def test_keys_on_the_canvas_act_on_the_dock_in_use(user, viewer, stack):
    source, keymap = viewer.add_image(stack), dict(viewer.keymap)
    other, widget = user.open("Mean"), user.open("Median")
    canvas = user.canvas()
    user.preview(widget)
    user.qtbot.keyClick(canvas, Qt.Key.Key_B, CONTROL)
    assert (source.visible, widget.preview.layers[0].visible) == (True, False)
    user.qtbot.keyClick(canvas, Qt.Key.Key_Escape)
    assert list(viewer.layers) == [source]
    user.qtbot.keyClick(canvas, Qt.Key.Key_Return, CONTROL)
    user.until(lambda: len(viewer.layers) == 2)
    assert "median" in viewer.layers[1].name
    for is_before in True, False:
        user.qtbot.keyClick(canvas, Qt.Key.Key_B, CONTROL)
        assert [layer.visible for layer in viewer.layers] == [is_before, not is_before]
    user.close(widget)
    user.close(other)
    assert viewer.keymap == keymap


@pytest.mark.parametrize("has_focus", [False, True])
def test_space_after_apply_leaves_the_dock_alone(user, viewer, stack, has_focus):
    viewer.add_image(stack)
    widget = user.open("Median")
    window = window_of(widget)
    window.activateWindow()
    user.until(window.isActiveWindow)
    canvas = user.canvas()
    (widget.apply_button.native if has_focus else canvas).setFocus()
    user.press(widget)
    focus = window.focusWidget()
    assert widget.native.isAncestorOf(focus)
    user.qtbot.keyClick(focus, Qt.Key.Key_Space)
    user.qtbot.wait(100)
    assert widget.native.isVisible()
    assert len(viewer.layers) == 2
