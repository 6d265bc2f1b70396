"""Recipe as the place to build a chain of steps and change it afterwards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from scipy import ndimage

import napari_spatial_filters as sf

pytestmark = pytest.mark.usefixtures("small_canvas")


def median(image, size=3):
    return ndimage.median_filter(image, size, axes=(-2, -1))


def control(widget, name, option):
    return widget.editor.pages[name].form.controls[option]


def test_steps_switch_off_and_preview_up_to_one(user, viewer, stack):
    source, widget = viewer.add_image(stack[0]), user.open("Recipe")
    for name in "median", "gamma", "mean":
        widget.editor.adder.value = name
    control(widget, "mean", "size").value = 5
    widget.editor.listing.setCurrentRow(1)
    control(widget, "gamma", "gamma").value = 2
    first = median(stack[0])

    def previewed():
        user.preview(widget)
        return widget.preview.layers[0].data

    assert_array_equal(previewed(), sf.mean(sf.gamma(first, 2), 5))
    widget.up_to_switch.value = True
    assert_array_equal(previewed(), sf.gamma(first, 2))
    widget.editor.listing.item(1).setCheckState(Qt.CheckState.Unchecked)
    assert_array_equal(previewed(), first)
    (result,) = user.press(widget)
    assert_array_equal(result.data, sf.mean(first, 5))
    assert [step.name for step in sf.Recipe.from_layer(result)] == ["median", "mean"]

    user.select(source)
    widget.editor.remove_step()
    user.select(result)
    assert [entry.is_on for entry in widget.editor.entries] == [True, False, True]


def test_an_edited_result_is_redone_from_its_first_source(user, viewer, stack):
    source = viewer.add_image(stack, name="a")
    user.press(user.open("Median"))
    (result,) = user.press(user.open("Mean"))
    result.colormap, result.contrast_limits = "magma", (9, 99)
    widget, layers = user.open("Recipe"), list(viewer.layers)
    widget.editor.listing.setCurrentRow(0)
    control(widget, "median", "size").value = 5
    assert user.press(widget, "Update") == []
    assert list(viewer.layers) == layers
    assert_array_equal(result.data, sf.mean(median(stack, 5)))
    assert_array_equal(sf.Recipe.from_layer(result)(stack), result.data)
    assert result.name == "a median 5×5 mean 3×3"
    assert (result.colormap.name, result.contrast_limits) == ("magma", [9, 99])

    result.name = "mine"
    for size in 7, 9:
        control(widget, "median", "size").value = size
        user.press(widget, "Update")
        assert result.name == "mine"
    control(widget, "median", "size").value = 3
    (other,) = user.press(widget)
    assert_array_equal(other.data, sf.mean(median(stack)))
    assert [layer for layer in viewer.layers if layer.visible] == [other]
    assert_array_equal(source.data, stack)


def test_a_source_that_has_gone(user, viewer, stack):
    source = viewer.add_image(stack)
    (result,) = sf.apply(viewer, "median")
    viewer.layers.remove(source)
    user.select(result)
    widget = user.open("Recipe")
    assert "is gone" in widget.source_line.value
    assert not widget.apply_button.enabled
    assert not widget.update_button.enabled
    widget.apply()
    assert not widget.is_running
    user.click(widget, "New recipe on this layer")
    widget.editor.adder.value = "mean"
    (second,) = user.press(widget)
    control(widget, "mean", "size").value = 5
    user.press(widget, "Update")
    assert_array_equal(second.data, sf.mean(median(stack), 5))
    assert_array_equal(sf.Recipe.from_layer(second)(stack), second.data)


@pytest.mark.parametrize("is_rgb", [False, True])
def test_an_update_that_changes_the_kind_of_layer(user, viewer, rng, is_rgb):
    image = rng.integers(0, 256, (30, 30, 3)[: 2 + is_rgb], "u1")
    colour = {"channel_axis": -1} if is_rgb else {}
    source, widget = viewer.add_image(image, rgb=is_rgb), user.open("Recipe")
    widget.editor.adder.value = "mean"
    user.press(widget)
    widget.editor.adder.value = "sobel"
    control(widget, "sobel", "threshold").value = 0
    edges = sf.sobel(sf.mean(image, **colour), **colour)
    for output, expected in [
        ("direction", sf.direction_labels(edges.direction)),
        ("magnitude", edges.magnitude),
    ]:
        if output == "magnitude":  # The step that turned directions into labels.
            user.click(widget, "Remove")
        widget.editor.pages["sobel"].output.value = output
        user.press(widget, "Update")
        _, result = viewer.layers
        assert_array_equal(result.data, expected)
        assert viewer.layers.selection.active is result
        assert (source.visible, result.visible) == (output == "direction", True)
    assert result.contrast_limits == [0, 255]


@pytest.mark.parametrize("selected", [0, 1])
def test_directions_are_updated_with_their_magnitude(user, viewer, stack, selected):
    viewer.add_image(stack)
    layers = sf.apply(viewer, "sobel", layer=sf.apply(viewer, "median"), threshold=9)
    user.select(layers[selected])
    widget = user.open("Recipe")
    widget.editor.listing.setCurrentRow(0)
    control(widget, "median", "size").value = 5
    assert user.press(widget, "Update") == []
    magnitude, direction = sf.sobel(median(stack, 5), threshold=9)
    assert_array_equal(layers[0].data, magnitude)
    assert_array_equal(layers[1].data, sf.direction_labels(direction))
    assert widget.editor.listing.currentRow() == 0
    assert [layer.name for layer in layers] == [
        f"stack median 5×5 sobel {name}" for name in ("magnitude", "direction")
    ]


def test_results_with_different_steps_are_pointed_out(user, viewer, stack):
    results = [
        sf.apply(viewer, "mean", layer=viewer.add_image(stack[at:]), size=n)[0]
        for at, n in enumerate((3, 3, 5))
    ]
    widget = user.open("Recipe")
    for layers, differ in (results[:2], False), (results, True):
        user.select(*layers)
        assert ("Their steps differ" in widget.source_line.value) == differ


def test_channels_with_different_steps_keep_their_own(user, viewer, stack):
    results = [
        sf.apply(viewer, "mean", layer=viewer.add_image(stack), size=n)[0]
        for n in (3, 5)
    ]
    user.select(*results)
    widget = user.open("Recipe")
    widget.editor.adder.value = "median"
    user.press(widget, "Update")
    for result, size in zip(results, (3, 5), strict=True):
        assert_array_equal(result.data, median(sf.mean(stack, size)))


def test_lengths_stay_in_microns(user, viewer, stack):
    fine = viewer.add_image(stack, scale=(2, 0.25, 0.25), units=["µm"] * 3)
    coarse = viewer.add_image(stack, scale=(2000, 500, 500), units=["nm"] * 3)
    user.select(fine)
    widget = user.open("Recipe")
    widget.editor.adder.value = "gaussian"
    scope = widget.editor.pages["gaussian"].scope
    scope.units.value = scope.axes.value = True
    control(widget, "gaussian", "sigma").value = 1
    assert (
        widget.editor.listing.item(0).text() == "1. gaussian: sigma 1 µm, along -3 y x"
    )
    user.select(fine, coarse)
    results = user.press(widget)
    for result, sigma in zip(results, (4, 2), strict=True):
        exact = ndimage.gaussian_filter(stack * 1.0, (0.5, sigma, sigma), truncate=3)
        assert_allclose(result.data, exact, atol=0.51)
    user.select(results[1])
    assert control(widget, "gaussian", "sigma").value == pytest.approx(1000)

    viewer.layers.clear()
    viewer.add_image(stack)
    assert "has no pixel size" in widget.status.value
    assert user.press(widget) == []


def test_an_update_keeps_its_region_and_its_rolled_axes(user, viewer, stack):
    source, region = viewer.add_image(stack), viewer.add_labels(stack % 2)
    viewer.dims.order = (1, 0, 2)
    (result,) = sf.apply(viewer, "median", layer=source, region=region)
    viewer.dims.order = (0, 1, 2)
    user.select(result)
    widget = user.open("Recipe")
    assert (
        widget.editor.listing.item(0).text()
        == "1. median in a region: size 3, along -3 x"
    )
    control(widget, "median", "size").value = 5
    user.press(widget, "Update")
    filtered = ndimage.median_filter(stack, (5, 1, 5))
    assert_array_equal(result.data, np.where(region.data, filtered, stack))


def test_unapplied_steps_wait_while_a_result_is_looked_at(user, viewer, stack):
    source = viewer.add_image(stack)
    (result,) = sf.apply(viewer, "mean")
    widget = user.open("Recipe")
    widget.editor.adder.value = "median"
    for layer, name in (result, "mean"), (source, "median"):
        user.select(layer)
        assert [step.name for step in widget.recipe] == [name]
    user.close(widget)
    assert [step.name for step in user.open("Recipe").recipe] == ["median"]


def test_update_keeps_a_calibration_and_refuses_replaced_data(user, viewer, stack):
    viewer.add_image(stack[0])
    (result,) = sf.apply(viewer, "median")
    result.scale, result.translate = (0.5, 0.5), (3, 4)
    user.select(result)
    widget = user.open("Recipe")
    user.press(widget, "Update")
    assert_array_equal([result.scale, result.translate], [(0.5, 0.5), (3, 4)])

    result.data = half = result.data[:16] // 2
    widget.refresh()
    assert "have been replaced" in widget.source_line.value
    assert not widget.update_button.enabled
    (second,) = sf.apply(viewer, "mean")
    user.select(second)
    control(widget, "mean", "size").value = 5
    user.press(widget, "Update")
    assert_array_equal(second.data, sf.mean(half, 5))
