"""The real canvas, against the same viewer with the sources' data replaced."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from scipy import ndimage

import napari_spatial_filters as sf


def median(image, size=3):
    return ndimage.median_filter(image, size, axes=(-2, -1))


@pytest.fixture
def canvas(viewer, small_canvas):
    def grab(replaced=()):
        """`replaced` gives layers other data for the moment."""
        own = {layer: layer.data for layer in dict(replaced)}
        for layer, data in dict(replaced).items():
            layer.data = data
        pixels = viewer.screenshot(flash=False)
        for layer, data in own.items():
            layer.data = data
        return pixels

    return grab


def assert_same(actual, expected):
    assert_array_equal(actual[..., :3], expected[..., :3])


def channels(viewer, rng, count=2, **options):
    data = rng.integers(0, 4096, (count, 4, 24, 24), "u2")
    layers = viewer.add_image(
        data, channel_axis=0, contrast_limits=(0, 4095), **options
    )
    viewer.reset_view()
    return layers


def with_overlays(viewer, rng):
    layers = channels(viewer, rng)
    viewer.add_labels(np.tri(24, dtype="u1"), opacity=0.9)
    viewer.add_shapes([[[2, 2], [9, 20]]], shape_type="rectangle")
    return layers


def mixed(viewer, rng):
    layers = channels(viewer, rng, 3, opacity=[0.8, 0.5, 0.4], gamma=0.7)
    for layer, blending in zip(
        layers, ("additive", "translucent", "multiplicative"), strict=True
    ):
        layer.blending = blending
    viewer.layers.move(2, 1)
    return layers


def volume(viewer, rng):
    layers = channels(viewer, rng, rendering="attenuated_mip", attenuation=0.4)
    layers[1].rendering, layers[1].iso_threshold = "iso", 2400
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = 20, 30, 40
    return layers


def inverted(viewer, rng):
    return channels(viewer, rng, blending="minimum", colormap=["I Blue", "I Forest"])


def grid(viewer, rng):
    layers, viewer.canvas.grid.enabled = channels(viewer, rng), True
    viewer.screenshot(flash=False)
    viewer.reset_view()
    return layers


@pytest.mark.parametrize(
    ("scene", "chosen"),
    [
        (channels, [0, 1]),
        (with_overlays, [0]),
        (with_overlays, [1]),
        (mixed, [0, 1]),
        (volume, [0, 1]),
        (inverted, [0]),
        (grid, [0]),
    ],
)
def test_preview_apply_and_update(user, viewer, canvas, rng, scene, chosen):
    widget = user.open("Recipe")
    user.qtbot.wait(50)
    layers = scene(viewer, rng)
    sources, order = [layers[at] for at in chosen], list(viewer.layers)
    user.select(*sources)
    widget.editor.adder.value = "median"
    user.qtbot.wait(50)
    before = canvas()
    small, large = (canvas({s: median(s.data, n) for s in sources}) for n in (3, 5))
    assert (small != before).any()
    assert (small != large).any()

    user.preview(widget)
    assert_same(canvas(), small)
    widget.before_switch.value = True
    assert_same(canvas(), before)
    widget.preview_switch.value = False
    assert_same(canvas(), before)
    assert list(viewer.layers) == order

    results = user.press(widget)
    assert_same(canvas(), small)
    widget.before_switch.value = True
    assert_same(canvas(), before)
    widget.editor.pages["median"].form.controls["size"].value = 5
    user.preview(widget)
    assert_same(canvas(), large)
    assert user.press(widget, "Update") == []
    assert_same(canvas(), large)
    assert set(viewer.layers.selection) == set(results)
    assert {layer.interpolation2d for layer in results} == {"nearest"}
    assert "differ" not in widget.source_line.value
    assert len(viewer.layers) == len(order) + len(sources)


@pytest.mark.parametrize("scene", [channels, inverted])
@pytest.mark.parametrize("turns", [[[0]], [[1]], [[0, 1]], [[1], [0]], [[0], [1], [0]]])
def test_sf_apply(viewer, canvas, rng, scene, turns):
    layers = scene(viewer, rng)
    done = {at for turn in turns for at in turn}
    expected = canvas({layers[at]: median(layers[at].data) for at in done})
    active = viewer.layers.selection.active
    for turn in turns:
        results = sf.apply(viewer, "median", layer=[layers[at] for at in turn])
        assert list(viewer.layers)[-len(turn) :] == results
    assert_same(canvas(), expected)
    assert viewer.layers.selection.active is active


def test_the_source_does_not_show_through_nans(user, viewer, canvas, rng):
    image = rng.random((40, 40))
    image[9, 9] = np.nan
    widget = user.open("Mean")
    source = viewer.add_image(image, contrast_limits=(0, 1))
    assert widget.form.value("nan_policy") == "omit"
    assert "NaNs" in widget.form.nan_note.value
    assert widget.form.nan_note.native.isVisible()
    widget.form.controls["nan_policy"].value = "propagate"
    user.qtbot.wait(50)
    expected = canvas({source: sf.mean(image)})
    user.preview(widget)
    assert_same(canvas(), expected)
    user.press(widget)
    assert_same(canvas(), expected)


def test_the_eye_during_a_preview(user, viewer, canvas, rng):
    widget = user.open("Median")
    _, source = channels(viewer, rng)
    user.qtbot.wait(50)
    before, after = canvas(), canvas({source: median(source.data)})
    source.visible = False
    without = canvas()
    source.visible = True
    user.preview(widget)
    for is_visible, expected in (True, before), (False, without), (True, after):
        source.visible = is_visible
        assert_same(canvas(), expected)
    widget.preview.layers[0].visible = False
    assert_same(canvas(), before)
    source.visible = False
    user.qtbot.keyClick(widget.native, Qt.Key.Key_Escape)
    assert not widget.preview_switch.value
    assert_same(canvas(), without)
    assert not source.visible


def test_a_second_try_on_the_source_replaces_the_first(user, viewer, canvas, rng):
    widget = user.open("Median")
    _, source = channels(viewer, rng)
    user.qtbot.wait(50)
    small, large = (canvas({source: median(source.data, n)}) for n in (3, 5))
    user.press(widget)
    user.select(source)
    widget.form.controls["size"].value = 5
    user.preview(widget)
    assert_same(canvas(), large)
    widget.preview_switch.value = False
    assert_same(canvas(), small)
    user.press(widget)
    assert_same(canvas(), large)
