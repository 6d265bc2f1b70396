import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QScrollArea

import napari_spatial_filters as sf


@pytest.mark.parametrize("typed", ["{}", ' "{}"'])
def test_a_folder(user, stack, tmp_path, typed):
    tifffile.imwrite(tmp_path / "good.tif", stack)
    (tmp_path / "bad.tif").write_text("no")
    widget = user.open("Recipe")
    widget.editor.adder.value = "median"
    widget.folder.box.toggle()
    widget.folder.input_folder.line_edit.value = typed.format(tmp_path)
    widget.folder.output_folder.line_edit.value = typed.format(tmp_path / "out")
    user.press(widget, "Run on folder")
    assert (
        "1 done, 0 skipped, 1 failed\nbad.tif: it cannot be read" in widget.status.value
    )
    assert_array_equal(tifffile.imread(tmp_path / "out" / "good.tif"), sf.median(stack))


def run_on(user, folder):
    widget = user.open("Recipe")
    widget.editor.adder.value = "median"
    widget.folder.box.toggle()
    widget.folder.input_folder.value = folder
    widget.folder.output_folder.value = folder / "out"
    user.press(widget, "Run on folder")
    return widget


def test_a_long_report_is_whole_and_leaves_the_controls_room(user, tmp_path):
    names = [f"{at}.{suffix}" for at in range(30) for suffix in ("tif", "xml")]
    for name in names:
        (tmp_path / name).write_text("no")
    widget = run_on(user, tmp_path)
    user.qtbot.wait(100)
    assert set(names) <= {word.rstrip(":,") for word in widget.status.value.split()}
    body, status = (
        each.native.findChild(QScrollArea) for each in (widget, widget.status.box)
    )
    assert body.height() > 2 * status.height()
    label = widget.status.native
    assert label.height() >= label.heightForWidth(label.width()) > status.height()


def test_a_checked_file_fills_its_panel_beside_the_report(
    user, viewer, stack, tmp_path
):
    viewer.add_image(np.ones((900, 900), "u1"), translate=(500, 500))
    tifffile.imwrite(tmp_path / "a.tif", stack)
    widget = run_on(user, tmp_path)
    widget.folder.check(0)
    user.until(lambda: not widget.is_running)
    camera = viewer.scene.camera
    assert camera.center[-2:] == pytest.approx((15.5, 15.5))
    assert 0.3 < 32 * camera.zoom / max(viewer.canvas.size) < 1
    user.qtbot.wait(400)
    assert widget.status.value.startswith("1 done")
