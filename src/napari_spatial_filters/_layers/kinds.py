"""What kind of layer something is."""

import weakref
from typing import Any

from napari.layers import Image, Labels, Layer, Shapes

# Previews and comparisons, which are never sources.
temporary_layers: "weakref.WeakSet[Layer]" = weakref.WeakSet()


def unwrap_proxy(value: Any) -> Any:
    """napari hands plugins proxies, which are not identical to what they stand for."""
    return getattr(value, "__wrapped__", value)


def is_image(layer: Layer) -> bool:
    return isinstance(layer, Image)


def has_pixels(layer: Layer) -> bool:
    return isinstance(layer, Image | Labels)


def levels_of(layer: Layer) -> list[Any]:
    return list(layer.data) if layer.multiscale else [layer.data]


def shape_of(layer: Layer) -> tuple[int, ...]:
    """Of the finest level, with any colour axis."""
    return tuple(map(int, levels_of(layer)[0].shape))


def is_rgb(layer: Layer) -> bool:
    return is_image(layer) and bool(layer.rgb)


def is_source(layer: Layer) -> bool:
    return is_image(layer) and layer not in temporary_layers


def can_filter(layer: Layer) -> bool:
    return has_pixels(layer) and layer not in temporary_layers


def is_region(layer: Layer) -> bool:
    return isinstance(layer, Labels | Shapes) and layer not in temporary_layers
