"""The Recipe dock loses no edit, and takes one back."""

import pytest
from qtpy.QtCore import Qt

from napari_spatial_filters._filters.declaration import FILTERS


def names(widget):
    return [step.name for step in widget.recipe]


def test_a_step_is_kept_while_another_layer_is_selected(user, viewer, stack):
    source, widget = viewer.add_image(stack), user.open("Recipe")
    assert "Add a first step" in widget.editor.note.value
    assert not widget.status.value
    widget.editor.adder.value = "median"
    (result,) = user.press(widget)
    widget.editor.adder.value = "mean"
    user.select(source)
    widget.editor.adder.value = "gamma"
    for_images = names(widget)
    user.select(result)
    assert names(widget) == ["median", "mean"]
    user.select(source)
    assert names(widget) == for_images
    assert "gamma" in for_images


def test_undo_takes_back_each_change(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Recipe")
    editor, history = widget.editor, []
    for change in (
        lambda: setattr(editor.adder, "value", "median"),
        lambda: setattr(editor.adder, "value", "gaussian"),
        lambda: setattr(editor.pages["gaussian"].form.controls["sigma"], "value", 3),
        lambda: editor.move(-1),
        editor.remove_step,
    ):
        history.append(list(editor.entries))
        change()
    control = Qt.KeyboardModifier.ControlModifier
    for entries in reversed(history):
        assert editor.entries != entries
        user.qtbot.keyClick(editor.listing, Qt.Key.Key_Z, control)
        assert editor.entries == entries


@pytest.mark.parametrize(
    ("typed", "name"), [("backgr", "subtract_background"), ("MEDIAN", "median")]
)
def test_typing_finds_a_step(user, typed, name):
    widget = user.open("Recipe")
    assert set(FILTERS) < set(widget.editor.adder.choices)
    field = widget.editor.adder.native.lineEdit()
    user.qtbot.keyClicks(field, typed)
    user.qtbot.keyClick(field, Qt.Key.Key_Return)
    field.completer().popup().hide()
    assert names(widget) == [name]


def test_a_region_that_is_gone_is_not_used(user, viewer, stack):
    viewer.add_image(stack[0])
    region = viewer.add_shapes([[2, 2], [9, 9]], name="cell")
    user.select(viewer.layers[0])
    median = user.open("Median")
    median.scope.region.choose(region)
    user.press(median)
    user.close(median)
    widget = user.open("Recipe")
    viewer.layers.clear()
    viewer.add_image(stack[1])
    assert not user.press(widget)
    assert "region 'cell' is gone" in widget.status.value
