"""A small plot of the noise that Denoise has learnt, against brightness."""

from itertools import cycle

import numpy as np

from ..._core.noise.model import NoiseModel
from .lines import COLOUR_CURVES, GREY_CURVE, Curve, LinePlot


class NoisePlot(LinePlot):
    def __init__(self) -> None:
        tip = (
            "The standard deviation of the noise at each brightness, one line per "
            "channel. Shot noise rises, read noise is level, and clipping makes "
            "it fall at the ends."
        )
        super().__init__(tip)

    def show_statistic(self, model: NoiseModel | None) -> None:
        channels = model.channels if model else ()
        colours = cycle(COLOUR_CURVES if len(channels) > 1 else [GREY_CURVE])
        curves = [
            Curve(np.array(channel.brightness), np.array(channel.std), colour)
            for channel, colour in zip(channels, colours, strict=False)
            if channel.unit
        ]
        self.show_curves(curves, "brightness", "noise", from_zero=True)
