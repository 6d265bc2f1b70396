"""From a hyperstack in napari's own reader to a folder, and back the next day."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from scipy import ndimage

import napari_spatial_filters as sf


@pytest.fixture
def cells(rng, tmp_path):
    data = rng.integers(0, 4096, (4, 2, 16, 16), "u2")
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.5}
    metadata["Labels"] = ["DAPI", "actin"] * 4
    (tmp_path / "in").mkdir()
    for name in "ab":
        path = tmp_path / "in" / f"{name}.tif"
        tifffile.imwrite(path, data, imagej=True, resolution=(4, 4), metadata=metadata)
    return data


def test_a_layer_is_filtered_as_its_file_says(user, viewer, cells, tmp_path):
    viewer.open(tmp_path / "in" / "a.tif", plugin="napari")
    widget = user.open("Gaussian")
    assert "2 channels and a pixel size of 0.25 µm" in widget.file_note.text.value
    widget.scope.axes.value = widget.scope.units.value = True
    widget.form.controls["sigma"].value = 0.5
    (result,) = user.press(widget)
    expected = sf.gaussian(cells, (1, 2, 2), axes=(0, 2, 3))
    assert_array_equal(result.data, expected)


def test_the_user_says_which_unknown_axis_is_channels(user, viewer, cells):
    layer = viewer.add_image(cells)
    widget = user.open("Rescale")
    widget.scope.channel_axis.value = 1
    assert layer.axis_labels[1] == "c"
    (result,) = user.press(widget)
    for channel in range(2):
        assert_array_equal(result.data[:, channel], sf.rescale(cells[:, channel]))


def test_steps_for_each_channel_on_a_folder(user, viewer, cells, tmp_path):
    viewer.open(tmp_path / "in" / "a.tif", plugin="napari")
    widget = user.open("Recipe")
    user.click(widget, "Split channels and set scale")
    assert [layer.name for layer in viewer.layers] == ["DAPI", "actin"]
    assert tuple(viewer.layers[0].scale) == (0.5, 0.25, 0.25)
    assert not widget.file_note.box.visible
    for name, other in ("median", 1), ("maximum", 0):
        widget.editor.adder.value = name
        widget.editor.channels.boxes[other].value = False
    filters = ndimage.median_filter, ndimage.maximum_filter
    expected = np.stack([f(cells[:, c], (1, 3, 3)) for c, f in enumerate(filters)], 1)
    user.preview(widget)
    plane = viewer.dims.current_step[0]
    assert_array_equal([e.data[0] for e in widget.preview.layers], expected[plane])
    widget.end_preview()
    assert_array_equal(np.stack([e.data for e in user.press(widget)], 1), expected)

    folder, out = widget.folder, tmp_path / "out"
    folder.box.toggle()
    folder.input_folder.value, folder.output_folder.value = tmp_path / "in", out
    user.press(widget, "Run on folder")
    assert_array_equal(tifffile.imread(out / "b.tif"), expected)

    own, item = (
        list(viewer.layers),
        folder.listing.visualItemRect(folder.listing.item(1)),
    )
    user.qtbot.mouseClick(
        folder.listing.viewport(), Qt.MouseButton.LeftButton, pos=item.center()
    )
    user.until(lambda: not widget.is_running)
    assert_array_equal(viewer.layers["Input: actin"].data, cells[:, 1])
    assert_array_equal(viewer.layers["Output: actin"].data, expected[:, 1])
    user.click(widget, "Restore viewer")
    assert list(viewer.layers) == own

    viewer.layers.clear()
    opener = user.open("Open image")
    opener.open(out / "a.tif")
    user.until(lambda: not opener.is_running)
    user.close(opener)
    assert [layer.name for layer in viewer.layers] == ["DAPI", "actin"]
    assert tuple(viewer.layers[1].scale) == (0.5, 0.25, 0.25)
    steps = [(step.name, list(step.channels)) for step in widget.recipe]
    assert steps == [("median", [0]), ("maximum", [1])]


def test_only_outputs_of_other_steps_are_redone(user, cells, tmp_path):
    widget, out = user.open("Recipe"), tmp_path / "out"
    folder = widget.folder
    folder.box.toggle()
    folder.input_folder.value, folder.output_folder.value = tmp_path / "in", out
    widget.editor.adder.value = "median"
    user.press(widget, "Run on folder")
    (out / "b.tif").unlink()
    widget.editor.pages["median"].form.controls["size"].value = 5
    user.press(widget, "Run on folder")
    listed = [folder.listing.item(row).text() for row in range(2)]
    assert listed == ["a.tif: made with other steps", "b.tif"]
    user.press(widget, "Redo the 1 made with other steps")
    assert widget.status.value.startswith("1 done, 1 skipped, 0 failed")
    assert_array_equal(tifffile.imread(out / "a.tif"), sf.median(cells, 5))


def test_a_window_over_time_in_physical_units(user, viewer, cells):
    movie = cells[:, 0]
    viewer.add_image(
        movie, axis_labels=["t", "y", "x"], scale=(2, 0.5, 0.5), units=["s", "um", "um"]
    )
    widget = user.open("Gaussian")
    widget.scope.axes.value = True
    for box in widget.scope.ticks:
        box.value = True
    widget.scope.units.value = True
    widget.form.controls["sigma"].value = (2, 1, 1)
    (result,) = user.press(widget)
    assert_array_equal(result.data, sf.gaussian(movie, (1, 2, 2), axes=(0, 1, 2)))
