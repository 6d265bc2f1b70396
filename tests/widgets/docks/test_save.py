import dask.array as da
import pytest
import readers
import zarr
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_spatial_filters as sf


@pytest.mark.parametrize("suffix", [".ome.zarr", ".ome.tif", ".tif"])
def test_selected_layers_become_channels(
    user, viewer, stack, tmp_path, monkeypatch, suffix
):
    names = ["<b>one", "two", "not selected"]
    layers = [
        viewer.add_image(stack + at, name=name, gamma=0.5)
        for at, name in enumerate(names)
    ]
    viewer.layers.selection = layers[1::-1]
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_, **__: (str(tmp_path / "cells"), "")
    )
    widget = user.open("Save as zarr")
    widget.suffix.value = suffix
    user.press(widget, "Save…")

    saved = readers.read(tmp_path / f"cells{suffix}")
    assert_array_equal(saved.ordered("CZYX"), [stack, stack + 1])
    assert saved.names == names[:2]
    assert "gamma" in user.notices[-1]


def test_save_a_lazy_result(user, viewer, stack, tmp_path):
    levels = [da.from_array(stack), da.from_array(stack[:, ::2, ::2])]
    viewer.add_image(levels, scale=(2, 0.5, 0.5), units=["µm"] * 3)
    (viewer.layers.selection.active,) = sf.apply(viewer, "median")
    widget = user.open("Save as zarr")
    for name in "a.zarr", "b.ome.zarr", "a.zarr":
        widget.save(str(tmp_path / name))
        user.until(lambda: not widget.is_running)
    assert "exists" in user.notices[-1]
    assert_array_equal(zarr.open(tmp_path / "a.zarr"), sf.median(stack))
    group = zarr.open(tmp_path / "b.ome.zarr")
    assert_array_equal(group["1"], sf.median(stack)[:, ::2, ::2])
    (image,) = group.attrs["ome"]["multiscales"]
    assert image["axes"][0] == {"name": "z", "type": "space", "unit": "micrometer"}
