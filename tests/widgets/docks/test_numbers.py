import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_spatial_filters as sf


def measured(user, widget):
    if not widget.numbers.box.is_open:
        user.click(widget, "▸ Numbers")
    user.until(lambda: widget.preview.is_settled and widget.numbers.is_settled)
    return widget.numbers.measured


def summary(values):
    ends = np.isin(values, (0, 65535)).mean()
    return pytest.approx(
        (values.mean(), values.std(), values.min(), values.max(), ends)
    )


@pytest.mark.parametrize("is_applied", [False, True])
def test_the_numbers_are_numpys_on_the_result_of_apply(user, viewer, rng, is_applied):
    channels = rng.integers(0, 60000, (2, 5, 32, 32), "u2")
    sources = viewer.add_image(
        channels,
        channel_axis=0,
        name=["=DAPI", "actin"],
        scale=(2, 0.5, 0.25),
        units="um",
    )
    user.select(*sources)
    widget = user.open("Unsharp mask")
    results = [sf.unsharp_mask(each) for each in channels]
    (user.press if is_applied else user.preview)(widget)
    viewer.dims.set_current_step(0, 3)
    user.until(lambda: len(measured(user, widget).rows) == 2)
    for row, before, after in zip(
        measured(user, widget).rows, channels, results, strict=True
    ):
        assert row[1:] == (summary(before[3]), summary(after[3]))

    viewer.cursor.position = 6, 5, 1
    assert widget.numbers.cursor.value == " | ".join(
        f"{a[3, 10, 4]} → {b[3, 10, 4]:g}"
        for a, b in zip(channels, results, strict=True)
    )

    user.click(widget, "Draw region")
    shapes = viewer.layers["Measure"]
    shapes.add_rectangles([[3.5, 1.5], [10.5, 8.5]])
    part = np.s_[3, 4:11, 2:9]
    rows = measured(user, widget).rows
    assert rows[1] == ("actin", summary(channels[1][part]), summary(results[1][part]))

    user.click(widget, "Draw line")
    shapes.add_lines([[2, 7], [20, 7]])
    profile = measured(user, widget).profiles[0]
    assert profile.unit == "µm"
    assert_allclose(profile.distances, 0.5 * np.arange(19))
    assert_array_equal(profile.before, channels[0, 3, 2:21, 7])
    assert_array_equal(profile.after, results[0][3, 2:21, 7])
    assert widget.apply_button.enabled

    user.click(widget, "Copy")
    lines = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    assert lines[1][:3] == ["'=DAPI", "before", str(channels[0][part].mean())]
    assert lines[-1][1] == str(channels[0, 3, 20, 7])


def test_saturated_pixels_are_counted(user, viewer):
    image = np.full((10, 10), 100, "u1")
    image[:2] = 255
    viewer.add_image(image)
    widget = user.open("Maximum")
    user.preview(widget)
    user.until(lambda: measured(user, widget).rows)
    ((_, before, after),) = measured(user, widget).rows
    assert (before.saturated, after.saturated) == (0.2, 0.3)


def test_the_cursor_has_values_while_the_panel_is_folded(user, viewer, stack):
    viewer.add_image(stack[0])
    widget = user.open("Median")
    user.preview(widget)
    viewer.cursor.position = 7, 9
    user.until(lambda: widget.numbers.cursor.value)
    after = np.median(stack[0, 6:9, 8:11])
    assert widget.numbers.cursor.value == f"{stack[0, 7, 9]} → {after:g}"


@pytest.mark.parametrize("is_applied", [False, True])
def test_the_difference_is_what_the_filter_removed(user, viewer, stack, is_applied):
    viewer.add_image(stack)
    widget = user.open("Median")
    (user.press if is_applied else user.preview)(widget)
    own = [layer for layer in viewer.layers if layer not in widget.preview.layers]
    widget.difference_switch.value = True
    user.until(lambda: widget.preview.is_settled and widget.preview.layers)
    (shown,) = (layer for layer in viewer.layers if layer.visible)
    assert_array_equal(shown.data[0], stack[2].astype(int) - sf.median(stack[2]))
    assert shown.contrast_limits[0] == -shown.contrast_limits[1]
    widget.end_preview()
    assert list(viewer.layers) == own
    assert [layer.visible for layer in own] == [False, True][-len(own) :]


def test_labels_have_no_difference(user, viewer, stack):
    viewer.add_labels(stack % 3)
    widget = user.open("Majority")
    (result,) = user.press(widget)
    widget.difference_switch.value = True
    user.until(lambda: "needs a result that is an image" in widget.status.value)
    assert [layer for layer in viewer.layers if layer.visible] == [result]


def test_drawing_shows_the_shapes_again(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Mean")
    user.click(widget, "▸ Numbers")
    user.click(widget, "Draw region")
    shapes = viewer.layers.selection.active
    shapes.visible = False
    user.click(widget, "Draw line")
    assert (shapes.visible, shapes.mode) == (True, "add_line")
