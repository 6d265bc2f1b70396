"""The range of an image's finite values, by its extremes or by percentiles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.regions import Region
from .._base.types import FLOAT64, Array
from .._core.median.order import from_keys, to_keys
from .filter_input import FilterInput
from .plan import Block, Plan, Reduction, block_reader

_DIGIT_BITS = 16


def value_reader(inp: FilterInput, mode: str = "reflect", **fields: Any) -> Plan:
    """Reads the values as they are, with transparent pixels marked as missing."""
    inp = replace(inp, mode=mode, omit_nan=False, omit_transparent=inp.has_alpha)
    return block_reader(inp, **fields)


def finite_values(block: Block) -> Array:
    values = block.data.reshape(-1) if block.valid is None else block.data[block.valid]
    if values.dtype.kind != "f" or (is_finite := np.isfinite(values)).all():
        return values
    return values[is_finite]


def finite_range(inp: FilterInput, regions: Sequence[Region]) -> Reduction:
    """The least and greatest value; (0, 0) if none is finite."""

    def extremes(block: Block) -> list[float]:
        values = finite_values(block)
        return [values.min().item(), values.max().item()] if values.size else []

    def widest(a: list[float], b: list[float]) -> list[float]:
        return [min(a + b), max(a + b)] if a or b else []

    def finish(found: list[float] | None) -> tuple[float, float]:
        low, high = found or (0, 0)
        return low + 0, high + 0  # Adding makes bools numbers.

    return Reduction(value_reader(inp), regions, extremes, widest, finish)


class _Search(NamedTuple):
    """How far the search for the samples on both sides of each percentile has come."""

    # For each sample: the bits found so far, and its rank among values with them.
    targets: Sequence[tuple[int, int]] = ((0, 0),)
    # Where the percentiles lie among the sorted values. Empty if there are none.
    places: Sequence[float] = ()

    @property
    def prefixes(self) -> list[int]:
        return sorted({prefix for prefix, _ in self.targets})


def percentile_range(
    inp: FilterInput, percentiles: tuple[float, float], regions: Sequence[Region]
) -> Reduction:
    """As `np.percentile`, without a copy: each pass finds 16 more bits of each."""
    dtype = inp.dtype if inp.dtype.itemsize <= 8 else FLOAT64
    key_type = to_keys(np.empty(0, dtype)).dtype
    word, bits = np.dtype(f"u{dtype.itemsize}").type, 8 * dtype.itemsize
    sign = word((key_type.kind == "i") << (bits - 1))
    digit = min(bits, _DIGIT_BITS)

    def histograms(shift: int, search: _Search, block: Block) -> Array:
        keys = (to_keys(finite_values(block)).view(word) ^ sign) >> word(shift)
        groups = [keys]
        if shift + digit < bits:
            groups = [keys[keys >> word(digit) == word(p)] for p in search.prefixes]
        digits = (group.astype(np.uint16) for group in groups)
        return np.array([np.bincount(group, minlength=1 << digit) for group in digits])

    def narrow(shift: int, search: _Search, counts: Array | None) -> Any:
        if counts is None or not counts.any():
            return search if shift else (0, 0)
        ranks, places = search
        if not places:
            places = [share / 100 * (int(counts.sum()) - 1) for share in percentiles]
            ranks = [(0, f(place)) for place in places for f in (math.floor, math.ceil)]
        targets = []
        for prefix, rank in ranks:
            row = counts[search.prefixes.index(prefix)]
            found = int(row.cumsum().searchsorted(rank, side="right"))
            targets.append((prefix << digit | found, rank - int(row[:found].sum())))
        if shift:
            return _Search(targets, places)
        keys = np.array([prefix for prefix, _ in targets], word) ^ sign
        low, high = from_keys(keys.view(key_type), dtype).astype(float).reshape(2, 2).T
        return tuple((low + (high - low) * np.remainder(places, 1)).tolist())

    def up_to(shift: int) -> Reduction:
        reader = value_reader(inp, block_dtype=dtype)
        steps = partial(histograms, shift), np.add, partial(narrow, shift)
        if shift + digit == bits:
            return Reduction(reader, regions, *steps).after(_Search())
        return Reduction(reader, regions, *steps, earlier=up_to(shift + digit))

    return up_to(0)
