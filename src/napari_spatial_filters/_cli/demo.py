"""`spatial-filters demo`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._base.axes import axes_of
from .._files import formats
from .._files.image import Image
from .._filters.edges import COLOURS, direction_labels, sobel
from .._filters.noise.denoise import denoise
from .._filters.smoothing import median
from .._samples import salt_and_pepper

_PLUGIN = "napari-spatial-filters"


def _why_no_window() -> str | None:
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform not in ("darwin", "win32") and not has_screen:
        return "There is no display"
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        return "There is no Qt binding (pip install 'napari[pyqt6]' adds one)"
    return None


def demo(folder: Path) -> int:
    if obstacle := _why_no_window():
        _write_pictures(folder)
        print(f"{obstacle}, so the pictures are in {folder.absolute()}")
        return 0
    import napari
    import npe2

    from .._layers.console import apply

    viewer = napari.Viewer()
    viewer.open_sample(_PLUGIN, "salt_and_pepper")
    manifest = npe2.PluginManager.instance().get_manifest(_PLUGIN)
    widgets = manifest.contributions.widgets or ()
    dock: Any = next(w for w in widgets if w.display_name == "Median").get_callable()
    # Under the name that the menu gives it, so that the menu finds it open.
    name = f"Median ({manifest.display_name})"
    viewer.window.add_dock_widget(dock(viewer), name=name)
    apply(viewer, "median")
    napari.run()
    return 0


def _write_pictures(folder: Path) -> None:
    noisy = salt_and_pepper()[0][0]
    cleaned = median(noisy)
    magnitude, direction = sobel(denoise(cleaned), threshold=25, dtype="uint8")
    palette = np.rint(255 * np.array([(0, 0, 0), *COLOURS.values()])).astype(np.uint8)
    pictures = {
        "1-noisy.png": noisy,
        "2-median.png": cleaned,
        "3-sobel-magnitude.png": magnitude,
        "4-sobel-direction.png": palette[direction_labels(direction)],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, pixels in pictures.items():
        image = Image(pixels, axes_of("YXS"[: pixels.ndim]))
        formats.write([formats.Destination([image], [folder / name])])
