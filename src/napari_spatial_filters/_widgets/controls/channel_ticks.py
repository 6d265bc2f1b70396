"""The channels that a step of a recipe is for."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from magicgui.widgets import CheckBox

from ..._recipes.channels import limited, positions_of
from ..._recipes.step import Step
from ..parts import as_tooltip, checkbox, column, labelled, row, set_silently, show_line

_IN_A_ROW, _LONGEST_NAME = 3, 9


class ChannelTicks:
    def __init__(self, edited: Callable[[Callable[[Step], Step]], object]) -> None:
        self._edited = edited
        self._names: Sequence[str] = ()
        self.boxes: list[CheckBox] = []
        self._rows = column()
        self._rows.label = "Channels"
        self.line = labelled(self._rows)

    def show(self, step: Step | None, names: Sequence[str]) -> None:
        self._names, ticked = names, list[int]()
        show_line(
            self._rows, step is not None and (len(names) > 1 or bool(step.channels))
        )
        while len(self.boxes) < len(names):
            if not len(self.boxes) % _IN_A_ROW:
                self._rows.append(line := row())
                self._last_row = line
            self.boxes.append(box := checkbox("", ""))
            self._last_row.append(box)
            box.changed.connect(lambda: self._edited(self._limit))
        with suppress(ValueError):  # The dock says that a channel is not there.
            ticked = positions_of(step, names) if step else []
        for at, box in enumerate(self.boxes):
            box.native.setVisible(at < len(names))
            if at < len(names):
                name = names[at] or str(at)
                box.text = name[:_LONGEST_NAME].replace("&", "&&")
                box.tooltip = as_tooltip(f"Run this step on channel {name}.")
            set_silently(box, at in ticked)

    def _limit(self, step: Step) -> Step:
        ticked = [at for at, box in enumerate(self.boxes) if box.value]
        if not ticked:
            raise ValueError("tick at least one channel")
        is_all = len(ticked) == len(self._names)
        return step.limited_to(None) if is_all else limited(step, ticked, self._names)
