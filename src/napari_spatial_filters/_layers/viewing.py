"""Puts results in the viewer, each in the place of its source."""

import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

from .display import can_hold, display_kwargs, make_layer, set_kwargs
from .kinds import can_filter, is_image, is_rgb
from .layer_data import LayerData
from .provenance import family_of, origin_of, record

# Layers with one of these give the same picture in any order.
_COMMUTING = ("additive", "minimum", "multiplicative")

# By the viewer's id, what ends the preview or comparison that it is showing.
_temporary_views: dict[int, "weakref.WeakMethod[Callable[[], object]]"] = {}


class Target(NamedTuple):
    """A layer to filter, and the layer that the result stands for on screen."""

    source: Layer
    # The source itself, or an earlier result that is made anew from it.
    place: Layer


def claim_view(viewer: ViewerModel, end: Callable[[], object] | None = None) -> None:
    """A viewer has one preview or comparison: end it, and note what ends the next."""
    other = (reference := _temporary_views.pop(id(viewer), None)) and reference()
    if other is not None and other != end:
        other()
    if end is not None:
        _temporary_views[id(viewer)] = weakref.WeakMethod(end)


@contextmanager
def selection_kept(viewer: ViewerModel) -> Iterator[None]:
    """napari selects each new layer. Block events while the selection is restored."""
    selection = viewer.layers.selection
    before = list(selection)
    with selection.events.blocker_all():
        yield
        selection.active = before[-1] if before else None
        selection.update(before)


def select(viewer: ViewerModel, layers: Sequence[Layer]) -> None:
    if set(layers) != set(viewer.layers.selection):
        viewer.layers.selection.active = layers[-1]
        viewer.layers.selection.update(layers)


def insert_layers(viewer: ViewerModel, index: int, layers: Iterable[Layer]) -> None:
    for at, layer in enumerate(layers, index):
        # napari 0.9 fails on a flat colour image that joins a 3-D view hidden.
        is_flat = is_rgb(layer) and layer.ndim < viewer.dims.ndisplay
        was_visible = layer.visible
        set_visible(viewer, {layer: was_visible or is_flat})
        with selection_kept(viewer):
            viewer.layers.insert(at, layer)
        set_visible(viewer, {layer: was_visible})


def remove_layers(viewer: ViewerModel, layers: Iterable[Layer]) -> None:
    if present := [layer for layer in layers if layer in viewer.layers]:
        # Otherwise napari collects garbage after each layer.
        with viewer.layers.batched_update():
            for layer in present:
                viewer.layers.remove(layer)


def set_visible(viewer: ViewerModel, states: Mapping[Layer, bool]) -> None:
    # napari would slice a layer anew even if nothing changes.
    changes = {layer: on for layer, on in states.items() if layer.visible != on}
    # A grid that changes its shape in between loses its zoom.
    is_grid = changes and viewer.canvas.grid.enabled
    with viewer.layers.batched_update() if is_grid else nullcontext():
        for layer, state in changes.items():
            with _unlinked(layer.events.visible):
                layer.visible = state


@contextmanager
def _unlinked(emitter: Any) -> Iterator[None]:
    """Block napari's layer links, or hiding a source would hide linked channels."""
    with ExitStack() as stack:
        for callback in emitter.callbacks:
            if getattr(callback, "__module__", "").endswith("link_layers"):
                stack.enter_context(emitter.blocker(callback))
        yield


