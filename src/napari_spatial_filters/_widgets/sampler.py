"""Reads a sample of the image that a dock works on, without holding up the window."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._layers.sampling import Sample, is_quick, sample_reader
from .._layers.snapshot import sources_of
from .docks.base import USER_ERRORS
from .worker import Worker


class Sampler:
    def __init__(self, viewer: ViewerModel, arrived: Callable[[], object]) -> None:
        self._viewer, self._on_arrived = viewer, arrived
        self.sample: Sample | None = None
        self._worker: Worker | None = None
        self._followed: Any = None

    @property
    def is_reading(self) -> bool:
        return self._worker is not None

    def follow(self, layers: Sequence[Layer]) -> None:
        """Take a sample of the first layer, and look for NaNs in all."""
        if (key := [layer.unique_id for layer in layers]) == self._followed:
            return
        self.stop()
        self._followed, self.sample, readers = key, None, []
        for layer in layers:
            with suppress(*USER_ERRORS):  # The sliders are outside it.
                readers.append(sample_reader(self._viewer, layer))

        def read() -> Sample | None:
            samples = [reader() for reader in readers]
            has_nans = any(sample.has_nans for sample in samples)
            return samples[0]._replace(has_nans=has_nans) if samples else None

        if all(is_quick(sources_of(layer)[0]) for layer in layers):
            self._arrive(read())
        else:  # Apply will report what goes wrong.
            self._worker = Worker(read, self._arrive, lambda _: self._arrive(None))

    def stop(self) -> None:
        if self._worker is not None:
            self._worker.cancel()
        self._worker = self._followed = None

    def _arrive(self, sample: Sample | None) -> None:
        self._worker, self.sample = None, sample
        self._on_arrived()
