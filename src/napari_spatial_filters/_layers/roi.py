"""A Shapes or Labels layer as a mask on another layer's pixels."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .._base.regions import Region, region_shape, shifted
from .._base.sources import Source, View, read
from .._base.types import Array, Shape
from .geometry import Geometry
from .kinds import is_region
from .snapshot import sources_of

_TURN = np.linspace(0, 2 * np.pi, 256, endpoint=False)[:, None]


class ROI:
    """The inside of a layer's shapes, or its labelled pixels.

    A layer with fewer axes than the image counts on every plane.
    """

    def __init__(
        self, layer: Layer, *, is_frozen: bool, every_plane: bool = False
    ) -> None:
        """`is_frozen` copies the labels, so that painting does not change a result."""
        if not is_region(layer):
            raise TypeError(f"region must be a Shapes or Labels layer, got {layer!r}")
        self.name: str = layer.name
        self._id = layer.unique_id
        self._own, self._every_plane = Geometry.of(layer), every_plane
        self._labels: list[Source] = []
        self._outlines: list[Array] = []
        if self._own.shapes:
            self._labels = [
                level.copy() if is_frozen and type(level) is np.ndarray else level
                for level in sources_of(layer)
            ]
            return
        shapes = zip(layer.shape_type, layer.data, strict=True)
        self._outlines = [_outline(*s) for s in shapes if s[0] not in ("line", "path")]
        if not self._outlines:
            raise ValueError(
                f"region {layer.name!r} is empty: draw a rectangle, ellipse or polygon"
            )

    def is_in(self, viewer: ViewerModel) -> bool:
        return any(layer.unique_id == self._id for layer in viewer.layers)

    def mask(
        self, image: Geometry, level: int, start: Sequence[int], shape: Shape
    ) -> View:
        """True inside, for a level's pixels from `start` on. They may have colours."""
        ndim, count = image.ndim, self._own.ndim
        if count > ndim:
            raise ValueError(
                f"region {self.name!r} has {count} axes, but the image has {ndim}"
            )
        own_level = min(level, max(len(self._labels) - 1, 0))
        # The axes that the region lacks are left out of the world too.
        to_world = image.matrix(level, self._own.units)[-count - 1 :]
        to_own = np.linalg.inv(self._own.matrix(own_level, self._own.units)) @ to_world
        inside: Callable[[Region], Array]
        if self._labels:
            inside = partial(_labelled, self._labels[own_level], to_own)
        else:
            to_image = np.linalg.inv(to_own[:, -count - 1 :])[:-1]
            outlines = [np.c_[o, np.ones(len(o))] @ to_image.T for o in self._outlines]
            inside = partial(_enclosed, outlines, self._every_plane)

        def get(region: Region) -> Array:
            colour = (..., *(None,) * (len(region) - ndim))
            mask = inside(shifted(region[:ndim], start[:ndim]))
            return np.broadcast_to(mask[colour], region_shape(region))

        return View(shape, np.dtype(bool), get)


def _outline(kind: str, points: Array) -> Array:
    points = np.array(points, float)
    if kind != "ellipse":
        return points
    first, second = (points[1] - points[0]) / 2, (points[2] - points[1]) / 2
    return points.mean(axis=0) + np.cos(_TURN) * first + np.sin(_TURN) * second


def _labelled(labels: Source, to_labels: Array, region: Region) -> Array:
    grids, indices, box = np.ogrid[region], [], []
    is_inside = np.ones((1,) * len(region), bool)
    for row, size in zip(to_labels, labels.shape, strict=False):
        # Skipping zeros keeps the grids one-dimensional unless there is a rotation.
        terms = (w * grid for w, grid in zip(row, grids, strict=False) if w)
        index = np.floor(sum(terms) + row[-1] + 0.5).astype(np.intp)
        is_inside = is_inside & (index >= 0) & (index < size)
        index = index.clip(0, size - 1)
        box.append(slice(int(index.min()), int(index.max()) + 1))
        indices.append(index - index.min())
    return is_inside & (read(labels, tuple(box))[tuple(indices)] != 0)


def _enclosed(outlines: list[Array], every_plane: bool, region: Region) -> Array:
    from skimage.draw import polygon

    region = region[-outlines[0].shape[1] :]
    mask = np.zeros(region_shape(region), bool)
    for outline in outlines:
        points = outline.round(6) - [part.start for part in region]
        # A shape is flat: it spans two axes and lies in one plane of the others.
        down, across = sorted(np.argsort(np.ptp(points, axis=0), kind="stable")[-2:])
        planes = np.moveaxis(mask, (down, across), (-2, -1))
        plane = np.delete(np.rint(points[0]).astype(int), [down, across])
        if every_plane or ((plane >= 0) & (plane < planes.shape[:-2])).all():
            ys, xs = points[:, down], points[:, across]
            rows, columns = polygon(ys, xs, planes.shape[-2:])
            (planes if every_plane else planes[tuple(plane)])[..., rows, columns] = True
    return mask
