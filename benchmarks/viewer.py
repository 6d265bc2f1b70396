"""Preview latency and GUI stalls in a real window. Needs a display (or xvfb-run)."""

import statistics
import time

import napari
import numpy as np
from common import figure, machine, photo, publish, table
from qtpy.QtCore import QEventLoop, Qt, QTimer

import napari_spatial_filters as sf

PLUGIN = "napari-spatial-filters"
now = time.perf_counter


def wait(condition):
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(1)
    QTimer.singleShot(60_000, lambda: loop.exit(1))
    assert loop.exec() == 0, "the window never got there"


def rest(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def preview_row(viewer, name, option, values, side=2048):
    """From setting an option to the moment that the last preview layer has new data."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    rest(0.5)
    viewer.reset_view()
    if side < 2048:
        viewer.scene.camera.zoom = min(viewer.canvas.size) / side
    rest(0.5)
    widget.preview_switch.value = True
    wait(lambda: widget.preview.layers)
    rest(0.5)
    arrivals, times = [], []
    widget.preview.layers[-1].events.data.connect(lambda: arrivals.append(now()))
    assert min(widget.preview.layers[0].data.shape) >= side
    for value in values * 10:
        arrivals.clear()
        start = now()
        widget.form.controls[option].value = value
        wait(lambda: arrivals)
        rest(0.3)
        if value == values[-1]:
            times.append(1000 * (arrivals[0] - start))
    viewer.window.remove_dock_widget(dock)
    label = f"Preview: {name.lower()}, {option} {values[-1]}"
    label += f", of {side}×{side}" * (side < 2048)
    return label, *middle_and_most(times)


def recipe_rows(viewer):
    """The same for a chain whose first step changes, and the stalls meanwhile."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Recipe")
    editor = widget.editor
    for name in "median", "gaussian", "sobel":
        editor.adder.value = name
    editor.listing.setCurrentRow(1)
    editor.pages["gaussian"].form.controls["sigma"].value = 2
    editor.listing.setCurrentRow(0)
    widget.numbers.box.heading.native.click()
    rest(0.5)
    viewer.reset_view()
    rest(0.5)
    first = max(gaps(lambda: widget.preview_switch.native.click()))
    arrivals, times, stalls = [], [], []
    widget.preview.layers[-1].events.data.connect(lambda: arrivals.append(now()))
    assert widget.preview.layers[0].data.shape == (2048, 2048)
    size = editor.pages["median"].form.controls["size"]

    def change():
        arrivals[:] = [now()]
        size.value = 3

    for _ in range(10):
        size.value = 5
        rest(0.7)
        stalls.append(max(gaps(change)))
        times.append(1000 * (arrivals[1] - arrivals[0]))
    assert widget.numbers.measured.rows
    last = max(gaps(lambda: widget.preview_switch.native.click()))
    widget.numbers.box.heading.native.click()
    viewer.window.remove_dock_widget(dock)
    return [
        ("Preview: median 3, Gaussian 2, Sobel, Numbers open", *middle_and_most(times)),
        ("Longest GUI stall in each such preview", *middle_and_most(stalls)),
        ("Stall as its two layers are first added", "", figure(first)),
        ("Stall as they are removed", "", figure(last)),
    ]


def movie_rows(viewer, count=60):
    """A 512×512 movie steps on every 100 ms under a median preview."""
    viewer.layers.clear()
    movie = np.stack([photo("uint16")[at : at + 512, :512] for at in range(count)])
    source, filtered = viewer.add_image(movie), sf.median(movie)
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Median")
    widget.form.controls["size"].value = 3
    widget.preview_switch.value = True
    wait(lambda: widget.preview.layers)
    rest(1)
    (layer,), asked, delays, raw = widget.preview.layers, [], {}, []

    def step():
        if len(asked) < count:
            asked.append(now())
            viewer.dims.set_current_step(0, len(asked) - 1)

    def look():
        raw.append(source.visible or not layer.visible)
        if asked and np.array_equal(layer.data[0], filtered[at := len(asked) - 1]):
            delays.setdefault(at, 1000 * (now() - asked[at]))
        return len(asked) == count and now() > asked[-1] + 0.1

    timer = QTimer(interval=100, timerType=Qt.TimerType.PreciseTimer, timeout=step)
    timer.start()
    wait(look)
    timer.stop()
    viewer.window.remove_dock_widget(dock)
    assert not any(raw), "the raw movie was on screen"
    rate = (count - 1) / (asked[-1] - asked[0])
    label = f"Median preview of a 512×512 movie at {rate:.1f} frames a second"
    label += f" ({len(delays)} of {count} frames shown, none raw)"
    return [(label, *middle_and_most(delays.values()))]


