"""The controls for one step of a recipe."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ..._filters.declaration import Filter
from ..._layers.job import filtered_plane
from ..._layers.snapshot import layout_of
from ..._recipes.step import Step
from ..parts import Choice, Collapsible, column, labelled, set_silently
from .form import Form
from .lengths import LengthUnits
from .scope import Scope

_AXIS_NAMES = "5th", "4th", "z", "y", "x"


class StepPage:
    """Shows one step of its filter at a time, and reports each edit as a function."""

    def __init__(
        self,
        viewer: ViewerModel,
        declared: Filter,
        edited: Callable[[Callable[[Step], Step]], object],
    ) -> None:
        self._viewer = viewer
        self._layer: Layer | None = None
        self.form = Form(declared)
        self.scope = Scope(viewer, declared, has_region=False)
        self.output = Choice(
            [("all", ""), *declared.outputs],
            "Which of its results to keep. A next step takes the first.",
            label="Result",
        )
        self.form.main.extend(self.scope.lines)
        if declared.outputs:
            self.form.main.append(labelled(self.output))
        self.box = column(self.form.main, self.form.nan_note)
        if len(self.form.more):
            self.box.append(Collapsible("More options", self.form.more))

        self.form.edited.connect(lambda name: edited(lambda s: self._with(s, name)))
        self.output.changed.connect(
            lambda name: edited(lambda step: replace(step, output=name or None))
        )
        for control in self.scope.axes, self.scope.ticks, self.scope.units:
            control.changed.connect(lambda: edited(self._with_scope))

    def show(self, step: Step, layer: Layer) -> None:
        """`layer` gives the axes their names and sizes, if the step fits it."""
        values, axes, ratios = dict(step.options), None, np.empty(0)
        try:
            if layer is not None:
                layout = layout_of(layer)
                axes = sorted(layout.axes_of(step))
                # A spacing alone may have a unit, beside lengths in pixels.
                has_unit = any(step.lengths.values()) or not step.length_options()
                if (
                    has_unit
                    and step.unit
                    and None not in (sizes := layout.sizes_for(step, axes))
                ):
                    ratios = np.divide(layout.own_units(axes)[0], sizes)
                axes = None if axes == filtered_plane(self._viewer, layer) else axes
        except ValueError:
            layer = None
        self._layer = layer
        self.scope.show(layer, axes, bool(ratios.size))
        for name, value in step.lengths.items() if ratios.size else ():
            if value is not None:
                values[name] = np.multiply(
                    value, ratios if np.ndim(value) else ratios[-1]
                ).tolist()
        names = _AXIS_NAMES[-(step.axis_count or 2) :]
        is_known = layer is not None and len(names) <= layer.ndim
        self.form.measure(self.scope.length_units if is_known else LengthUnits(names))
        self.form.show_values(values)
        set_silently(self.output, step.output or "")

    def _with(self, step: Step, name: str) -> Step:
        """Only the edited option changes, since controls round what they show."""
        if step.filter.options[name].is_length and self.scope.units.value:
            return self._with_lengths(step)
        return step.changed(**{name: self.form.value(name)})

    def _with_scope(self, step: Step) -> Step:
        if (layer := self._layer) is None:
            return step
        self.scope.follow(layer)
        self.form.measure(self.scope.length_units)
        chosen = self.scope.chosen_axes(layer) or filtered_plane(self._viewer, layer)
        layout = layout_of(layer)
        axes = [axis - len(layout.axes) for axis in chosen]
        step = layout.naming(step, None if chosen == layout.space[-2:] else axes)
        no_spacing = dict.fromkeys(step.filter.names_of("spacing"))
        return self._with_lengths(step.changed(**no_spacing))

    def _with_lengths(self, step: Step) -> Step:
        names = [name for name, o in step.filter.options.items() if o.is_length]
        step = step.changed(**{name: self.form.value(name) for name in names})
        if self._layer is None or not self.scope.units.value:
            return step
        return layout_of(self._layer).in_units(step, names)
