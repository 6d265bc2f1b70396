"""Adds and removes layers without disturbing the user's selection."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .snapshot import scratch_layers
from .styling import LayerData

_busy: list[Any] = []


@contextmanager
def _selection_kept(viewer: Any) -> Iterator[None]:
    selection = viewer.layers.selection
    before = list(selection)
    _busy.append(viewer)
    try:
        yield
    finally:
        if len(before) == 1:
            selection.active = before[0]
        else:
            selection.clear()
            selection.update(before)
        _busy.pop()


def is_adding() -> bool:
    """napari selects each new layer, and here that lasts only a moment."""
    return bool(_busy)


def add_layers(
    viewer: Any, results: Iterable[LayerData], *, scratch: bool = False
) -> list[Any]:
    from napari.layers import Layer

    # All are made before any is added, so that a failure adds none.
    layers = [Layer.create(*result) for result in results]
    if scratch:
        scratch_layers.update(layers)
    with _selection_kept(viewer):
        for layer in layers:
            viewer.layers.append(layer)
    return layers


def remove_layers(viewer: Any, layers: Iterable[Any]) -> None:
    for layer in layers:
        if layer in viewer.layers:
            viewer.layers.remove(layer)
