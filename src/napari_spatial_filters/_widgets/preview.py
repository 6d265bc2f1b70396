"""Keeps temporary layers showing the result for the part of each source on screen."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from qtpy.QtCore import QTimer

from .._base.checks import naming_errors
from .._base.regions import intersection
from .._layers.differences import Previewer
from .._layers.geometry import Geometry, Viewport, viewport_of
from .._layers.job import Job
from .._layers.layer_data import LayerData
from .._layers.preview_layers import PreviewLayers
from .._layers.snapshot import Snapshot
from .._layers.viewing import Target, remove_layers
from .worker import Worker

# napari learns which pixels are on screen as it draws, and has no event for that.
_POLL_MS = 50
# A preview that takes less stays on screen until that of the next plane is ready.
_QUICK_SECONDS = 0.25
# How long the canvas waits for a quick preview, which saves it drawing twice.
_HURRY_SECONDS = 0.02


class Preview:
    """The latest request wins: it cancels the one that is running.

    The source stays hidden throughout, so raw data never passes for a preview.

    Layers come and go only when a worker reports back, so never inside napari's events.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        shown: Callable[[list[list[LayerData]]], object],
        failed: Callable[[Exception], object],
        polled: Callable[[], object],
    ) -> None:
        self._viewer = viewer
        self._on_shown, self._on_failed, self._on_polled = shown, failed, polled
        self.stand_ins: dict[Target, PreviewLayers] = {}
        self.targets: Sequence[Target] = []
        self._make_job: Callable[[Target], Previewer] | None = None
        self._worker: Worker | None = None
        self._emitters: list[Any] = []
        # What was last asked for, what the layers hold, and each source's statistics.
        self._requested: dict[Target, tuple[Viewport | None, Any]] | None = None
        self._held: dict[Target, Viewport] = {}
        self._statistics: dict[Layer, dict[str, Any]] = {}
        self._started = self._seconds = 0.0
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)

    @property
    def layers(self) -> list[Layer]:
        return [layer for each in self.stand_ins.values() for layer in each.layers]

    @property
    def shows_before(self) -> bool:
        return any(each.shows_before for each in self.stand_ins.values())

    @property
    def is_settled(self) -> bool:
        """Whether no computation is under way or due."""
        is_running = self._worker is not None and self._worker.is_running
        return not is_running and (self._make_job is None or not self._is_outdated())

    def as_held(self, target: Target, job: Job, *, is_shown: bool) -> Previewer:
        """`is_shown` says that the layers hold this job's results, once they settle."""
        held = self._held[target] if is_shown and self.is_settled else None
        statistics = self._statistics.get(target.source, {})
        return _Held(job, held, list(self.stand_ins[target].results), statistics)

    def show_before(self, is_before: bool) -> None:
        for each in self.stand_ins.values():
            each.shows_before = is_before
            each.sync()

    def request(
        self,
        targets: Sequence[Target],
        make_job: Callable[[Target], Previewer],
        region: Layer | None,
    ) -> None:
        sources = [target.source for target in targets]
        self._listen_to(
            [layer.events.data for layer in [*sources, region] if layer is not None]
            + [e.events.paint for e in [*sources, region] if isinstance(e, Labels)]
        )
        self._viewer.dims.events.point.connect(self._on_slider)
        self._statistics = {layer: self._statistics.get(layer, {}) for layer in sources}
        self.targets, self._make_job, self._requested = targets, make_job, None
        self._timer.start(_POLL_MS)
        # Start at once, so that it computes while Qt repaints the controls.
        self._start()

    def stop(self, wait: float = 0) -> None:
        self._timer.stop()
        self._listen_to([])
        self._viewer.dims.events.point.disconnect(self._on_slider)
        self._cancel(wait)
        self.targets, self._make_job, self._statistics = [], None, {}
        self._remove(list(self.stand_ins))

    def _listen_to(self, emitters: list[Any]) -> None:
        for emitter in self._emitters:
            emitter.disconnect(self._on_data)
        for emitter in emitters:
            emitter.connect(self._on_data)
        self._emitters = emitters

    def _on_data(self, *_: Any) -> None:
        self._statistics = {layer: {} for layer in self._statistics}
        self._requested = None
        self._cancel()
        self._poll_soon()

    def _on_slider(self, *_: Any) -> None:
        self._keep_under_slider()
        # This runs after napari's event, and before Qt draws.
        QTimer.singleShot(0, self._catch_up)

    def _catch_up(self) -> None:
        if self._make_job is not None:
            self._poll()
            if self._worker is not None and self._seconds < _QUICK_SECONDS:
                self._worker.hurry(_HURRY_SECONDS)

    def _keep_under_slider(self) -> None:
        """Move the last plane under the slider at once, or the canvas would blink."""
        if self._seconds >= _QUICK_SECONDS:
            return
        for target, each in self.stand_ins.items():
            if target not in self.targets:
                continue
            wanted, held = viewport_of(self._viewer, target.source), self._held[target]
            if wanted and _is_alike(held, wanted):
                each.move_to(wanted, held)

    def _poll_soon(self, *_: Any) -> None:
        self._timer.start(0)

    def _cancel(self, wait: float = 0) -> None:
        if self._worker is not None:
            self._worker.cancel(wait)

    def _remove(self, targets: Sequence[Target]) -> None:
        leaving = [self.stand_ins.pop(target) for target in targets]
        self._held = {t: held for t, held in self._held.items() if t in self.stand_ins}
        layers = [layer for each in leaving for layer in each.release()]
        remove_layers(self._viewer, layers)

    def _poll(self) -> None:
        self._timer.start(_POLL_MS)
        self._on_polled()
        if self._make_job is None:
            return
        for target, each in self.stand_ins.items():
            if target in self.targets:
                each.follow()
        # A quick preview is left to finish, or a fast movie would never get one.
        is_quick = time.perf_counter() - self._started < _QUICK_SECONDS > self._seconds
        if not (is_quick and self._worker is not None and self._worker.is_running):
            self._start()

    def _wanted(self) -> dict[Target, tuple[Viewport | None, Any]]:
        return {
            t: (viewport_of(self._viewer, t.source), _placement(t.source))
            for t in self.targets
        }

    def _is_outdated(self) -> bool:
        last = self._requested
        return last is None or not all(
            _covers(last[target][0], viewport) and last[target][1] == placement
            for target, (viewport, placement) in self._wanted().items()
        )

    def _start(self) -> None:
        """Compute a new preview, unless the last one still shows all that it should."""
        if not self._is_outdated():
            return
        self._requested = wanted = self._wanted()
        self._cancel()
        self._started = time.perf_counter()
        viewports = {target: part for target, (part, _) in wanted.items() if part}
        show = partial(self._show, viewports)
        assert self._make_job is not None
        try:
            jobs = {target: self._make_job(target) for target in viewports}
        except (TypeError, ValueError) as error:
            self._worker = Worker(partial(_raise, error), show, self._fail)
        else:
            work = partial(_previews, jobs, viewports, self._statistics)
            self._worker = Worker(work, show, self._fail)

    def _fail(self, error: Exception) -> None:
        self._remove(list(self.stand_ins))
        self._on_failed(error)

    def _show(
        self, viewports: dict[Target, Viewport], results: list[list[LayerData]]
    ) -> None:
        fresh = {t: each for t, each in zip(viewports, results, strict=True) if each}
        self._seconds = time.perf_counter() - self._started
        self._on_polled()
        if self._make_job is None:
            return
        stale = [
            target
            for target, each in self.stand_ins.items()
            if target not in self.targets
            or (target in fresh and not each.can_show(fresh[target]))
        ]
        self._remove(stale)
        for target, layers in fresh.items():
            self._held[target] = viewports[target]
            if target in self.stand_ins:
                self.stand_ins[target].show(layers)
            else:
                self.stand_ins[target] = PreviewLayers(self._viewer, target, layers)
        self._keep_under_slider()
        self._poll_soon()
        self._on_shown(list(fresh.values()))


