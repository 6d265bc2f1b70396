"""A plot of the frequency response of linear filters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui.widgets import Label
from qtpy.QtGui import QImage, QPixmap

from ..._base.types import Array
from ...kernels import frequency_response
from ..parts import as_tooltip

_WIDTH, _HEIGHT = 280, 190


def draw_responses(profiles: Sequence[tuple[str, Array]], ratio: float) -> Array:
    """The plot as RGBA, to be drawn off the GUI thread: matplotlib loads slowly."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    paper, ink = "none", "#8b8f96"  # It suits the dark and the light theme.
    size = _WIDTH / 100, _HEIGHT / 100
    figure = Figure(size, dpi=100 * ratio, facecolor=paper, layout="constrained")
    axes = figure.add_subplot(facecolor=paper, xlim=(0, 0.5), ylim=(0, 1.02))
    for caption, profile in profiles:
        axes.plot(*frequency_response(profile, 513), label=caption)
    axes.set_xlabel("cycles per pixel", color=ink, fontsize=8)
    axes.set_ylabel("gain", color=ink, fontsize=8)
    axes.tick_params(colors=ink, labelsize=8)
    axes.spines[:].set_color(ink)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8, labelcolor=ink, loc="upper right")
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


class ResponsePlot(Label):
    def __init__(self) -> None:
        tip = (
            "How much of a wave each filter lets through. The mean's side lobes "
            "let fine detail pass; the Gaussian falls smoothly."
        )
        super().__init__(tooltip=as_tooltip(tip))

    def show_pixels(self, pixels: Array | None) -> None:
        self.visible = pixels is not None
        if pixels is not None:
            height, width, _ = pixels.shape
            rgba = QImage.Format.Format_RGBA8888
            image = QImage(pixels.data, width, height, rgba).copy()
            image.setDevicePixelRatio(width / _WIDTH)
            self.native.setPixmap(QPixmap.fromImage(image))
