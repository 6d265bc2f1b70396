"""A plot of the frequency response of linear filters."""

from collections.abc import Sequence

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme

from .._core.types import Array
from ..kernels import frequency_response
from .parts import wrapped


class ResponsePlot(FigureCanvasQTAgg):
    def __init__(self) -> None:
        super().__init__(Figure(figsize=(2.8, 2), layout="constrained"))  # type: ignore[no-untyped-call]
        self.setFixedHeight(200)
        self.setToolTip(
            wrapped(
                "How much of a wave each filter lets through. The mean's side lobes let "
                "fine detail pass; the Gaussian falls smoothly."
            )
        )

    def show_profiles(self, profiles: Sequence[tuple[str, Array]], theme: str) -> None:
        colours = get_theme(theme)
        paper, ink = colours.background.as_hex(), colours.text.as_hex()
        self.figure.clear()
        self.figure.set_facecolor(paper)
        axes = self.figure.add_subplot(facecolor=paper, xlim=(0, 0.5), ylim=(0, 1.02))
        for caption, profile in profiles:
            axes.plot(*frequency_response(profile, 513), label=caption)
        axes.set_xlabel("cycles per pixel", color=ink, fontsize=8)
        axes.set_ylabel("gain", color=ink, fontsize=8)
        axes.tick_params(colors=ink, labelsize=8)
        axes.spines[:].set_color(ink)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=8, labelcolor=ink, loc="upper right")
        self.draw()  # type: ignore[no-untyped-call]
