import threading

import numpy as np
import pytest
from counting import Counting
from docks import DEFAULTS, WIDGETS
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QPushButton,
    QScrollArea,
    QSlider,
)

import napari_spatial_filters as sf


@pytest.mark.parametrize("name", DEFAULTS)
def test_apply_with_the_defaults(user, viewer, stack, name):
    affine = np.diag([1, 2, 2, 1])
    source = viewer.add_image(
        stack, scale=(4, 0.5, 0.5), translate=(0, 7, 9), affine=affine, units=["µm"] * 3
    )
    widget = user.open(name)
    result, *_ = user.press(widget)
    assert_array_equal(result.data, DEFAULTS[name](stack, widget.form.values()))
    assert_allclose(result.extent.world, source.extent.world)
    assert result.units == source.units
    assert viewer.layers.selection.active is result
    assert (source.visible, result.visible) == (False, True)
    assert not user.notices


@pytest.mark.parametrize("name", WIDGETS)
def test_fits_a_small_dock_and_has_tooltips(user, viewer, stack, name):
    viewer.add_image(stack, name="long " * 3 + "n" * 90, scale=(2, 1, 1))
    widget = user.open(name)
    if name in DEFAULTS:
        widget.more.toggle()
    user.qtbot.wait(200)
    assert widget.body.native.minimumSizeHint().width() <= 330
    assert not widget.native.findChild(QScrollArea).verticalScrollBar().isVisible()
    assert widget.native.sizeHint().height() <= 720
    for kind in QAbstractSpinBox, QCheckBox, QComboBox, QPushButton, QSlider:
        for control in filter(kind.isVisible, widget.native.findChildren(kind)):
            owner = control.parentWidget() if kind is QSlider else control
            assert len(owner.toolTip() or control.toolTip()) > 15, control


def test_follows_the_active_layer(user, viewer, stack):
    widget = user.open("Mean")
    assert not widget.apply_button.enabled
    assert "Select an image" in widget.source_line.value
    layer = viewer.add_image(stack, name="first")
    layer.name = "<b>cells</b>"
    assert widget.source_line.value == "Image: <b>cells</b>"
    assert widget.source_line.native.textFormat() == Qt.TextFormat.PlainText
    viewer.add_labels(stack, name="nuclei")
    assert "nuclei is a Labels layer: filtering would" in widget.source_line.value
    assert not widget.apply_button.enabled
    viewer.layers.pop()
    viewer.layers.selection.active = layer
    assert widget.apply_button.enabled
    viewer.layers.clear()
    assert not widget.apply_button.enabled


