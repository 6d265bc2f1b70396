"""Which layer a result came from, for as long as both are in the viewer."""

import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._recipes.step import Step, ending_in
from .kinds import is_image
from .layer_data import LayerData

PLACEMENT = "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"


@dataclass(frozen=True)
class Origin:
    # The layer that the steps started from, and the one that the last run filtered.
    root: "weakref.ref[Layer]"
    parent: "weakref.ref[Layer]"
    steps: Sequence[Step]
    # Those of them that the last run did.
    last_run: Sequence[Step]
    # The same for a root and all that was made from it.
    family: Any
    # The same for the layers of one Apply on one source.
    siblings: object
    # The name that we gave it, which the user may have changed since.
    name: str
    # Whether it is in the root's units.
    keeps_units: bool
    # Its data and placement as we made them.
    data: "weakref.ref[Any]"
    placement: Mapping[str, Any]


_origins: "weakref.WeakKeyDictionary[Layer, Origin]" = weakref.WeakKeyDictionary()


def origin_of(layer: Layer) -> Origin | None:
    return _origins.get(layer)


def is_edited(layer: Layer) -> bool:
    """Whether a result has been given other data, which its steps would not make."""
    origin = origin_of(layer)
    return origin is not None and origin.data() is not layer.data


def root_of(viewer: ViewerModel, layer: Layer) -> Layer | None:
    """The layer that a result can be made from again, if there is one."""
    if is_edited(layer):
        return None
    root = (origin := origin_of(layer)) and origin.root()
    return root if root is not None and root in viewer.layers else None


def family_of(layer: Layer) -> Any:
    return origin.family if (origin := origin_of(layer)) else layer.unique_id


def record(
    viewer: ViewerModel,
    layer: Layer,
    parent: Layer,
    result: LayerData,
    siblings: object,
    name: str | None = None,
) -> None:
    steps, keeps_units = result.steps, result.keeps_units
    if (root := root_of(viewer, parent)) is None:
        root = parent
    else:
        earlier = _origins[parent]
        steps = [*earlier.steps, *steps]
        keeps_units = keeps_units and earlier.keeps_units
    _origins[layer] = Origin(
        weakref.ref(root),
        weakref.ref(parent),
        steps,
        result.steps,
        family_of(parent),
        siblings,
        name or layer.name,
        keeps_units,
        weakref.ref(layer.data),
        {key: result.kwargs[key] for key in PLACEMENT},
    )
    if is_image(layer):
        # The layer list cuts long names short. napari shows this in the status bar.
        layer.help = "; ".join(
            f"{at}. {step.summary}" for at, step in enumerate(steps, 1)
        )


def redone_by(
    viewer: ViewerModel, layer: Layer, name: str
) -> tuple[Layer, Step] | None:
    """What a result was made from and how, if this filter alone can make it anew."""
    if (origin := origin_of(layer)) is None or is_edited(layer):
        return None
    steps, parent = without_labels(origin.last_run), origin.parent()
    is_own = [step.name for step in steps] == [name] and not steps[0].obstacle
    return (
        (parent, steps[0])
        if is_own and parent is not None and parent in viewer.layers
        else None
    )


def siblings_of(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """The layers of the Apply that made `layer`, itself among them."""
    siblings = _origins[layer].siblings
    return [
        e for e in viewer.layers if (own := origin_of(e)) and own.siblings is siblings
    ]


def siblings_after(
    viewer: ViewerModel, layer: Layer, steps: Sequence[Step]
) -> Iterator[tuple[Layer, list[Step]]]:
    """The layers that were made with `layer`, and their steps once it has `steps`.

    A filter's further results follow its first for as long as it is the last step.
    """
    if not (steps and (origin := _origins[layer]).steps):
        return
    *earlier, last = without_labels(steps)
    if last.name != without_labels(origin.steps)[-1].name:
        return
    names = {last.name, *(each.filter_name for each in last.filter.companions.values())}
    for other in siblings_of(viewer, layer):
        if other is not layer and (own := _origins[other]).steps:
            old = without_labels(own.steps)[-1]
            if old.name in names and not old.obstacle:
                new = last.for_filter(old.name).changed(dtype=old.options["dtype"])
                yield other, [*earlier, replace(new, output=old.output)]


def without_labels(steps: Sequence[Step]) -> Sequence[Step]:
    """Without a last step that only makes labels, which a job adds by itself."""
    is_labelled = len(steps) > 1 and list(steps) == ending_in(
        steps[:-1], steps[-2].output
    )
    return steps[:-1] if is_labelled else steps
