import numpy as np
import pytest
from counting import Counting
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf


@pytest.fixture
def previewing(user):
    def start(name):
        widget = user.open(name)
        widget.preview_switch.value = True
        return widget

    return start


def wait_for(user, widget, whole, source, plane=(), index=0):
    """Until the preview is `whole` at its own place, and lies in `plane`."""

    def matches():
        if len(widget.preview.layers) <= index:
            return False
        layer = widget.preview.layers[index]
        if layer.ndim != source.ndim:
            return False
        start = np.rint(source.world_to_data(layer.data_to_world([0] * layer.ndim)))
        part = tuple(
            slice(int(at), int(at) + n)
            for at, n in zip(start, layer.data.shape, strict=False)
        )
        is_there = all(part[axis] == slice(at, at + 1) for axis, at in plane)
        return is_there and np.array_equal(layer.data, whole[part])

    user.until(matches)
    return widget.preview.layers[index]


def test_follows_options_and_planes_and_leaves_with_apply(
    user, viewer, previewing, stack
):
    source = viewer.add_image(stack, scale=(4, 0.5, 0.5), translate=(8, 3, 3))
    widget = previewing("Median")
    for size in 9, 21, 5:
        widget.form.controls["size"].value = size
    layer = wait_for(user, widget, sf.median(stack, 5), source, [(0, 2)])
    assert layer.data.shape == (1, 32, 32)
    viewer.dims.set_current_step(0, 4)
    widget.scope.axes.value = True
    wait_for(user, widget, sf.median(stack, (5, 5, 5)), source, [(0, 4)])
    assert viewer.layers.selection.active is source

    viewer.layers.selection.active = widget.preview.layers[0]
    assert widget.source_line.value == f"Image: {source.name}"
    with pytest.raises(ValueError, match="no image layer"):
        sf.apply(viewer, "mean")
    viewer.layers.selection.active = source
    (result,) = user.press(widget)
    assert list(viewer.layers) == [source, result]


def test_transposed_axes_and_3d(user, viewer, previewing, stack):
    source, widget = viewer.add_image(stack), previewing("Mean")
    viewer.dims.order = (1, 2, 0)
    plane = [(1, viewer.dims.current_step[1])]
    wait_for(user, widget, sf.mean(stack, axes=(0, 2)), source, plane)
    viewer.dims.order, viewer.dims.ndisplay = (0, 1, 2), 3
    user.until(lambda: widget.preview.layers[0].data.shape == stack.shape)
    wait_for(user, widget, sf.mean(stack), source)


