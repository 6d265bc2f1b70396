import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.metrics import peak_signal_noise_ratio

import napari_spatial_filters as sf


def test_compare_filters_and_restore(user, viewer, stack):
    clean = viewer.add_image(sf.mean(stack, 3), visible=False)
    source = viewer.add_image(stack)
    widget, camera = user.open("Compare"), viewer.scene.camera
    widget.reference.choose(clean)
    view = camera.zoom, camera.center
    panels = {layer.name: layer for layer in user.press(widget, "Compare")}
    plane, sigma = stack[2:3], 2**0.5
    expected = {
        "original": plane,
        "mean 5": sf.mean(plane, 5),
        "Gaussian σ 1.41": sf.gaussian(plane, sigma),
        "median 5": sf.median(plane, 5),
        "Gaussian, mean 5": sf.mean(sf.gaussian(plane, sigma), 5),
        "denoise": sf.denoise(stack)[2:3],
    }
    captions = [widget.table.verticalHeaderItem(row).text() for row in range(6)]
    assert list(panels) == list(expected) == captions
    for name, image in expected.items():
        assert_array_equal(panels[name].data, image)
        assert panels[name].name_overlay.visible
    truth = clean.data[2:3]
    psnr = peak_signal_noise_ratio(truth, expected["mean 5"], data_range=np.ptp(truth))
    assert float(widget.table.item(1, 1).text()) == pytest.approx(psnr, abs=0.05)
    assert viewer.canvas.grid.actual_shape(viewer.layers) == (2, 3)
    assert widget.plot.visible

    user.close(widget)
    assert list(viewer.layers) == [clean, source]
    assert (clean.visible, source.visible, viewer.canvas.grid.enabled) == (
        False,
        True,
        False,
    )
    assert (camera.zoom, camera.center) == view
    assert viewer.layers.selection.active is source


def test_compare_sizes_then_borders(user, viewer, stack):
    viewer.add_image(stack[0])
    widget = user.open("Compare")
    widget.subject.value, widget.kind.value = "sizes", "median"
    for layer, size in zip(user.press(widget, "Compare"), (1, 3, 9, 21), strict=True):
        assert_array_equal(layer.data, sf.median(stack[0], size))
    widget.subject.value = "borders"
    panels = user.press(widget, "Compare")
    assert len(panels) == len(viewer.layers) - 1 == 9
    for layer in panels:
        assert_array_equal(layer.data, sf.median(stack[0], 5, mode=layer.name))
    widget.sizes.value = "five"
    assert user.press(widget, "Compare") == []
    assert "Size must be a whole number" in user.notices[0]


def test_panels_share_their_contrast_and_a_renamed_one_stays(user, viewer, stack):
    source, widget = viewer.add_image(stack[0]), user.open("Compare")
    widget.subject.value = "sizes"
    panels = user.press(widget, "Compare")
    panels[1].contrast_limits, panels[2].gamma = (100, 900), 0.5
    assert {(*each.contrast_limits, each.gamma) for each in panels} == {(100, 900, 0.5)}
    panels[1].name = "the best"
    user.click(widget, "Restore viewer")
    assert list(viewer.layers) == [source, panels[1]]
