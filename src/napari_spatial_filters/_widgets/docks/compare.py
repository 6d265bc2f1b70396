"""The Compare dock."""

import re

from magicgui.widgets import LineEdit
from napari.components import ViewerModel
from napari.layers import Layer

from ..._base.checks import LONGEST_SIDE, must_be
from ..._base.sources import Source
from ..._base.types import Array, Shape
from ..._layers import comparison
from ..._layers.comparison import KINDS, ORIGINAL, Alternative, Score, alternative
from ..._layers.display import display_kwargs, make_layer
from ..._layers.gallery import Gallery
from ..._layers.geometry import displayed_plane, plane_axes
from ..._layers.kinds import is_source, temporary_layers
from ..._layers.snapshot import Snapshot, selected_sources, sources_of
from ..._layers.viewing import claim_view
from ..controls.fields import SliderBox, set_tooltip
from ..parts import (
    Choice,
    LayerChoice,
    TextLabel,
    button,
    checkbox,
    column,
    labelled,
    show_line,
)
from ..plots.response import ResponsePlot, draw_responses
from ..plots.score_table import ScoreTable
from .base import Dock


def _level_of_shape(clean: Layer, shape: Shape) -> Source:
    for level in sources_of(clean):
        if level.shape == shape:
            return level
    raise ValueError(must_be("the clean image", clean.data.shape, f"of shape {shape}"))


class CompareDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.source_line = TextLabel()
        subjects, tip = (
            ["filters", "sizes", "borders"],
            "What differs between the panels.",
        )
        self.subject = Choice(subjects, tip, label="Compare")
        self.kind = Choice(KINDS, "The filter in every panel.", label="Filter")
        self.sizes = LineEdit(value="5", label="Size")
        self.series = LineEdit(value="3, 9, 21", label="Sizes")
        set_tooltip(self.sizes, "The width of the window, in pixels.")
        set_tooltip(self.series, "The widths of the windows, in pixels.")
        tip = "Give the Gaussian the spread of the box: σ = √((n² − 1)/12)."
        self.match = checkbox("Match strengths", tip, value=True)
        self.sigma = SliderBox(0, 15, 0.1)
        self.sigma.label = "Sigma"
        self.sigma.show_value(1)
        set_tooltip(self.sigma, "The Gaussian's standard deviation, in pixels.")
        tip = "A clean version of the image, for PSNR and SSIM."
        self.reference = LayerChoice("None", tip, label="Clean image")
        tip = "Show the displayed plane each way."
        self.run_button = button("Compare", tip, self.run)
        self.restore_button = button(
            "Restore viewer", "Go back to your layers.", self.remove_temporary_layers
        )

        self.table = ScoreTable()
        self.plot = ResponsePlot()
        sizes = self.sizes, self.series, self.match, self.sigma
        settings = self.subject, self.kind, *sizes, self.reference
        self.body.extend(
            [self.source_line, column(*map(labelled, settings)), self.plot]
        )
        self.actions.extend([self.run_button, self.restore_button])
        self.body.native.layout().insertWidget(2, self.table)
        self.plot.visible = False

        self._gallery: Gallery | None = None
        self._source: Layer | None = None
        self.subject.changed.connect(self.reset_choices)
        self.match.changed.connect(self.reset_choices)
        self.attach()

    def refresh(self) -> None:
        layers = self.viewer.layers
        is_aside = layers.selection and set(layers.selection) <= set(temporary_layers)
        if not (is_aside and self._source in layers):
            self._source = next(iter(selected_sources(self.viewer)), None)
        source = self._source
        hint = "Select an image layer to compare filters on."
        self.source_line.show_text(hint if source is None else f"Image: {source.name}")
        self.reference.offer_layers([layer for layer in layers if is_source(layer)])
        is_series = self.subject.value == "sizes"
        show_line(self.kind, self.subject.value != "filters")
        show_line(self.series, is_series)
        show_line(self.sizes, not is_series)
        show_line(self.match, not is_series)
        show_line(self.sigma, not (is_series or self.match.value))
        self.run_button.enabled = source is not None and not self.is_running
        self.restore_button.enabled = self._gallery is not None

    def remove_temporary_layers(self) -> None:
        self.cancel()
        self._close_gallery()

    def _close_gallery(self) -> None:
        gallery, self._gallery = self._gallery, None
        if gallery is not None:
            gallery.close()
        self.restore_button.enabled = False

    def _alternatives(self) -> list[Alternative]:
        is_series = self.subject.value == "sizes"
        field = self.series if is_series else self.sizes
        texts = re.findall(r"[^\s,;]+", field.value)
        is_whole = all(t.isdecimal() and 0 < int(t) <= LONGEST_SIDE for t in texts)
        if not is_whole or not 0 < len(texts) <= (8 if is_series else 1):
            allowed = "up to 8 whole numbers" if is_series else "a whole number"
            allowed += f" from 1 to {LONGEST_SIDE:,}"
            raise ValueError(must_be(field.label, field.value, allowed))
        sizes = [int(text) | 1 for text in texts]
        field.value = ", ".join(map(str, sizes))
        if is_series:
            return [ORIGINAL, *(alternative(self.kind.value, n) for n in sizes)]
        sigma = None if self.match.value else self.sigma.value
        if self.subject.value == "borders":
            return comparison.borders(alternative(self.kind.value, sizes[0], sigma))
        return [ORIGINAL, *(alternative(kind, sizes[0], sigma) for kind in KINDS)]

    def run(self) -> None:
        layer, clean = self._source, self.reference.layer
        if self.is_running or layer is None:
            return
        with self.reporting():
            choices, source = self._alternatives(), Snapshot.of(layer)
            shown = displayed_plane(self.viewer, layer)
            shape = source.levels[shown.level].shape
            reference = None if clean is None else _level_of_shape(clean, shape)
            axes = plane_axes(self.viewer, layer)
            self.status.show_text()
            ratio = self.native.devicePixelRatioF()

            def work() -> tuple[list[Score], Array | None]:
                scores = comparison.compare(source, shown, axes, choices, reference)
                linear = [
                    (c.caption, c.profile) for c in choices if c.profile is not None
                ]
                return scores, draw_responses(linear, ratio) if linear else None

            self.start("compare", work, lambda outcome: self._show(layer, *outcome))

    def _show(self, source: Layer, scores: list[Score], plot: Array | None) -> None:
        self.remove_temporary_layers()
        claim_view(self.viewer, self._close_gallery)
        layers = [score.layer for score in scores]
        made = [make_layer(each, display_kwargs(each, source)) for each in layers]
        self._gallery = Gallery(self.viewer, [[layer] for layer in made])
        self._gallery.share_contrast([source, *made])
        self.restore_button.enabled = True
        self.table.show_scores(scores)
        self.plot.show_pixels(plot)