def test_an_error_becomes_a_notification(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Mean")
    widget.form.controls["mode"].value = "crop"
    widget.form.controls["size"].value = 99
    assert "leaves nothing" in widget.status.value
    assert user.press(widget) == []
    assert "leaves nothing" in user.notices[0]


def test_sobel_starts_above_the_noise(user, viewer, rng):
    image = rng.normal(0, 10, (200, 200))
    image[:, 100:] += 150
    viewer.add_image(image)
    _, labels = user.press(user.open("Sobel"))
    assert (labels.data[:, 99:101] > 0).mean() > 0.99
    assert (labels.data[:, :95] > 0).mean() < 0.005


def test_denoise_shows_its_estimate(user, viewer, rng):
    image = viewer.add_image(rng.normal(0, 7, (256, 256))).data
    widget = user.open("Denoise")
    user.press(widget)
    assert widget.plots.visible
    label, _, sigma = widget.status.value.partition(": ")
    assert (label, float(sigma)) == ("Estimated noise σ", pytest.approx(7, rel=0.05))
    viewer.layers.selection.active = viewer.layers[0]
    widget.form.controls["noise_model"].value = "white"
    user.press(widget)
    assert widget.status.value == f"Estimated noise σ: {sf.estimate_noise(image):.5g}"


def test_denoise_starts_at_float32_for_a_few_counts_and_warns(user, viewer, rng):
    viewer.add_image(rng.poisson(0.3, (128, 128)).astype("u2"))
    widget = user.open("Denoise")
    (result,) = user.press(widget)
    assert result.data.dtype == np.float32
    assert "Rounding" not in widget.status.value
    viewer.layers.selection.active = viewer.add_image(np.zeros((64, 64), "u2"))
    (result,) = user.press(widget)
    assert result.data.dtype == np.uint16
    assert "found no noise" in widget.status.value


def test_a_result_has_its_sources_slider_range(user, viewer, stack):
    source = viewer.add_image(stack)
    source.contrast_limits_range, source.contrast_limits = (0, 4095), (100, 600)
    widget = user.open("Mean")
    user.preview(widget)
    for layer in widget.preview.layers[0], *user.press(widget):
        assert (layer.contrast_limits_range, layer.contrast_limits) == (
            [0, 4095],
            [100, 600],
        )


@pytest.mark.parametrize("name", ["Sobel", "Gaussian", "Recipe"])
def test_a_lazy_layer_is_not_read_on_the_gui_thread(user, viewer, rng, name):
    threads, gate = [], threading.Event()

    class Slow(Counting):
        def __getitem__(self, index):
            if threads:
                threads.append(threading.current_thread())
                gate.wait(20)
            return super().__getitem__(index)

    image = rng.normal(100, 5, (3, 64, 64))
    image[:, 5, 5] = np.nan
    viewer.add_image(Slow(image), contrast_limits=(0, 200))
    threads.append(None)
    widget = user.open(name)
    user.until(lambda: len(threads) > 1)
    assert threading.main_thread() not in threads
    if name == "Gaussian":  # Apply waits for what the sample says.
        user.click(widget, "Apply")
        gate.set()
        user.until(lambda: not widget.is_running)
        assert np.isfinite(viewer.layers[1].data.compute()).all()
    gate.set()


def test_sobel_without_its_direction_layer(user, viewer, stack):
    source, widget = viewer.add_image(stack), user.open("Sobel")
    widget.label_switches["direction"].value = False
    (result,) = user.press(widget)
    assert_array_equal(result.data, sf.sobel(stack).magnitude)
    user.select(source)
    widget.companions["vectors"].value = True
    assert [type(layer).__name__ for layer in user.press(widget)] == [
        "Image",
        "Vectors",
    ]


def test_nans_in_any_selected_layer_are_left_out(user, viewer, rng):
    clean, holed = rng.random((2, 30, 30))
    holed[::9, ::9] = np.nan
    user.select(viewer.add_image(clean), viewer.add_image(holed))
    assert all(np.isfinite(each.data).all() for each in user.press(user.open("Mean")))


def test_update_redoes_the_result_from_its_source(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Gaussian")
    assert not widget.update_button.enabled
    (result,) = user.press(widget)
    widget.form.controls["sigma"].value = 3
    assert not user.press(widget, "Update")
    assert_array_equal(result.data, sf.gaussian(stack, 3))
    assert "sigma 3" in result.help


def test_apply_stays_usable_while_a_region_is_drawn(user, viewer, stack):
    viewer.add_image(stack[0])
    widget = user.open("Mean")
    region = viewer.add_shapes()
    region.add_rectangles([[1.5, 1.5], [9.5, 9.5]])
    widget.scope.region.choose(region)
    expected = stack[0].copy()
    expected[2:10, 2:10] = sf.mean(stack[0])[2:10, 2:10]
    assert_array_equal(user.press(widget)[0].data, expected)


def test_a_colour_photo_in_a_3d_view(user, viewer, stack, rng):
    viewer.add_image(stack)
    photo = viewer.add_image(rng.integers(0, 256, (32, 32, 3), "u1"), rgb=True)
    viewer.dims.ndisplay = 3
    (result,) = user.press(user.open("Mean"))
    assert_array_equal(result.data, sf.mean(photo.data, channel_axis=-1))
    assert (result.visible, user.notices) == (True, [])


def test_a_mask_is_updated_from_its_image(user, viewer, stack):
    viewer.add_image(stack, name="cells")
    widget = user.open("Threshold")
    (mask,) = user.press(widget)
    assert widget.source_line.value == "Image: cells"
    widget.form.controls["light_background"].value = True
    user.press(widget, "Update")
    assert_array_equal(mask.data, sf.threshold(stack, light_background=True))


def test_apply_by_its_key_does_nothing_where_only_update_works(user, viewer, stack):
    viewer.add_image(stack)
    widget = user.open("Threshold")
    (mask,) = user.press(widget)
    assert (widget.apply_button.enabled, widget.update_button.enabled) == (False, True)
    widget.apply()
    assert (widget.is_running, user.notices, viewer.layers[-1]) == (False, [], mask)
