"""Redraws the figures and screenshots in docs/pictures. Needs a display."""

import contextlib
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt
import napari
import numpy as np
from matplotlib.colors import ListedColormap
from qtpy.QtWidgets import QApplication, QScrollArea
from skimage import data

import napari_spatial_filters as sf
from napari_spatial_filters import _samples as samples
from napari_spatial_filters._engine.filter_input import MODES
from napari_spatial_filters._filters.edges import ARROWS, COLOURS
from napari_spatial_filters._layers.comparison import matched_sigma

FOLDER = Path(__file__).parent.parent / "docs" / "pictures"
PLUGIN = "napari-spatial-filters"
FACE = np.s_[80:260, 160:340]


def pixels(sample):
    return sample()[0][0]


def sheet(panels, columns):
    rows = -(-len(panels) // columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(2.2 * columns, 2.4 * rows), layout="constrained"
    )
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, (title, image) in zip(grid.flat, panels.items(), strict=False):
        axes.imshow(image, "gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_title(title, fontsize=10)
    return figure


def figures():
    face = pixels(samples.photo)[FACE]
    borders = sheet(
        {"input": face} | {mode: sf.mean(face, 31, mode=mode) for mode in MODES}, 5
    )
    borders.axes[-1].set(xlim=(-15.5, 164.5), ylim=(164.5, -15.5))
    yield "borders", borders

    sizes = 3, 9, 21
    means = {f"mean {n}": sf.mean(face, n) for n in sizes}
    blurs = {
        f"Gaussian σ {s:.2f}": sf.gaussian(face, s) for s in map(matched_sigma, sizes)
    }
    yield "mean-gaussian", sheet(means | blurs, 3)

    noises = {
        "Gaussian noise": samples.gaussian_noise,
        "salt and pepper": samples.salt_and_pepper,
    }
    panels = {}
    for turn, (name, sample) in enumerate(noises.items()):
        panels[name] = noisy = pixels(sample)[FACE]
        panels |= {f"median {n}×{n}" + " " * turn: sf.median(noisy, n) for n in (3, 9)}
    yield "median", sheet(panels, 3)

    disc = pixels(samples.disc)
    magnitude, direction = sf.sobel(disc)
    figure = sheet(
        {"input": 255 * disc, "magnitude": magnitude, "direction": 0 * disc}, 3
    )
    colours = ListedColormap([(0, 0, 0), *COLOURS.values()])
    labels = sf.direction_labels(direction)
    figure.axes[2].imshow(labels, colours, vmin=0, vmax=8, interpolation="nearest")
    for label, arrow in ARROWS.items():
        x, y = 128 + 113 * np.array(
            [-np.cos(label * np.pi / 4), -np.sin(label * np.pi / 4)]
        )
        figure.axes[2].text(
            x, y, arrow, color=COLOURS[label], ha="center", va="center", size=14
        )
    yield "sobel", figure


def settle(is_busy=lambda: False):
    end = time.monotonic() + 0.7
    while is_busy() or time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.01)


def screenshots(viewer):
    """Sets the viewer up for each in turn."""
    docks = []

    def open_only(name):
        while docks:
            viewer.window.remove_dock_widget(docks.pop())
        dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
        docks.append(dock)
        settle()
        viewer.reset_view()
        return widget

    def run(widget, action):
        action()
        settle(lambda: widget.is_running)

    (clean,) = viewer.open_sample(PLUGIN, "photo")
    viewer.open_sample(PLUGIN, "gaussian_noise")
    widget = open_only("Compare")
    widget.reference.choose(clean)
    run(widget, widget.run)
    yield "compare-widget"

    widget = open_only("Denoise")
    viewer.layers.remove(clean)
    widget.preview_switch.value = True
    settle(lambda: not widget.preview.layers)
    yield "denoise-widget"

    run(widget, widget.apply)
    widget = open_only("Sobel")
    run(widget, widget.apply)
    yield "sobel-widget"

    viewer.layers.clear()
    viewer.open_sample(PLUGIN, "colour_photo")
    widget = open_only("Custom kernel")
    run(widget, widget.apply)
    yield "kernel-widget"

    viewer.layers.clear()
    viewer.add_image(data.retina()[350:1050, 250:950], name="retina")
    (ridges,) = sf.apply(viewer, "ridges", high_sigma=6, light_background=True)
    ridges.name, viewer.layers.selection.active = "vessels", ridges
    widget = open_only("Orientation")
    widget.preview_switch.value = True
    settle(lambda: not widget.measurement.measured)
    yield "orientation-widget"

    viewer.layers.clear()
    viewer.layers.selection.update(
        channels := viewer.open_sample(PLUGIN, "two_channels")
    )
    widget = open_only("Recipe")
    editor, widget.preview_switch.value = widget.editor, True
    for name in "remove_outliers", "gaussian", "subtract_background":
        editor.adder.value = name
    editor.listing.setCurrentRow(1)
    gaussian = editor.pages["gaussian"]
    gaussian.scope.units.value, gaussian.form.controls["sigma"].value = True, 0.3
    settle(lambda: not widget.preview.is_settled)
    yield "recipe-preview"

    widget.numbers.box.heading.native.click()
    widget.numbers.draw("add_line")
    viewer.layers["Measure"].add_lines([[100, 30], [130, 150]], edge_color="yellow")
    settle(lambda: not widget.numbers.is_settled)
    yield "numbers"

    widget.numbers.box.heading.native.click()
    viewer.layers.remove("Measure")
    viewer.layers.selection.clear()
    viewer.layers.selection.update(channels)
    run(widget, widget.apply)
    editor.listing.setCurrentRow(1)
    gaussian.form.controls["sigma"].value = 0.5
    run(widget, widget.update_results)
    yield "recipe-widget"

    with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
        Path("images").mkdir()
        for name in "well A1", "well A2", "well B1":
            sf.save(channels, f"images/{name}.tif")
        folder = widget.folder
        folder.box.toggle()
        folder.input_folder.line_edit.value = "images"
        folder.output_folder.line_edit.value = "filtered"
        run(widget, folder.run)
        run(widget, lambda: folder.check(0))
        widget.native.findChild(QScrollArea).ensureWidgetVisible(
            folder.end_button.native
        )
        yield "folder-check"
        folder.end_check()


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1200, 700)
    for name in screenshots(viewer):
        settle()
        viewer.window.screenshot(str(FOLDER / f"{name}.png"), flash=False)
    viewer.close()
    for name, figure in figures():
        figure.savefig(FOLDER / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
