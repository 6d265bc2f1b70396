import csv

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog

import napari_spatial_filters as sf


def test_the_histogram_follows_the_plane_and_the_region(
    user, viewer, stack, tmp_path, monkeypatch
):
    source = viewer.add_image(stack, name="=cells")
    inside = np.zeros(stack.shape, "u1")
    inside[:, :12] = 1
    region = viewer.add_labels(inside, name="top")
    user.select(source)
    widget = user.open("Orientation")
    panel = widget.measurement

    def shows(plane, mask=None):
        angle = sf.orientation_summary(stack, mask=mask).angle[plane]
        user.until(
            lambda: (
                panel.measured and panel.measured.summary.angle == pytest.approx(angle)
            )
        )

    user.preview(widget)
    shows(2)
    viewer.dims.set_current_step(0, 4)
    shows(4)
    widget.scope.region.choose(region)
    shows(4, inside)
    (picture,) = user.press(widget)
    viewer.dims.set_current_step(0, 0)
    shows(0, inside)
    assert picture.rgb
    assert "within top" in panel.text.value

    path = tmp_path / "h.csv"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    user.click(widget, "Save as CSV…")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    expected = sf.orientation_summary(stack, mask=inside).histogram[0]
    assert [float(row["share"]) for row in rows] == pytest.approx(expected, rel=1e-5)
    assert (rows[0]["bin centre"], rows[0]["image"]) == ("-89.5", "'=cells")


def test_a_folder_run_writes_a_table_and_keeps_an_old_one(user, stack, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", stack)
    (results := tmp_path / "results").mkdir()
    (results / "orientation.csv").write_text("mine")
    widget = user.open("Recipe")
    widget.editor.adder.value = "orientation_picture"
    widget.folder.input_folder.value, widget.folder.output_folder.value = (
        tmp_path,
        results,
    )
    widget.folder.run()
    user.until(lambda: not widget.is_running)
    assert "The table is orientation 2.csv" in widget.status.value
    assert len((results / "orientation 2.csv").read_text().splitlines()) == 1 + len(
        stack
    )
    assert (results / "orientation.csv").read_text() == "mine"


def test_a_labels_layer_is_previewed_as_it_is_painted(user, viewer):
    viewer.add_image(np.eye(20), name="photo")
    widget = user.open("Expand labels")
    assert "Make a mask with threshold" in widget.status.value
    source = viewer.add_labels(np.zeros((20, 20), "u1"))
    user.preview(widget)
    source.paint((9, 9), 3)
    user.until(lambda: widget.preview.layers[0].data.any())
    assert (widget.preview.layers[0].data == sf.expand_labels(source.data)).all()
    (result,) = user.press(widget)
    assert not source.visible
    viewer.layers.remove(result)
    assert source.visible


def test_sobels_legend_shows_the_shares(user, viewer):
    viewer.add_image(np.tile([0, 0, 9, 9, 9, 0, 0, 9, 9], (9, 1)).astype("u1"))
    widget = user.open("Sobel")
    widget.form.controls["threshold"].value = 1
    user.press(widget)
    cells = widget.legends["directions"].cells
    assert [cells[at].text() for at in (8, 4, 2)] == [
        "→ 0° · 67%",
        "← 180° · 33%",
        "↓ 90° · 0%",
    ]


def test_colours_stay_together_on_an_rgb_layer(user, viewer, rng):
    viewer.add_image(rng.integers(0, 256, (20, 20, 3), "u1"), rgb=True)
    widget, recipe = user.open("Subtract background"), user.open("Recipe")
    recipe.editor.adder.value = "subtract_background"
    assert widget.form.value("separate_colours") is False
    assert recipe.recipe.steps[0].options["separate_colours"] is False
    viewer.add_image(np.eye(20))
    assert widget.form.value("separate_colours") is True
