import pytest
import tifffile
from numpy.testing import assert_array_equal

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
