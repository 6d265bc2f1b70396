"""Layers that are the channels of one image."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer

from .._base.axes import letters_of
from .._recipes import channels
from .._recipes.recipe import METADATA_KEY, SOURCE_CHANNELS
from .._recipes.step import Step
from .axes import layer_axes
from .headers import header_of
from .kinds import is_source, shape_of
from .provenance import origin_of


class Place(NamedTuple):
    """Which of its image's channels a layer is: None if it holds them all."""

    position: int | None
    names: Sequence[str]

    def steps_of(self, steps: Sequence[Step]) -> Sequence[Step]:
        """Those that are meant for the layer."""
        if self.position is None:
            return steps
        return list(channels.steps_for(steps, self.position, self.names).values())


def place_of(layer: Layer, among: Sequence[Layer]) -> Place:
    """Unless its file says, the other channels are the layers of its shape."""
    header, letters, shape = (
        header_of(layer),
        letters_of(layer_axes(layer)),
        shape_of(layer),
    )
    if "C" in letters:
        return Place(None, header.names_of(shape[letters.index("C")]))
    if header.position is not None:
        return Place(header.position, header.names)
    path = layer.source.path
    kin = [
        each for each in among if (shape_of(each), each.source.path) == (shape, path)
    ]
    kin = kin if layer in kin else [layer]
    names = (
        header.names if len(header.names) == len(kin) else [_first(e).name for e in kin]
    )
    # napari numbers the layers that it has no names for.
    is_numbered = any(re.search(r" (\[\d+\]|layer \d+)$", name) for name in names)
    return Place(kin.index(layer), [""] * len(kin) if is_numbered else names)


def source_place(layer: Layer) -> Place | None:
    """That of the channel that a result from a file was made from, if the file says."""
    with suppress(KeyError, TypeError, ValueError):
        source = layer.metadata[METADATA_KEY][SOURCE_CHANNELS]
        (position,), names = source["positions"], [*map(str, source["names"])]
        return Place(position, names) if position in range(len(names)) else None
    return None


def place_in(viewer: ViewerModel, layer: Layer) -> Place:
    sources = [
        each for each in viewer.layers if is_source(each) and not origin_of(each)
    ]
    return place_of(first if (first := _first(layer)) in sources else layer, sources)


def _first(layer: Layer) -> Layer:
    """The layer that a result started from, if it is still there."""
    root = (origin := origin_of(layer)) and origin.root()
    return layer if root is None else root


def in_one_image(places: Sequence[Place]) -> tuple[list[int], Sequence[str]]:
    """Their positions and its names, or their order if they are not of one image."""
    positions = [place.position for place in places if place.position is not None]
    if len({*positions}) == len(places) and len({(*p.names,) for p in places}) == 1:
        return positions, places[0].names
    return list(range(len(places))), [""] * len(places)