def napari_rows(viewer):
    """The same two layers with no filter, for how much of that is napari's."""
    # An open dock guards against napari's crash after a layer is removed.
    dock, _ = viewer.window.add_plugin_dock_widget(PLUGIN, "Save image")
    rest(0.5)
    image = viewer.layers[0].data
    magnitude, labels = image.astype("f4"), (image % 9).astype("u1")

    def add():
        viewer.add_image(magnitude, contrast_limits=(0, 65535))
        viewer.add_labels(labels)

    def remove():
        with viewer.layers.batched_update():
            del viewer.layers[1:]

    adding, removing = max(gaps(add)), max(gaps(remove))
    viewer.window.remove_dock_widget(dock)
    viewer.layers.selection.active = viewer.layers[0]
    return [
        ("napari alone adding two such layers", "", figure(adding)),
        ("napari alone removing them", "", figure(removing)),
    ]


def middle_and_most(times):
    return figure(statistics.median(times)), figure(max(times))


def gaps(action, seconds=1):
    """Between the ticks of a 1 ms timer, in ms, from `action` on."""
    ticks = [now()]
    QTimer.singleShot(0, action)
    wait(lambda: ticks.append(now()) or ticks[-1] > ticks[0] + seconds)
    return 1000 * np.diff(ticks)


def stall_rows(viewer, label):
    """The gaps between the ticks of a 1 ms timer while a 51×51 median runs."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Median")
    widget.form.controls["size"].value = 51
    rest(0.5)
    ticks = [now()]
    QTimer.singleShot(0, widget.apply_button.native.click)
    wait(lambda: ticks.append(now()) or len(viewer.layers) > 1)
    # The last gap ends with the layer in place.
    *stalls, adding = 1000 * np.diff(ticks)
    viewer.layers.pop()
    viewer.window.remove_dock_widget(dock)
    viewer.layers[0].visible, viewer.layers.selection.active = True, viewer.layers[0]
    return [
        (
            f"GUI stall during median 51×51, {label}",
            *middle_and_most(stalls),
        ),
        ("napari adding that layer", "", figure(adding)),
    ]


def cancel_row(viewer):
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Median")
    widget.form.controls["size"].value = 513
    times = []
    for _ in range(5):
        widget.apply()
        rest(0.4)
        start = now()
        widget.cancel(wait=10)
        times.append(1000 * (now() - start))
    viewer.window.remove_dock_widget(dock)
    return (
        "Cancel of median 513×513, until its threads end",
        *middle_and_most(times),
    )


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1300, 800)
    viewer.add_image(photo("uint16"))
    rest(1)
    rows = [
        preview_row(viewer, "Median", "size", [3, 5]),
        preview_row(viewer, "Gaussian", "sigma", [2, 3]),
        preview_row(viewer, "Sobel", "threshold", [30, 40]),
        preview_row(viewer, "Denoise", "strength", [1.2, 1], side=512),
        *recipe_rows(viewer),
        *napari_rows(viewer),
        *stall_rows(viewer, "first run"),
    ]
    rest(3)
    rows += [*stall_rows(viewer, "second run"), cancel_row(viewer), *movie_rows(viewer)]
    viewer.close()
    text = table(["2048×2048 uint16", "Median, ms", "Longest, ms"], rows)
    publish(
        "performance.md",
        "viewer",
        f"{text}\n\nOn {machine()}, napari {napari.__version__}.",
    )


if __name__ == "__main__":
    main()
