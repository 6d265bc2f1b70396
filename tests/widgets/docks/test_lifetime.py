"""Long runs, and what may happen during them."""

import gc
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from docks import WIDGETS
from napari.utils import progress
from numpy.testing import assert_array_equal
from qtpy.QtCore import QCoreApplication, QEvent

import napari_spatial_filters as sf

ONE_OF_EACH_KIND = ["Median", "Sobel", "Compare", "Recipe", "Save as zarr"]


def workers():
    return [
        thread for thread in threading.enumerate() if thread.name == "spatial-filters"
    ]


@pytest.fixture
def running(user, viewer):
    """A median that would take minutes."""
    viewer.add_image(np.broadcast_to(np.arange(2000, dtype="u1"), (50, 2000, 2000)))
    widget = user.open("Median")
    widget.form.controls["size"].value = 51
    widget.form.controls["method"].value = "quick"
    user.click(widget, "Apply")
    assert len(workers()) == 1
    return widget


def ours(viewer):
    """The connections from the viewer's events to this package."""
    groups = [viewer.events, viewer.layers.events, viewer.layers.selection.events]
    groups += [viewer.dims.events, *(layer.events for layer in viewer.layers)]
    callbacks = [c for g in groups for e in g.emitters.values() for c in e.callbacks]
    owners = [c[0]() if isinstance(c, tuple) else c for c in callbacks]
    return [
        o for o in owners if o is not None and "spatial_filters" in str(o.__module__)
    ]


@pytest.mark.parametrize("way", ["button", "napari's button", "dock", "source"])
def test_stopping_adds_nothing(user, viewer, running, way):
    (bar,) = [
        each
        for each in gc.get_objects()
        if type(each).__mro__[1:2] == (progress,) and not each.disable
    ]
    {
        "button": lambda: user.click(running, "Cancel"),
        "napari's button": bar.cancel,
        "dock": lambda: user.close(running),
        "source": viewer.layers.pop,
    }[way]()
    user.until(lambda: not running.is_running and not workers())
    assert len(viewer.layers) == (way != "source")
    assert bar.disable
    assert not user.notices


def test_two_runs_at_once_while_the_source_is_renamed_and_moved(user, viewer, rng):
    viewer.add_image(np.eye(9))
    source = viewer.add_image(rng.random((700, 700)), name="a")
    median, denoise = user.open("Median"), user.open("Denoise")
    median.form.controls["size"].value = 15
    denoise.apply()
    median.apply()
    source.name = "b"
    viewer.layers.move(1, 0)
    user.until(lambda: len(viewer.layers) == 4)
    assert_array_equal(viewer.layers["a median 15×15"].data, sf.median(source.data, 15))
    assert_array_equal(viewer.layers["a denoise 31×31"].data, sf.denoise(source.data))
    assert median.source_line.value == f"Image: {viewer.layers.selection.active.name}"
    assert [layer.visible for layer in viewer.layers].count(True) == 2


@pytest.mark.parametrize("is_closed", [False, True])
def test_deleting_the_bottom_layer_then_previewing_draws(user, viewer, is_closed):
    bottom, _ = (viewer.add_image(np.full((64, 64), level, "u1")) for level in (9, 200))
    widget = user.open("Gamma")
    user.qtbot.wait(300)
    if is_closed:
        user.close(widget)
    viewer.layers.remove(bottom)
    widget = user.open("Gamma") if is_closed else widget
    widget.form.controls["gamma"].value = 2
    widget.preview_switch.value = True
    user.until(lambda: widget.preview.layers)
    user.qtbot.wait(300)
    drawn = viewer.screenshot(flash=False)
    assert drawn[len(drawn) // 2, drawn.shape[1] // 2, 0] == round(200**2 / 255)


@pytest.mark.parametrize("name", WIDGETS)
def test_opening_and_closing_leaves_nothing(user, viewer, stack, name, request):
    is_for_labels = name in ("Majority", "Expand labels", "Shrink labels")
    source = viewer.add_labels(stack % 3) if is_for_labels else viewer.add_image(stack)
    threads, closed, window = set(threading.enumerate()), [], user.canvas().window()
    request.addfinalizer(lambda: window.setUpdatesEnabled(True))
    # The docks of all filters are one class, so a few of them stand for the rest.
    for turn in range(20 if name in ONE_OF_EACH_KIND else 4):
        # Drawing takes a third of the time, so only some turns are seen.
        window.setUpdatesEnabled(turn % 10 == 0)
        widget = user.open(name)
        if name == "Recipe" and not turn:
            widget.editor.adder.value = "mean"
        if hasattr(widget, "preview"):
            widget.preview_switch.value = True
            user.until(lambda: turn % 10 or len(viewer.layers) > 1)  # noqa: B023
        elif name == "Compare" and turn % 10 == 0:
            user.press(widget, "Compare")
        assert ours(viewer)
        user.close(widget)
        closed.append(widget)
    assert list(viewer.layers) == [source]
    assert not ours(viewer)
    assert set(threading.enumerate()) <= threads
    left = list(map(weakref.ref, closed))
    del widget, closed
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    assert sum(reference() is not None for reference in left) <= 1


@pytest.mark.parametrize("ending", ["viewer.close(); check()", "pass"])
def test_leaving_during_a_run(ending):
    script = f"""
import threading, time, napari, numpy as np
from qtpy.QtWidgets import QApplication
viewer = napari.Viewer()
viewer.add_image(np.broadcast_to(np.arange(2000, dtype="u1"), (50, 2000, 2000)))
_, widget = viewer.window.add_plugin_dock_widget("napari-spatial-filters", "Median")
widget.form.controls["size"].value = 51
widget.apply()
_, other = viewer.window.add_plugin_dock_widget("napari-spatial-filters", "Gamma")
other.preview_switch.value = True
while not other.preview.layers:
    QApplication.processEvents()
assert widget.is_running
def check():
    assert not widget.is_running and not viewer.layers
{ending}
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
