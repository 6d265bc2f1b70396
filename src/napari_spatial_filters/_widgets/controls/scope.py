"""Where a filter works: along which axes, in which units and inside which region."""

import re
import weakref
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ..._filters.declaration import Filter
from ..._layers.axes import axis_names, name_channels
from ..._layers.job import filtered_plane
from ..._layers.kinds import is_region
from ..._layers.roi import ROI
from ..._layers.snapshot import layout_of
from ..parts import (
    Choice,
    LayerChoice,
    checkbox,
    labelled,
    row,
    set_silently,
    show_line,
)
from .lengths import LengthUnits


class Scope:
    """Each control shows only when the layers give it a meaning."""

    def __init__(
        self, viewer: ViewerModel, declared: Filter, *, has_region: bool = True
    ) -> None:
        self._viewer, self._has_region = viewer, has_region
        self._has_axes = "axes" in declared.options
        self._has_lengths = any(o.takes_units for o in declared.options.values())
        self.axes = Choice(
            [("Plane by plane", False), ("Choose axes", True)],
            "Filter each displayed plane on its own, or along the axes you choose.",
            label="Axes",
        )
        self.ticks = row()
        self.channel_axis = Choice(
            [("none", -1)],
            "Say which slider is channels. They then never mix, and each has its own "
            "noise. It labels that axis c.",
            label="Channels",
        )
        self.channel_axis.changed.connect(self._on_channel_axis)
        self._layer: weakref.ref[Layer] | None = None
        self.units = Choice(
            [("pixels", False)],
            "Give sizes in the layer's units, converted along each axis by its scale. "
            "Derivatives are divided by the pixel size.",
            label="Units",
        )
        self.region = LayerChoice(
            "Whole image",
            "Filter only inside a Shapes or Labels layer. The rest stays as it is.",
            label="Region",
        )
        tip = "A shape that is drawn on one plane counts on all."
        self.every_plane = checkbox("On every plane", tip)
        self.controls: list[Any] = [self.axes, self.ticks, self.units]
        self.controls += [self.region, self.every_plane]
        # The ticks of five axes need the whole width.
        self.lines = [
            row(each) if each is self.ticks else labelled(each)
            for each in (self.channel_axis, *self.controls)
        ]
        self._boxes: list[CheckBox] = []
        self._names: list[str] = []
        self._ndim = 0
        # The physical unit that lengths are in, if they are.
        self.unit: str | None = None
        self.length_units = LengthUnits()

    def follow(self, layer: Layer) -> None:
        regions = [*filter(is_region, self._viewer.layers)] if self._has_region else []
        self.region.offer_layers(regions)
        show_line(self.region, bool(regions))
        region = self.region.layer
        show_line(self.every_plane, isinstance(region, Shapes) and region.ndim > 2)
        self._follow_channels(layer)
        is_stack = layer is not None and layer.ndim > 2 and self._has_axes
        show_line(self.axes, is_stack)
        show_line(self.ticks, is_stack and self.axes.value)
        show_line(self.units, False if layer is None else self._follow_geometry(layer))

    def _follow_channels(self, layer: Layer | None) -> None:
        """Where neither labels nor a file explain four or more axes, the user can."""
        self._layer = None if layer is None else weakref.ref(layer)
        letters = "" if layer is None else layout_of(layer).letters.removesuffix("S")
        is_open = len(letters) > 3 and re.fullmatch("Q*C?Q*YX", letters) is not None
        show_line(self.channel_axis, is_open)
        if layer is not None and is_open:
            sliders = self._viewer.dims.axis_labels[-layer.ndim : -2]
            self.channel_axis.offer(
                [("none", -1), *((f"slider {n}", at) for at, n in enumerate(sliders))]
            )
            set_silently(self.channel_axis, letters.find("C"))

    def _on_channel_axis(self, axis: int) -> None:
        if (layer := self._layer and self._layer()) is not None:
            name_channels(layer, axis)

    def _follow_geometry(self, layer: Layer) -> bool:
        """Returns whether there is a choice of units."""
        names, layout = (
            axis_names(layer, self._viewer.dims.axis_labels),
            layout_of(layer),
        )
        plane = filtered_plane(self._viewer, layer)
        # Which of several unexplained axes is depth would be a guess.
        is_known = layout.letters.count("Q") < 2 or "Z" in layout.letters
        self._label_ticks(names, layout.space[-3:] if is_known else plane)
        shown = ", ".join(names[axis] for axis in plane)
        self.axes.offer([(f"Each plane: {shown}", False), ("Choose axes", True)])
        axes = self._ticked(layer) or plane
        sizes, unit = layout.own_units(axes)
        symbol, is_scaled = unit or "scale units", unit is not None or set(sizes) != {1}
        self.units.offer([("pixels", False), *[(symbol, True)] * is_scaled])
        self.unit = unit if self.units.value else None
        used = [names[axis] for axis in axes]
        physical = LengthUnits(used, sizes, symbol)
        if time := layout.time_unit(axes):
            own = [symbol if at in layout.space else time for at in axes]
            physical = physical._replace(own_units=own)
        self.length_units = physical if self.units.value else LengthUnits(used)
        return is_scaled and self._has_lengths

    def _label_ticks(self, names: list[str], usual: Sequence[int]) -> None:
        while len(self._boxes) < len(names):
            self._boxes.append(checkbox("", "Filter along this axis."))
            self.ticks.append(self._boxes[-1])
        for axis, box in enumerate(self._boxes):
            box.native.setVisible(axis < len(names))
            if axis < len(names):
                box.text = names[axis][: 32 // len(names)].replace("&", "&&")
        if names != self._names:
            self._names, self._ndim = names, len(names)
            self._tick(usual)

    def _tick(self, axes: Sequence[int]) -> None:
        for axis, box in enumerate(self._boxes):
            set_silently(box, axis in axes)

    def _ticked(self, layer: Layer) -> list[int] | None:
        if not (self._has_axes and self.axes.value and self._ndim > 2):
            return None
        shift = layer.ndim - self._ndim
        ticked = (axis + shift for axis, box in enumerate(self._boxes) if box.value)
        return [axis for axis in ticked if axis >= 0]

    def chosen_axes(self, layer: Layer) -> list[int] | None:
        """None for plane by plane. They line up with the first layer's at the end."""
        if (axes := self._ticked(layer)) == []:
            raise ValueError("tick at least one axis")
        return axes

    def roi(self, *, is_frozen: bool) -> ROI | None:
        if (layer := self.region.layer) is None:
            return None
        return ROI(layer, is_frozen=is_frozen, every_plane=self.every_plane.value)

    def show(self, layer: Layer, axes: Sequence[int] | None, is_physical: bool) -> None:
        """Set the axes and units without it counting as an edit."""
        self.follow(layer)
        if layer is not None:
            with self.axes.changed.blocked(), self.units.changed.blocked():
                self.axes.value = axes is not None
                if axes is not None:
                    self._tick(axes)
                self.follow(layer)
                self.units.value = is_physical and True in self.units.choices
            self.follow(layer)

    def settings(self) -> Any:
        ticked = [at - self._ndim for at, box in enumerate(self._boxes) if box.value]
        axes = ticked if self.axes.value else None
        return axes, self.units.value, self.region.value, self.every_plane.value

    def restore(self, settings: Any, layer: Layer) -> None:
        axes, is_physical, region, self.every_plane.value = settings
        self.show(layer, axes and layer and [a + layer.ndim for a in axes], is_physical)
        if region in self.region.choices:
            self.region.value = region
