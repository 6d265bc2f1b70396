"""Makes a result look like the layer whose place it takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Layer

from .kinds import is_image, is_rgb
from .layer_data import LayerData
from .provenance import origin_of

_DISPLAY = (
    "colormap", "blending", "opacity", "interpolation2d", "interpolation3d",
    "custom_interpolation_kernel_2d", "rendering", "attenuation", "depiction",
    "projection_mode", "auto_contrast",
)  # fmt: skip
# These suit only a result in the same units. The range must be set before the limits.
_CONTRAST = ("contrast_limits_range", "contrast_limits", "gamma", "iso_threshold")


def display_kwargs(
    result: LayerData, source: Layer, place: Layer | None = None
) -> dict[str, Any]:
    """The layer's settings. `place` may be an earlier result that is made anew."""
    if result.kind != "image":
        return dict(result.kwargs)
    model = place if place is not None and is_image(place) else source
    kwargs = {name: getattr(model, name) for name in _DISPLAY}
    kwargs["plane"] = model.plane.model_dump()
    kwargs["experimental_clipping_planes"] = [
        plane.model_dump() for plane in model.experimental_clipping_planes
    ]
    if result.keeps_units:
        origin = origin_of(model)
        model = model if origin and origin.keeps_units else source
        kwargs |= {name: getattr(model, name) for name in _CONTRAST}
    else:
        kwargs["contrast_limits_range"] = result.kwargs["contrast_limits"]
    if result.kwargs["multiscale"]:
        kwargs["locked_data_level"] = source.locked_data_level
    return kwargs | result.kwargs


def make_layer(result: LayerData, kwargs: Mapping[str, Any]) -> Layer:
    """Hidden, so that napari does not slice it before it knows the plane on screen."""
    given = {**kwargs, "visible": False}
    slider = given.pop("contrast_limits_range", None)
    layer = Layer.create(result.data, given, result.kind)
    if slider is not None:
        layer.contrast_limits_range = slider
    return layer


def can_hold(layer: Layer, result: LayerData) -> bool:
    """Whether the layer can take the data. Its kind and dimensions are fixed."""
    if is_image(layer) != (result.kind == "image"):
        return False
    rgb, is_multiscale = result.kwargs.get("rgb", False), result.kwargs["multiscale"]
    ndim = (result.data[0] if is_multiscale else result.data).ndim - rgb
    features = [] if is_image(layer) else list(layer.features)
    own = layer.ndim, is_rgb(layer), layer.multiscale, features
    return own == (ndim, rgb, is_multiscale, list(result.kwargs.get("features", ())))


def set_kwargs(
    layer: Layer, kwargs: Mapping[str, Any], before: Mapping[str, Any]
) -> None:
    """Set what differs from `before`, so that the user's own changes stay."""
    for name, value in kwargs.items():
        is_automatic = name == "contrast_limits" and kwargs["auto_contrast"]
        is_fixed = name in ("rgb", "multiscale") or (
            name == "colormap" and not is_image(layer)
        )
        if not (is_automatic or is_fixed or _is_same(value, before.get(name))):
            setattr(layer, name, value)


def _is_same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    # Features are a table, which has no plain equality.
    is_table = hasattr(a, "columns") or hasattr(b, "columns")
    return a is b or (not is_table and bool(a == b))
