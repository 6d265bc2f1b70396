"""Learns noise models from a bounded, repeatable sample of the image."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.progress import map_with_progress
from ..._base.regions import (
    Region,
    intersection,
    region_shape,
    relative,
    replace_slice,
)
from ..._base.types import Array, Shape, wide_float
from ..._core.noise.fitting import estimate_channel
from ..._core.noise.model import ChannelNoise, NoiseModel
from ..._core.noise.rounding import rounding_moves_mean
from ..._engine.blas import serial_blas
from ..._engine.filter_input import FilterInput
from ..._engine.plan import Block, Reduction
from ..._engine.ranges import value_reader
from .survey import Group, Survey


class _Piece(NamedTuple):
    """The part of one box that a tile holds."""

    group: int
    box: int
    place: Region
    values: Array


def learn_noise_model(
    inp: FilterInput, window: Shape, regions: Sequence[Region]
) -> Reduction:
    """The sample depends on the regions alone, not on chunks or threads."""
    for axis in inp.channel_axes:
        regions = [replace_slice(r, axis, slice(0, inp.colour_count)) for r in regions]
    regions = [region for region in regions if 0 not in region_shape(region)]
    patch = _patch_shape(inp, window, regions) if regions else (1,) * inp.ndim
    survey = Survey(inp, patch, regions)
    return Reduction(
        value_reader(inp),
        survey.parts,
        partial(_keep, inp),
        operator.add,
        partial(_learn_channel, inp, patch),
        earlier=survey.reduction(),
        narrowed=_all_boxes,
        apart=inp.channel_axes,
        gather=_joined,
    )


def _all_boxes(groups: Sequence[Group]) -> list[Region]:
    """Boxes can overlap, and then their pieces are kept twice, which does no harm."""
    return [box for group in groups for box in group.boxes]


def _keep(inp: FilterInput, groups: Sequence[Group], block: Block) -> list[_Piece]:
    values, tile = block.data, block.region
    if block.valid is not None:
        values = np.where(block.valid, values.astype(wide_float(inp.dtype)), np.nan)
    values = values.reshape([region_shape(tile)[axis] for axis in inp.block_axes])
    values, pieces = values.transpose(np.argsort(inp.block_axes)), []
    for at, group in enumerate(groups):
        for index in group.touching(tile):
            part = intersection(box := group.boxes[index], tile)
            held = values[relative(part, tile)].copy()
            pieces.append(_Piece(at, index, relative(part, box), held))
    return pieces


def _learn_channel(
    inp: FilterInput, patch: Shape, groups: Sequence[Group], pieces: list[_Piece] | None
) -> NoiseModel:
    if not pieces:
        return NoiseModel((ChannelNoise(),))

    def learn(at: int) -> tuple[ChannelNoise, bool]:
        boxes = [
            np.empty(region_shape(b), wide_float(inp.dtype)) for b in groups[at].boxes
        ]
        for piece in (piece for piece in pieces if piece.group == at):
            boxes[piece.box][piece.place] = piece.values
        boxes = [box.transpose(inp.block_axes) for box in boxes]
        boxes = [box.reshape(-1, *box.shape[-inp.ndim :]) for box in boxes]
        with serial_blas():
            return estimate_channel(boxes, patch), rounding_moves_mean(boxes)

    own = sorted({piece.group for piece in pieces})
    (usual, *others), moves = zip(*map_with_progress(learn, own), strict=True)
    planes = (frozenset(groups[at].planes) for at in own[1:])
    noise = replace(usual, others=tuple(zip(planes, others, strict=True)))
    return NoiseModel((noise,), any(moves))


def _joined(models: Mapping[Shape, NoiseModel]) -> NoiseModel:
    channels = tuple(model.channels[0] for model in models.values())
    return NoiseModel(
        channels, any(each.rounding_moves_mean for each in models.values())
    )


def _patch_shape(inp: FilterInput, window: Shape, regions: Sequence[Region]) -> Shape:
    """8×8 along the last two axes that are really filtered, or 32 along only one."""
    lengths = np.min([region_shape(region) for region in regions], axis=0)[[*inp.axes]]
    used = [at for at in range(inp.ndim) if window[at] > 1 and lengths[at] > 1]
    usual = [32] if len(used) == 1 else [8, 8, 4, 2]
    sides = dict(zip(used[::-1], usual, strict=False))
    return tuple(min(sides.get(at, 1), int(n)) for at, n in enumerate(lengths))
