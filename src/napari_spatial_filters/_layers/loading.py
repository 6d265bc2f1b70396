"""Opens image files as layers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .._base import checks, units, views
from .._files import formats
from .._files.atomic import StrPath
from .._files.image import Image
from .._files.pyramids import coarse_levels
from .axes import layer_axes, unit_names
from .from_images import Entry, entries_of
from .headers import file_image
from .kinds import unwrap_proxy
from .snapshot import sources_of
from .viewing import claim_view, insert_layers, remove_layers, select

# A larger image is read only where it is looked at.
_MOST_LOADED_BYTES = 1 << 27


def load(viewer: ViewerModel, path: StrPath, *, image: int | str = 0) -> list[Layer]:
    """Open an image file with all that it says, as one layer per channel.

    The layers have the file's channel names, colours, display ranges, axes, scale and
    units, and the recipe that made it. It reads all that the command does, and undoes
    `save`. An image of over 128 MB is read lazily, and a pyramid is multiscale.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        It needs no window.
    path : path
        A file, or a zarr store.
    image : int or str
        The position or name of a series, scene or field, if the file has several.

    Returns
    -------
    list of layers
        They are added to the viewer, and selected.

    See Also
    --------
    save : Writes layers to a file.

    Examples
    --------
    >>> import tempfile
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()
    >>> layers = viewer.add_image(np.ones((2, 8, 8)), channel_axis=0, name=["a", "b"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sf.save(layers, f"{folder}/two.ome.tif")
    ...     [layer.name for layer in sf.load(ViewerModel(), f"{folder}/two.ome.tif")]
    ['a', 'b']
    """
    if not isinstance(viewer := unwrap_proxy(viewer), ViewerModel):
        raise TypeError(checks.must_be("viewer", viewer, "a napari viewer"))
    return add_entries(viewer, read_entries(Path(path), image))


def images_in(path: Path) -> list[Image]:
    try:
        return formats.read(path, whole_set=True)
    except FileNotFoundError:
        raise FileNotFoundError(f"there is no file {path}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def read_entries(path: Path, which: int | str = 0) -> list[Entry]:
    """All that takes time, so that a dock can do it on another thread."""
    return chosen_entries(path, images_in(path), which)


def chosen_entries(
    path: Path, images: Sequence[Image], which: int | str
) -> list[Entry]:
    names, places = [each.name for each in images], range(-len(images), len(images))
    index = names.index(which) if which in names else which
    if not isinstance(index, int | np.integer) or index not in places:
        listed = ", ".join(f"{at} {name}".strip() for at, name in enumerate(names[:20]))
        allowed = f"one of the {len(names)} in {path.name} ({listed})"
        raise ValueError(checks.must_be("image", which, allowed))
    image = images[index]
    levels = [image.data, *coarse_levels(path.absolute(), int(index), image)]
    if views.nbytes(image.data) <= _MOST_LOADED_BYTES:
        levels = [*map(views.load, levels)]
    stem = formats.split_name(path)[0] or path.name
    return entries_of(
        image, levels, f"{stem} {image.name or index}" if names[1:] else stem
    )


def add_entries(
    viewer: ViewerModel, entries: Sequence[Entry], index: int | None = None
) -> list[Layer]:
    claim_view(viewer)
    layers = [entry.layer() for entry in entries]
    insert_layers(viewer, len(viewer.layers) if index is None else index, layers)
    select(viewer, layers)
    return layers


def what_is_not_shown(layer: Layer) -> list[str]:
    """What its file says and the layer lacks, in words."""
    if (image := file_image(layer)) is None:
        return []
    axes, count = layer_axes(layer), image.size("C")
    found = [f"{count} channels"] * (count > 1 and any(a.letter == "C" for a in axes))
    pairs = zip(axes, unit_names(layer.units), strict=False)
    if lacking := [axis for axis, unit in pairs if axis.has_known_unit and not unit]:
        last = lacking[-1]
        title = "a time step" if last.letter == "T" else "a pixel size"
        found.append(f"{title} of {last.step or 1:.4g} {units.symbol(last.unit or '')}")
    return found


def show_as_its_file(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """Split the layer's channels and set its scale, as `load` would have."""
    image = file_image(layer)
    assert image is not None
    pairs = zip(layer_axes(layer), image.axes, strict=True)
    image = replace(
        image, axes=tuple(replace(own, origin=a.origin) for own, a in pairs)
    )
    entries = entries_of(image, sources_of(layer), layer.name)
    claim_view(viewer)
    if re.fullmatch("[^CS]*YXS" if layer.rgb else "[^CS]*YX", image.letters):
        layers = [layer]
        for name in "scale", "translate", "units", "axis_labels":
            setattr(layer, name, entries[0].kwargs[name])
    else:
        index = viewer.layers.index(layer)
        remove_layers(viewer, [layer])
        layers = add_entries(viewer, entries, index)
    viewer.reset_view()
    return layers
