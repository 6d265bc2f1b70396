"""Filters for the napari console."""

import logging
from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from .._base import checks
from .._base.progress import map_with_progress
from .._filters.declaration import find
from .job import Job
from .kinds import can_filter, unwrap_proxy
from .labels import why_not
from .roi import ROI
from .viewing import Target, add_results


def apply(
    viewer: ViewerModel,
    name: str,
    *,
    layer: Layer | str | Sequence[Layer | str] | None = None,
    physical: bool = False,
    region: Layer | str | None = None,
    every_plane: bool = False,
    lazy: bool | None = None,
    **options: Any,
) -> list[Layer]:
    """Filter a layer as the Apply button does.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        It needs no window.
    name : str
        The filter's function, such as "median".
    layer : Image or Labels layer, its name, or a list of them, optional
        By default the active layer, or each selected one that the filter takes.
    physical : bool
        `size` and `sigma` are in the layer's units, and Sobel uses its pixel sizes.
    region : Shapes or Labels layer, or its name, optional
        Filter only inside it.
    every_plane : bool
        A shape that was drawn on one plane of a stack counts on all of them.
    lazy : bool, optional
        Compute only what is looked at. By default so for a lazy layer, and for a
        result that would not fit in memory.
    **options
        The filter's options. The filtered axes are by default the two on screen.
        `output="magnitude"` leaves out Sobel's directions.
        These switches add a further layer: `vectors` for "sobel", `add_background` for
        "subtract_background", `changed` for "remove_outliers", and `noise_map` and
        `corrupted` for "adaptive_mean". "orientation" gives a picture, unless `output`
        names one of its results, and has `add_angle`, `add_coherence` and `vectors`.

    Returns
    -------
    list of layers
        The results, which go to the end of the layer list. The source is hidden, and
        stays active.

    See Also
    --------
    Recipe.from_layer : The steps that made a result.

    Examples
    --------
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.eye(32), name="stripe")
    >>> [layer.name for layer in sf.apply(viewer, "median", size=5)]
    ['stripe median 5×5']
    """
    viewer = unwrap_proxy(viewer)
    if not hasattr(viewer, "layers"):
        raise TypeError(checks.must_be("viewer", viewer, "a napari viewer"))
    if layer is None:
        selected = [e for e in viewer.layers if e in viewer.layers.selection]
        layers = [each for each in selected if not why_not(find(name), each)]
        layers = layers or [*filter(can_filter, selected)]
    else:
        listed = layer if isinstance(layer, list | tuple | set) else [layer]
        layers = [_layer(viewer, "layer", each) for each in listed]
    if not layers:
        raise ValueError("no image layer is selected; select one or pass layer=")
    for each in layers:
        if not can_filter(each):
            allowed = "an Image layer or a Labels layer, and no preview"
            raise TypeError(f"layer must be {allowed}, got {each!r}")
        if problem := why_not(find(name), each):
            raise TypeError(problem)
    roi = None
    if region is not None:
        region = _layer(viewer, "region", region)
        roi = ROI(region, is_frozen=True, every_plane=every_plane)
    jobs = [
        Job.of_filter(viewer, one, name, options, physical=physical, roi=roi, lazy=lazy)
        for one in layers
    ]
    results = map_with_progress(Job.run, jobs)
    for first, *_ in results:
        for text in first.warnings:
            checks.warn(text)
        if text := first.notice():
            logging.getLogger("napari_spatial_filters").warning(text)
    targets = [Target(each, each) for each in layers]
    added = add_results(viewer, targets, results, at_end=True)
    return [each for made in added for each in made]


def _layer(viewer: ViewerModel, name: str, value: Layer | str) -> Layer:
    if not isinstance(value, str):
        return unwrap_proxy(value)
    checks.choice(name, value, [layer.name for layer in viewer.layers])
    return viewer.layers[value]
