"""Plots, legends and tables."""

from collections.abc import Sequence
from typing import Any

from ..._filters.options import Option
from ..parts import Box, tight
from .compass import Legend
from .noise import NoisePlot

__all__ = ["LEGENDS", "Legend", "StatisticPlots"]

# By the `style` of a result, and by the `plot` of an option's statistic.
LEGENDS = {"directions": Legend}
_PLOTS = {"noise": NoisePlot}


class StatisticPlots(Box):
    """Makes each plot when a statistic first asks for it."""

    def __init__(self) -> None:
        super().__init__(labels=False, visible=False)
        tight(self)
        self._plots: dict[str, NoisePlot] = {}

    def show_statistics(self, statistics: Sequence[tuple[Option, Any]]) -> None:
        values = {o.hint.plot: value for o, value in statistics[::-1] if o.hint.plot}
        for name in values.keys() - self._plots.keys():
            self._plots[name] = _PLOTS[name]()
            self.append(self._plots[name])
        for name, plot in self._plots.items():
            plot.show_statistic(values.get(name))
        self.native.setVisible(bool(values))
