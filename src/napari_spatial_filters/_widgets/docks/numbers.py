"""The folding panel of numbers that every filter's dock has."""

import math
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes
from qtpy.QtCore import QTimer
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QApplication

from ..._base.types import Array
from ..._layers.geometry import plane_axes
from ..._layers.kinds import is_region, is_rgb
from ..._layers.measuring import Probe, Reading, drawn_line, measured_part
from ..._layers.roi import ROI
from ..parts import Collapsible, LayerChoice, Line, TextLabel, button, column, row
from ..plots.lines import number_text
from ..plots.number_table import NumberTable, Row, as_text
from ..plots.profile import Profile, ProfilePlot
from ..worker import Worker
from .base import USER_ERRORS, error_text

# napari has no event for the pixels on screen, nor for a shape while it is dragged.
_POLL_MS = 80
# A folded panel measures only while the pointer is in use.
_POINTING_SECONDS = 2
_SHAPES_NAME = "Measure"
# The ids of the viewers in which the panel is open.
_open: set[int] = set()


class Measured(NamedTuple):
    readings: Sequence[Reading] = ()
    rows: Sequence[Row] = ()
    profiles: Sequence[Profile] = ()


class Numbers:
    """It measures on a thread: the plane when open, and else only for the cursor."""

    def __init__(
        self,
        viewer: ViewerModel,
        probes: Callable[[], Sequence[Probe]],
        dock_region: Callable[[], Layer | None],
    ) -> None:
        self._viewer, self._probes, self._dock_region = viewer, probes, dock_region
        tip = "Measure inside a Shapes or Labels layer."
        self.region = LayerChoice("The plane, or the filter's region", tip)
        self.region.changed.connect(lambda: self.refresh())
        self.cursor, self.note = Line(), TextLabel()
        self.table, self.plot = NumberTable(), ProfilePlot()
        buttons = row(
            button(
                "Draw line",
                "Draw a line to see its profile.",
                lambda: self.draw("add_line"),
            ),
            button(
                "Draw region",
                "Draw a rectangle to measure in.",
                lambda: self.draw("add_rectangle"),
            ),
            button("Copy", "Copy the numbers and the profile as a table.", self.copy),
        )
        content = column(self.region, self.plot, self.note, buttons)
        content.native.layout().insertWidget(1, self.table)
        self.box = Collapsible("Numbers", content, beside=self.cursor)
        self.box.heading.clicked.connect(self._on_toggle)
        self.measured = Measured()
        self._worker: Worker | None = None
        self._asked: Any = None
        self._painted: Any = None
        self._is_started, self._pointed_at = False, -math.inf
        self._timer = QTimer(self.box.native)
        self._timer.timeout.connect(self._poll)

    @property
    def _is_busy(self) -> bool:
        return self._worker is not None and self._worker.is_running

    @property
    def is_settled(self) -> bool:
        return not self._is_busy and self._asked == self._state()

    def start(self) -> None:
        self._is_started = True
        self._viewer.cursor.events.position.connect(self._on_cursor)
        self.refresh()

    def stop(self) -> None:
        self._is_started = False
        self._timer.stop()
        self._viewer.cursor.events.position.disconnect(self._on_cursor)
        self._watch_painting(None)
        if self._worker is not None:
            self._worker.cancel(wait=1)
        self.measured = Measured()

    def refresh(self, *_: Any) -> None:
        """The images or their results have changed."""
        if not self._is_started:
            return
        self.region.offer_layers([*filter(is_region, self._viewer.layers)])
        if self.box.is_open != (id(self._viewer) in _open):
            self.box.toggle()
        self._asked = None
        self._timer.start(0)

    def _on_toggle(self) -> None:
        key = id(self._viewer)
        (_open.add if self.box.is_open else _open.discard)(key)
        weakref.finalize(self._viewer, _open.discard, key)
        self.refresh()

    def _on_cursor(self, *_: Any) -> None:
        self._pointed_at = time.monotonic()
        if not self.measured.readings and not self._timer.isActive():
            self._timer.start(0)
        self._show_cursor()

    def _watch_painting(self, layer: Layer | None) -> None:
        if self._painted is not None:
            self._painted.disconnect(self.refresh)
        self._painted = layer.events.paint if isinstance(layer, Labels) else None
        if self._painted is not None:
            self._painted.connect(self.refresh)

    def _state(self) -> Any:
        """What is on screen, cheaply."""
        dims, layers = self._viewer.dims, self._viewer.layers
        shapes = [d.tobytes() for e in layers if isinstance(e, Shapes) for d in e.data]
        views = [
            (
                e.visible,
                e.corner_pixels.tobytes(),
                id(e.data) * (not isinstance(e, Shapes)),
            )
            for e in layers
        ]
        return dims.point, dims.order, dims.ndisplay, views, shapes * self.box.is_open

    def _poll(self) -> None:
        self._timer.start(_POLL_MS)
        # The one that runs may finish, or a movie would never get any numbers.
        if self._is_busy or (state := self._state()) == self._asked:
            return
        is_pointing = time.monotonic() - self._pointed_at < _POINTING_SECONDS
        if not (self.box.native.isVisible() and (self.box.is_open or is_pointing)):
            self._show(Measured())
            if not self.box.is_open:
                self._timer.stop()
        else:
            self._asked = state
            try:
                self._worker = Worker(self._work(), self._show, self._fail)
            except USER_ERRORS as error:
                self._fail(error)

    def _work(self) -> Callable[[], Measured]:
        """Copies what it needs of the viewer. The result measures, on any thread."""
        viewer, is_open, parts, notes = self._viewer, self.box.is_open, [], []
        layer = (
            self.region.layer if self.region.layer is not None else self._dock_region()
        )
        self._watch_painting(layer)
        roi, line, units = (
            None,
            drawn_line(viewer) if is_open else None,
            viewer.dims.units,
        )
        with suppress(ValueError):  # It has no area yet.
            roi = (
                None if layer is None else ROI(layer, is_frozen=False, every_plane=True)
            )
        for probe in self._probes():
            viewport, is_whole = measured_part(viewer, probe, is_whole=is_open)
            if viewport is not None:
                parts.append(
                    (
                        probe.after,
                        viewport,
                        plane_axes(viewer, probe.layer),
                        _colour(probe.layer),
                    )
                )
                notes += ["Of the part on screen, at its resolution."] * (not is_whole)
        self.note.show_text(
            next(iter(notes), "")
            if parts
            else "Preview or apply a filter to see numbers."
        )

        def work() -> Measured:
            readings, rows, profiles = [], list[Row](), list[Profile]()
            for after, viewport, plane, colour in parts:
                if reading := Reading.of(after, viewport, plane):
                    readings.append(reading)
                    rows += reading.summaries(roi) if is_open else ()
                    profiles += (
                        () if line is None else _profiles(reading, line, units, colour)
                    )
            return Measured(readings, rows, profiles)

        return work

    def _show(self, measured: Measured) -> None:
        self.measured = measured
        self.table.show_rows(measured.rows)
        self.plot.show_profiles(measured.profiles)
        self._show_cursor()

    def _fail(self, error: Exception) -> None:
        self._show(Measured())
        self.note.show_text(error_text(error))

    def _show_cursor(self) -> None:
        texts, readings = [], self.measured.readings
        world = np.array([self._viewer.cursor.position], float)
        is_plane = (
            self._viewer.dims.ndisplay == 2 and world.size == self._viewer.dims.ndim
        )
        for reading in readings if is_plane else ():
            if reading.source.geometry.ndim > world.size:  # Its layer has just gone.
                continue
            pixels = reading.pixels(world, self._viewer.dims.units)
            for name, *arrays in reading.channels:
                before, after = (reading.values_at(pixels, each)[0] for each in arrays)
                if before == before or after == after:
                    texts.append(
                        (name, f"{number_text(before)} → {number_text(after)}")
                    )
        self.cursor.show_text(
            " | ".join(text for _, text in texts), "\n".join(map(": ".join, texts))
        )

    def draw(self, mode: str) -> None:
        layers, images = self._viewer.layers, self._probes()
        layer = next((each for each in layers if each.name == _SHAPES_NAME), None)
        if not isinstance(layer, Shapes):
            known = {"ndim": self._viewer.dims.ndim}
            if images:  # With only the last two axes, it shows on every plane.
                like, is_flat = (
                    images[0].layer,
                    self._viewer.dims.displayed
                    == (self._viewer.dims.ndim - 2, self._viewer.dims.ndim - 1),
                )
                count = 2 if is_flat else like.ndim
                known = {"ndim": count} | {
                    key: getattr(like, key)[-count:]
                    for key in ("scale", "units", "axis_labels")
                }
            layer = self._viewer.add_shapes(
                name=_SHAPES_NAME,
                edge_color="yellow",
                face_color="transparent",
                **known,
            )
        layer.visible = True  # napari draws nothing in a hidden layer.
        layers.selection.active, layer.mode = layer, mode
        if mode != "add_line":
            self.region.choose(layer)

    def copy(self) -> None:
        QApplication.clipboard().setText(
            as_text(self.measured.rows, self.measured.profiles)
        )


def _colour(layer: Layer) -> str:
    """That of a channel's colormap, light enough to see, or none for grey."""
    colour = QColor.fromRgbF(*layer.colormap.map(np.ones(1))[0].tolist())
    return (
        ""
        if is_rgb(layer) or colour.saturationF() < 0.3
        else colour.lighter(130).name()
    )


def _profiles(reading: Reading, line: Array, units: Any, colour: str) -> list[Profile]:
    pixels, distances, unit = reading.along(reading.pixels(line, units))
    return [
        Profile(
            name,
            distances,
            unit,
            reading.values_at(pixels, before),
            reading.values_at(pixels, after),
            colour,
        )
        for name, before, after in reading.channels
    ]