def shown_for(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """The images on screen for `layer`: itself, or those that have taken its place."""
    if layer.visible and (is_image(layer) or _is_from_labels(layer)):
        return [layer]
    return [each for each in _family(viewer, layer) if each.visible]


def _is_from_labels(layer: Layer) -> bool:
    parent = (origin := origin_of(layer)) and origin.parent()
    return parent is not None and not is_image(parent)


def _family(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """The images that `layer` belongs with, or the labels if it was made of labels."""
    family, of_labels = family_of(layer), _is_from_labels(layer)
    kin = (e for e in viewer.layers if can_filter(e) and is_image(e) != of_labels)
    return [each for each in kin if family_of(each) == family]


def reveal_source(viewer: ViewerModel, removed: Layer) -> None:
    """Show the source again when its result is deleted, which undoes the filter."""
    origin = origin_of(removed)
    if origin and (is_image(removed) or _is_from_labels(removed)) and removed.visible:
        kin = _family(viewer, removed)
        sources = [each for each in (origin.parent(), origin.root()) if each in kin]
        if sources and not any(each.visible for each in kin):
            set_visible(viewer, {sources[0]: True})


def displaced_by(
    viewer: ViewerModel, place: Layer, results: Sequence[LayerData]
) -> list[Layer]:
    """What results hide: an image hides an image, and anything hides old labels."""
    labels = [place] if place.visible and not is_image(place) else []
    return labels + (shown_for(viewer, place) if results[0].kind == "image" else [])


def index_above(viewer: ViewerModel, layers: Iterable[Layer]) -> int:
    return 1 + max(map(viewer.layers.index, layers))


def add_results(
    viewer: ViewerModel,
    targets: Sequence[Target],
    results: Sequence[Sequence[LayerData]],
    *,
    at_end: bool = False,
) -> list[list[Layer]]:
    """Add each target's layers just above what they hide, or at the end of the list."""
    claim_view(viewer)
    # All are made before any is added, so that a failure adds none.
    made = [
        [make_layer(each, display_kwargs(each, *target)) for each in batch]
        for target, batch in zip(targets, results, strict=True)
    ]
    leaving = [each for target in targets for each in shown_for(viewer, target.place)]
    for (source, place), batch, layers in zip(targets, results, made, strict=True):
        hidden, siblings = displaced_by(viewer, place, batch), object()
        index = index_above(viewer, hidden or [place])
        if at_end and hidden:
            _blend_from_the_top(viewer, layers[0], index, leaving)
        insert_layers(viewer, len(viewer.layers) if at_end else index, layers)
        states = dict.fromkeys(hidden, False)
        is_shown = bool(hidden) or batch[0].kind != "image"
        for layer, each in zip(layers, batch, strict=True):
            record(viewer, layer, source, each, siblings)
            # A second image, such as a noise map, would cover the first or add to it.
            states[layer] = is_shown and (layer is layers[0] or not is_image(layer))
        set_visible(viewer, states)
    return made


def _blend_from_the_top(
    viewer: ViewerModel, layer: Layer, index: int, leaving: list[Layer]
) -> None:
    """Blend like the other channels: on top, an opaque one would hide them."""
    above = {
        each.blending
        for each in list(viewer.layers)[index:]
        if each.visible and is_image(each) and each not in leaving
    }
    if len(above) == 1 and above <= {*_COMMUTING}:
        (layer.blending,) = above


def update_result(viewer: ViewerModel, target: Target, result: LayerData) -> Layer:
    """Make `target.place` hold `result`. Returns it, or the layer that it became."""
    claim_view(viewer)
    (source, layer), kwargs = target, display_kwargs(result, *target)
    origin = origin_of(layer)
    assert origin is not None
    name = kwargs.pop("name")
    own_name = None if layer.name == origin.name else layer.name
    kwargs["metadata"] = layer.metadata | kwargs["metadata"]
    if can_hold(layer, result):
        layer.data = result.data
        own = {name: getattr(layer, name) for name in kwargs if name != "metadata"}
        # A calibration that the user has given the result stays.
        set_kwargs(layer, kwargs, own | dict(origin.placement))
    else:
        layer = _swap(viewer, target, result, make_layer(result, kwargs))
    layer.name = own_name or name
    record(viewer, layer, source, result, origin.siblings, own_name and name)
    return layer


def _swap(viewer: ViewerModel, target: Target, result: LayerData, new: Layer) -> Layer:
    """Replace a layer that cannot hold its result, as when it turns into labels."""
    source, old = target
    hidden = displaced_by(viewer, old, [result]) if old.visible else []
    insert_layers(viewer, index_above(viewer, [old]), [new])
    states = dict.fromkeys(hidden, False) | {new: old.visible}
    if old.visible and is_image(old) and not is_image(new):
        states[source] = True  # Labels take no image's place.
    set_visible(viewer, states)
    selection = [new if each is old else each for each in viewer.layers.selection]
    remove_layers(viewer, [old])
    if selection:
        select(viewer, selection)
    return new
