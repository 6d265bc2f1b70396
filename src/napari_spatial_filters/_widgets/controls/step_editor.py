"""A list of steps that can be added to, edited, reordered and switched off."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ..._filters.declaration import FILTERS
from ..._layers.axes import axis_names
from ..._layers.job import on_displayed_plane
from ..._layers.sampling import Sample
from ..._layers.snapshot import layout_of
from ..._recipes.step import Step
from ..docks.base import USER_ERRORS, error_text
from ..parts import Box, TextLabel, as_tooltip, button, row, set_enabled, tight
from .channel_ticks import ChannelTicks
from .form import suggestions
from .step_menu import EXAMPLE, StepMenu
from .step_page import StepPage

_STATES = Qt.CheckState.Unchecked, Qt.CheckState.Checked


class Entry(NamedTuple):
    step: Step
    is_on: bool = True


def _summary(step: Step, layer: Layer | None) -> str:
    if step.options.get("axes") is None and (step.axis_count or 2) == 2:
        return step.summary
    along = f"in {step.axis_count}-D"
    if layer is not None:
        with suppress(ValueError):
            names, axes = axis_names(layer), sorted(layout_of(layer).axes_of(step))
            along = "along " + " ".join(names[at].partition(" (")[0] for at in axes)
    return f"{step.summary}{',' if ': ' in step.summary else ':'} {along}"


class _StepList(QListWidget):  # type: ignore[misc]
    def keyPressEvent(self, event: Any) -> None:
        super().keyPressEvent(event)
        # Passed on to napari, these would remove the layer.
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            event.accept()


class StepEditor(Box):
    edited = Signal()
    selected = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.entries: list[Entry] = []
        # The image that the steps start from, and a sample of its pixels.
        self._layer: Layer | None = None
        self._sample: Sample | None = None
        self._names: Sequence[str] = ()
        self.listing = _StepList()
        self.listing.setFixedHeight(96)
        self.listing.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        tip = "Select a step to edit it, or untick it to leave it out."
        self.listing.setToolTip(as_tooltip(tip))
        self.adder, self.channels = StepMenu(), ChannelTicks(self._edit)
        self.buttons = [
            button("↑", "Move the step up.", partial(self.move, -1)),
            button("↓", "Move the step down.", partial(self.move, 1)),
            button("Remove", "Remove the step.", self.remove_step),
        ]
        self.note = TextLabel()
        self.replay_button = button(
            "Use the whole image",
            "Run this step without its limit.",
            partial(self._edit, partial(replace, obstacle=None, roi=None), redraw=True),
        )
        self.pages: dict[str, StepPage] = {}
        widgets = [row(self.adder, *self.buttons), self.note, self.replay_button]
        widgets.append(self.channels.line)
        super().__init__(widgets=widgets, labels=False)
        tight(self).native.layout().insertWidget(0, self.listing)
        # Set while a control holds something that cannot be part of a step.
        self.problem: Exception | None = None
        self.adder.changed.connect(self._on_add)
        self.listing.currentRowChanged.connect(self._on_row)
        self.listing.itemChanged.connect(self._on_tick)
        self._show_current()

    def steps(self, *, up_to_selected: bool = False) -> list[Step]:
        """Those that are switched on."""
        count = self.listing.currentRow() + 1 if up_to_selected else None
        return [entry.step for entry in self.entries[:count] if entry.is_on]

    def follow(self, layer: Layer, sample: Sample | None, names: Sequence[str]) -> None:
        """`names` are those of the channels of the layer's image."""
        self._layer, self._sample, self._names = layer, sample, names
        self.load(self.entries, self.listing.currentRow())

    def load(self, entries: Iterable[Entry], current: int = 0) -> None:
        self.entries = list(entries)
        self.listing.blockSignals(True)
        self.listing.clear()
        for at, (step, is_on) in enumerate(self.entries, 1):
            item = QListWidgetItem(f"{at}. {_summary(step, self._layer)}", self.listing)
            item.setCheckState(_STATES[is_on])
        self.listing.setCurrentRow(min(current, len(self.entries) - 1))
        self.listing.blockSignals(False)
        self._show_current()

    def move(self, by: int) -> None:
        at, entries = self.listing.currentRow(), list(self.entries)
        entries.insert(at + by, entries.pop(at))
        self._commit(entries, at + by)

    def remove_step(self) -> None:
        at = self.listing.currentRow()
        self._commit(self.entries[:at] + self.entries[at + 1 :], at)

    def _commit(self, entries: list[Entry], current: int) -> None:
        self.load(entries, current)
        self.edited.emit()

    def _on_add(self, name: str) -> None:
        if not name:
            return
        self.adder.rest()
        names = ["gaussian", "mean"] if name == EXAMPLE else [name]
        new = [Entry(self._new_step(n)) for n in names]
        at = self.listing.currentRow() + 1
        self._commit([*self.entries[:at], *new, *self.entries[at:]], at + len(new) - 1)
        self.listing.setFocus()  # An arrow key would add another step.

    def _new_step(self, name: str) -> Step:
        values = {o.name: o.start for o in FILTERS[name].options.values()}
        step = Step.of(name, values | suggestions(FILTERS[name], values, self._sample))
        if self._layer is None:
            return step
        return on_displayed_plane(step, self._viewer, self._layer)

    def _on_row(self, *_: Any) -> None:
        self._show_current()
        self.selected.emit()

    def _on_tick(self, item: Any) -> None:
        at = self.listing.row(item)
        self.entries[at] = Entry(self.entries[at].step, item.checkState() == _STATES[1])
        self.edited.emit()

    def _page(self, name: str) -> StepPage:
        if name not in self.pages:
            self.pages[name] = StepPage(self._viewer, FILTERS[name], self._edit)
            self.append(self.pages[name].box)
        return self.pages[name]

    def _show_current(self) -> None:
        at, self.problem = self.listing.currentRow(), None
        step = self.entries[at].step if at >= 0 else None
        allowed = at > 0, 0 <= at < len(self.entries) - 1, at >= 0
        for widget, is_allowed in zip(self.buttons, allowed, strict=True):
            set_enabled(widget, is_allowed)
        obstacle = step and step.obstacle
        text = f"This step cannot be replayed: {obstacle}." if obstacle else ""
        self.note.show_text(text, is_problem=True)
        self.replay_button.visible = bool(step and step.why_not_replayable)
        self.channels.show(step, self._names)
        if not self.entries:
            self.note.show_text("Add a first step: choose a filter, or type its name.")
        if step is not None:
            try:
                self._page(step.name).show(step, self._layer)
                self.pages[step.name].form.note_nans(self._sample)
            except (TypeError, ValueError) as error:
                text = f"This step has a bad option: {error}"
                self.note.show_text(text, is_problem=True)
        for name, page in self.pages.items():
            page.box.visible = step is not None and name == step.name

    def _edit(self, change: Callable[[Step], Step], *, redraw: bool = False) -> None:
        at, self.problem = self.listing.currentRow(), None
        try:
            step = change(self.entries[at].step)
        except USER_ERRORS as error:
            self.problem = error
            self.note.show_text(error_text(error), is_problem=True)
            return
        self.note.show_text()
        self.entries[at] = self.entries[at]._replace(step=step)
        self.listing.blockSignals(True)
        self.listing.item(at).setText(f"{at + 1}. {_summary(step, self._layer)}")
        self.listing.blockSignals(False)
        self.pages[step.name].form.note_nans(self._sample)
        if redraw:
            self._show_current()
        self.edited.emit()
