"""The default of `value_range`, which several filters share."""

from functools import partial
from typing import Any

import numpy as np

from .._base import checks
from .._engine.filter_input import FilterInput
from .._engine.plan import Statistic
from .._engine.ranges import finite_range


def range_or_statistic(
    inp: FilterInput, value_range: Any
) -> tuple[Any, dict[str, Statistic]]:
    """The range if it is known, or else the statistic that finds it."""
    if value_range is not None:
        return checks.pair("value_range", value_range), {}
    if inp.dtype == np.uint8:
        return (0, 255), {}
    return None, {"value_range": partial(finite_range, inp)}
