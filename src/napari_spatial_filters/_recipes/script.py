"""Steps as Python source."""

import math
from collections.abc import Sequence
from typing import Any

from .layout import fit_to_array
from .step import Step

_TEMPLATE = """\
import napari_spatial_filters as sf


def process(image):
{body}    return image


# Where there is an `image` already, as in the napari console, filter it now.
if "image" in globals():
    result = process(image)
"""


def _literal(value: Any) -> str:
    is_special = isinstance(value, float) and not math.isfinite(value)
    return f"float('{value}')" if is_special else repr(value)


def _pick(step: Step, is_last: bool) -> str:
    """The source that takes one of several results."""
    if not step.filter.outputs or (is_last and step.output is None):
        return ""
    return f"[{step.output_index}]"


def to_script(steps: Sequence[Step]) -> str:
    """Names come from the declarations and values through `repr`, never as code."""
    lines = []
    for number, step in enumerate(fit_to_array(steps), 1):
        given = step.non_default_options()
        options = [f"{name}={_literal(value)}" for name, value in given.items()]
        call = f"sf.{step.filter.name}({', '.join(['image', *options])})"
        lines.append(f"    image = {call}{_pick(step, number == len(steps))}\n")
    return _TEMPLATE.format(body="".join(lines))
