"""The steps that the Recipe dock shows, with edits that can be undone."""

import time
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field

from napari.components import ViewerModel
from napari.layers import Layer

from ..._layers.channel_layers import Place, in_one_image, place_in, source_place
from ..._layers.provenance import origin_of
from ..._recipes.channels import merged
from ..._recipes.recipe import Recipe
from ..controls.step_editor import Entry

# Edits of one option this close together, as in a drag, are undone as one.
_ONE_EDIT_SECONDS = 0.5


@dataclass(eq=False)
class Draft:
    entries: list[Entry] = field(default_factory=list)
    # Whether it has changes that are in no result yet.
    is_pending: bool = False
    _earlier: list[list[Entry]] = field(default_factory=list)
    _last_edit: tuple[object, float] = None, 0

    def edit(self, entries: Sequence[Entry]) -> None:
        if list(entries) == self.entries:
            return
        kind, now = _what_changed(self.entries, entries), time.monotonic()
        last, then = self._last_edit
        if kind is None or kind != last or now - then > _ONE_EDIT_SECONDS:
            self._earlier.append(self.entries)
        self.entries, self.is_pending, self._last_edit = (
            list(entries),
            True,
            (kind, now),
        )

    def undo(self) -> int | None:
        """Returns the place of the first step that it changed, if there was an edit."""
        if not self._earlier:
            return None
        later, self.entries = self.entries, self._earlier.pop()
        self.is_pending, self._last_edit = True, (None, 0)
        pairs = enumerate(zip(later, self.entries, strict=False))
        return next(
            (at for at, (a, b) in pairs if a != b), min(len(later), len(self.entries))
        )

    def continued(self, entries: Sequence[Entry]) -> "Draft":
        """For the results that it made, with the same edits to undo."""
        return Draft(list(entries), False, [*self._earlier])


def _what_changed(old: Sequence[Entry], new: Sequence[Entry]) -> object:
    """The options that differ, by step; None if the list itself does."""
    if [(s.name, on) for s, on in old] != [(s.name, on) for s, on in new]:
        return None
    pairs = enumerate(zip(old, new, strict=True))
    return [
        (at, k)
        for at, (a, b) in pairs
        for k, v in a.step.options.items()
        if b.step.options[k] != v
    ] or None


# By result: the draft that the dock last had for it, and the steps that it had then.
_drafts: "weakref.WeakKeyDictionary[Layer, tuple[Draft, object]]" = (
    weakref.WeakKeyDictionary()
)


def keep(draft: Draft, results: Sequence[Layer]) -> None:
    for layer in results:
        _drafts[layer] = draft, origin_of(layer)


def draft_of(viewer: ViewerModel, results: Sequence[Layer]) -> Draft:
    """As the user left it for these results, or else the steps that made them."""
    kept = [_drafts.get(layer, (None, None)) for layer in results]
    draft = kept[0][0]
    pairs = zip(kept, results, strict=True)
    if draft and all(
        own is draft and made is origin_of(layer) for (own, made), layer in pairs
    ):
        return draft
    chains = [
        origin.steps if (origin := origin_of(layer)) else Recipe.from_layer(layer).steps
        for layer in results
    ]
    places, steps = places_of(viewer, results), chains[0]
    positions, names = in_one_image(places)
    # Steps are merged only for the channels of one image.
    if positions == [p.position for p in places] and any(
        list(c) != list(steps) for c in chains
    ):
        steps = merged(chains, positions, names)
    return Draft([Entry(step) for step in steps])


def places_of(viewer: ViewerModel, layers: Sequence[Layer]) -> list[Place]:
    return [source_place(layer) or place_in(viewer, layer) for layer in layers]