def test_grey_then_colour_then_a_stack(user, viewer, previewing, stack):
    widget = previewing("Gaussian")
    colours = np.moveaxis(stack[:3] // 16, 0, -1).astype("u1")
    for image, axis in (stack[0], None), (colours, -1), (stack, None):
        source = viewer.add_image(image, rgb=axis is not None)
        layer = wait_for(user, widget, sf.gaussian(image, channel_axis=axis), source)
        assert layer.rgb == source.rgb
        assert viewer.layers[-1] is layer
    assert len(viewer.layers) == 4


def test_limits_follow_the_values(user, viewer, previewing, stack):
    source, widget = viewer.add_image(stack[0] * 1.0), previewing("Rescale")
    for top in 60000, 1:
        widget.form.controls["out_range"].value = (0, top)
        layer = wait_for(
            user, widget, sf.rescale(source.data, out_range=(0, top)), source
        )
        assert layer.contrast_limits == [0, top]


def test_follows_the_sources_colours(user, viewer, previewing, stack):
    source, widget = viewer.add_image(stack), previewing("Mean")
    layer = wait_for(user, widget, sf.mean(stack), source)
    source.colormap, source.contrast_limits = "magma", (5, 50)
    user.until(lambda: layer.contrast_limits == [5, 50])
    assert (widget.preview.layers, layer.colormap.name) == ([layer], "magma")


def test_sobel_previews_directions_with_the_whole_stacks_scale(
    user, viewer, previewing, stack
):
    stack[0] *= 8
    source, widget = viewer.add_image(stack), previewing("Sobel")
    widget.form.controls["threshold"].value = 10
    magnitude, direction = sf.sobel(stack, threshold=10)
    wait_for(user, widget, magnitude, source)
    wait_for(user, widget, sf.direction_labels(direction), source, index=1)
    assert "estimate" not in widget.status.value


def test_reads_only_what_is_shown(user, viewer, previewing, rng):
    image = rng.random((9, 400, 400))
    counting = Counting(image, chunks=(1, 50, 50))
    source = viewer.add_image(counting, contrast_limits=(0, 1))
    widget = user.open("Denoise")
    viewer.scene.camera.zoom *= 8
    viewer.screenshot(flash=False)
    (_, top, left), (_, bottom, right) = source.corner_pixels
    assert bottom - top < 100
    counting.reads.clear()
    widget.preview_switch.value = True
    user.until(lambda: "an estimate" in widget.status.value)
    ours = [index for index, _ in counting.reads if isinstance(index[0], slice)]
    assert {(part[0].start, part[0].stop) for part in ours} == {(4, 5)}
    for _, rows, columns in ours:
        assert top - 30 <= rows.start < rows.stop <= bottom + 31
        assert left - 30 <= columns.start < columns.stop <= right + 31


def test_a_pyramid_is_previewed_at_the_level_on_screen(user, viewer, previewing, rng):
    finest = np.broadcast_to(rng.random(4096), (4096, 4096))
    source = viewer.add_image([finest, finest[::4, ::4], finest[::16, ::16]])
    viewer.screenshot(flash=False)
    widget = previewing("Gaussian")
    widget.form.controls["sigma"].value = 8
    expected = sf.gaussian(finest[::4, ::4], 2)
    layers = lambda: widget.preview.layers  # noqa: E731
    user.until(lambda: layers() and np.array_equal(layers()[0].data, expected))
    assert source.data_level == 1
    assert_allclose(layers()[0].data_to_world((-0.5, 1023.5)), (-0.5, 4095.5))


def test_follows_the_painting_of_a_region(user, viewer, previewing, stack):
    image = stack[0]
    source, widget = viewer.add_image(image), previewing("Mean")
    region = viewer.add_labels(np.zeros_like(image))
    widget.scope.region.choose(region)
    wait_for(user, widget, image, source)
    region.paint((16, 16), 1)
    assert region.data.any()
    wait_for(user, widget, np.where(region.data, sf.mean(image), image), source)


@pytest.mark.parametrize("way", ["switch", "dock", "hide", "source", "preview"])
def test_goes_away(user, viewer, previewing, stack, way):
    source, widget = viewer.add_image(stack.copy()), previewing("Mean")
    layer = wait_for(user, widget, sf.mean(stack), source)
    {
        "switch": lambda: setattr(widget.preview_switch, "value", False),
        "dock": lambda: user.close(widget),
        "hide": lambda: user.docks[widget.native].hide(),
        "source": lambda: viewer.layers.remove(source),
        "preview": lambda: viewer.layers.remove(layer),
    }[way]()
    user.until(lambda: not widget.preview.layers)
    assert list(viewer.layers) == [source] * (way != "source")
    assert widget.preview_switch.value == (way == "source")
    assert_array_equal(source.data, stack)


def test_no_raw_plane_shows_while_a_stack_plays(user, viewer, stack):
    source, widget = viewer.add_image(stack), user.open("Median")
    user.preview(widget)
    (layer,), filtered = widget.preview.layers, sf.median(stack)
    for plane in 0, 1, 4, 3:
        viewer.dims.set_current_step(0, plane)
        for _ in range(3):
            assert layer.visible
            assert not source.visible
            assert any(np.array_equal(layer.data[0], each) for each in filtered)
            user.qtbot.wait(1)
    user.preview(widget)
    assert_array_equal(layer.data[0], filtered[3])
