"""A plot of the values along a line, before and after filtering."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .lines import COLOUR_CURVES, GREY_CURVE, Curve, LinePlot


class Profile(NamedTuple):
    name: str
    distances: Array
    unit: str
    before: Sequence[float]
    after: Sequence[float]
    # That of its layer, if it has one.
    colour: str = ""


class ProfilePlot(LinePlot):
    def __init__(self) -> None:
        super().__init__("The values along the line: faint before, and bold after.")

    def show_profiles(self, profiles: Sequence[Profile]) -> None:
        curves, usual = [], COLOUR_CURVES if len(profiles) > 1 else (GREY_CURVE,)
        for at, each in enumerate(profiles):
            colour = each.colour or usual[at % len(usual)]
            curves.append(
                Curve(
                    each.distances, np.array(each.before, float), colour, is_faint=True
                )
            )
            curves.append(Curve(each.distances, np.array(each.after, float), colour))
        self.show_curves(curves, profiles[0].unit if profiles else "", "value")