def _previews(
    jobs: dict[Target, Previewer], viewports: dict[Target, Viewport], statistics: Any
) -> list[list[LayerData]]:
    results = []
    for target, job in jobs.items():
        with naming_errors(job.source.name * (len(jobs) > 1)):
            results.append(job.preview(viewports[target], statistics[target.source]))
    return results


class _Held(NamedTuple):
    """A job that answers from what is on screen already, where that is enough."""

    job: Job
    viewport: Viewport | None
    results: list[LayerData]
    statistics: dict[str, Any]

    @property
    def source(self) -> Snapshot:
        return self.job.source

    def preview(self, viewport: Viewport, cache: Any = None) -> list[LayerData]:
        is_held = viewport == self.viewport
        return self.results if is_held else self.job.preview(viewport, self.statistics)


def _raise(error: Exception) -> None:
    raise error


def _placement(layer: Layer) -> tuple[Any, ...]:
    return Geometry.of(layer).to_world.tobytes(), layer.units


def _covers(had: Viewport | None, wanted: Viewport | None) -> bool:
    if had is None or wanted is None:
        return had is wanted
    return (
        _is_alike(had, wanted)
        and intersection(had.region, wanted.region) == wanted.region
    )


def _is_alike(a: Viewport, b: Viewport) -> bool:
    return (a.level, len(a.region)) == (b.level, len(b.region))
