import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
)
from scipy import ndimage


def test_the_kernel_table(user, viewer, stack, tmp_path):
    source = viewer.add_image(stack)
    widget = user.open("Custom kernel")
    editor = widget.form.controls["kernel"]
    QApplication.clipboard().setText("1\t0,5\n2\t4\n")
    user.click(widget, "Paste")
    editor.columns.value = 3
    assert (editor.value.tolist(), editor.note.value) == (
        [[1, 0.5, 0], [2, 4, 0]],
        "Sum: 7.5",
    )

    cell = editor.model.index(1, 2)
    editor.model.setData(cell, "1/x")
    assert "row 2, column 3: '1/x' is not a number" in widget.status.value
    assert cell.data(Qt.ItemDataRole.BackgroundRole) is not None
    assert user.press(widget) == []
    editor.model.setData(cell, "1/2")
    widget.form.controls["normalize"].value = widget.form.controls["flip"].value = True
    kernel = np.array([[1, 0.5, 0], [2, 4, 0.5]])
    (result,) = user.press(widget)
    assert_allclose(
        result.data, ndimage.convolve(stack * 1.0, kernel[None] / 8), rtol=1e-6
    )

    editor.save(tmp_path / "k.txt")
    small = viewer.add_image(np.eye(4))
    viewer.layers.selection.active = source
    editor.layers.choose(small)
    assert_array_equal(editor.value, np.eye(4))
    editor.load(tmp_path / "missing.txt")
    assert "missing.txt" in editor.note.value
    editor.load(tmp_path / "k.txt")
    assert_array_equal(editor.value, kernel)
