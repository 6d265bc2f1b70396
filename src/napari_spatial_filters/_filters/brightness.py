"""Filters that change the brightness of colours, and keep their hue and saturation."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.regions import region_shape, relative
from .._base.types import Array, exact_float, limits
from .._core.window import trailing
from .._engine.plan import Block, Plan


def in_brightness(plan: Plan) -> Plan:
    """The plan on the greatest of R, G and B, which then change in proportion.

    Its function must give floats.
    """
    inp, dtype = plan.input, plan.outputs[0].dtype
    others, colour = inp.block_axes[: -inp.ndim], inp.channel_axis
    assert colour is not None
    at, func = others.index(colour), plan.func

    def colours_of(values: Array, block: Block) -> Array:
        planes = [region_shape(block.span)[axis] for axis in others]
        return np.moveaxis(values.reshape(*planes, *values.shape[1:]), at, 0)[:3]

    def keeping_hue(block: Block, **statistics: Any) -> Array:
        colours, shape = colours_of(block.data, block), (-1, *block.data.shape[1:])
        brightness, valid = colours.max(axis=0), block.valid
        if valid is not None:
            valid = np.reshape(colours_of(valid, block).all(axis=0), shape)
            brightness.reshape(shape)[~valid] = 0
        grey = block._replace(data=brightness.reshape(shape), valid=valid)
        tile = [relative(block.region, block.span)[axis] for axis in inp.axes]
        old = trailing(brightness, tile).astype(exact_float(brightness.dtype))
        new = np.reshape(func(grey, **statistics), old.shape)
        if dtype.kind != "f":  # Saturating each colour would change the hue.
            new = new.clip(*np.array(limits(dtype), new.dtype))
        # The runner puts alpha back.
        wanted = np.arange(inp.shape[colour])[block.region[colour]].clip(0, 2)
        own = trailing(colours, tile)[wanted]
        return np.moveaxis(np.where(old == 0, own + new, own / old * new), 0, at)

    return replace(plan, input=replace(inp, joins_colours=True), func=keeping_hue)
