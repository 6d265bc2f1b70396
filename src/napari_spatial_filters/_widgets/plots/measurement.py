"""The panel that shows what the last step measures in the plane on screen."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog

from ..._filters.declaration import Measurement
from ..._layers.job import Job
from ..._layers.plane_summary import Measured, measurer
from ..._recipes.measuring import measurement_of
from ..parts import Box, TextLabel, button, set_enabled, tight
from ..worker import Worker
from .angles import AnglePlot

# By the `plot` of a measurement.
_PLOTS = {"angles": AnglePlot}
_IDLE = "Preview or Apply to measure."


class MeasurementPanel(Box):
    """Hidden until there is something to measure, unless it is told to `offer` it."""

    def __init__(
        self, viewer: ViewerModel, failed: Callable[[Exception], object]
    ) -> None:
        super().__init__(labels=False, visible=False)
        tight(self)
        self._viewer, self._on_failed = viewer, failed
        self._offered: Measurement | None = None
        self._plot: AnglePlot | None = None
        self._followed: tuple[Layer, Job] | None = None
        self._worker: Worker | None = None
        self.measured: Measured | None = None

    def offer(self, measurement: Measurement | None) -> None:
        self._offered = measurement
        self._show(None)

    def follow(self, layer: Layer, job: Job) -> None:
        """Measure now, and again whenever a slider moves."""
        if measurement_of(job.steps) is None:
            self.stop()
            return
        self._followed = layer, job
        self._viewer.dims.events.point.connect(self._measure)
        self._measure()

    def stop(self, wait: float = 0) -> None:
        if self._followed is not None:
            self._viewer.dims.events.point.disconnect(self._measure)
            self._cancel(wait)
            self._followed = None
            self._show(None)

    def _cancel(self, wait: float = 0) -> None:
        if self._worker is not None:
            self._worker.cancel(wait)

    def _measure(self, *_: Any) -> None:
        if self._followed is None or self._followed[0] not in self._viewer.layers:
            self.stop()
            return
        self._cancel()
        work = measurer(self._viewer, *self._followed)
        self._worker = Worker(work, self._show, self._fail)

    def _fail(self, error: Exception) -> None:
        self.stop()
        self._on_failed(error)

    def _show(self, measured: Measured | None) -> None:
        self.measured = measured
        measurement = measured.measurement if measured else self._offered
        self.native.setVisible(measurement is not None)
        if measurement is None:
            return
        if self._plot is None:
            self._plot, self.text = _PLOTS[measurement.plot](), TextLabel()
            tip = "Save the histogram and its numbers for a spreadsheet."
            self._save = button("Save as CSV…", tip, self._ask_save)
            self.extend([self._plot, self.text, self._save])
        self._plot.show_summary(measured and measured.summary)
        text = measured and f"{self._plot.text_of(measured.summary)} ({measured.where})"
        self.text.show_text(text or _IDLE)
        set_enabled(self._save, measured is not None)

    def _ask_save(self) -> None:
        measured, title, kinds = self.measured, "Save the histogram", "Tables (*.csv)"
        path = QFileDialog.getSaveFileName(self.native, title, "histogram.csv", kinds)[
            0
        ]
        if path and measured:
            try:
                measured.save(path)
            except OSError as error:
                self._on_failed(error)
