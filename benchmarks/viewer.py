"""Preview latency and GUI stalls in a real window. Needs a display (or xvfb-run)."""

import statistics
import time

import napari
import numpy as np
from common import figure, machine, photo, publish, table
from qtpy.QtCore import QEventLoop, QTimer

PLUGIN = "napari-spatial-filters"
now = time.perf_counter


def wait(condition):
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(1)
    loop.exec()


def rest(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def preview_row(viewer, name, option, values):
    """From setting an option to the moment that the last preview layer has new data."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    rest(0.5)
    viewer.reset_view()
    rest(0.5)
    widget.preview_switch.value = True
    wait(lambda: widget.preview.layers)
    rest(0.5)
    arrivals, times = [], []
    widget.preview.layers[-1].events.data.connect(lambda: arrivals.append(now()))
    assert widget.preview.layers[0].data.shape == (2048, 2048)
    for value in values * 10:
        arrivals.clear()
        start = now()
        widget.form.controls[option].value = value
        rest(0.5)
        if value == values[-1]:
            times.append(1000 * (arrivals[0] - start))
    viewer.window.remove_dock_widget(dock)
    label = f"Preview: {name.lower()}, {option} {values[-1]}"
    return label, figure(statistics.median(times)), figure(max(times))


def stall_rows(viewer, label):
    """The gaps between the ticks of a 1 ms timer while a 51×51 median runs."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Median")
    widget.form.controls["size"].value = 51
    rest(0.5)
    ticks = [now()]
    QTimer.singleShot(0, widget.apply_button.native.click)
    wait(lambda: ticks.append(now()) or len(viewer.layers) > 1)
    # The last gap ends with the layer in place.
    *gaps, adding = 1000 * np.diff(ticks)
    viewer.window.remove_dock_widget(dock)
    viewer.layers.pop()
    return [
        (
            f"GUI stall during median 51×51, {label}",
            figure(statistics.median(gaps)),
            figure(max(gaps)),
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
        figure(statistics.median(times)),
        figure(max(times)),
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
        *stall_rows(viewer, "first run"),
    ]
    rest(3)
    rows += [*stall_rows(viewer, "second run"), cancel_row(viewer)]
    viewer.close()
    text = table(["2048×2048 uint16", "Median, ms", "Longest, ms"], rows)
    publish(
        "performance.md",
        "viewer",
        f"{text}\n\nOn {machine()}, napari {napari.__version__}.",
    )


if __name__ == "__main__":
    main()
