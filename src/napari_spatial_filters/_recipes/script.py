"""Steps as Python source."""

import math
from collections.abc import Sequence
from typing import Any

from .arrays import channel_layout, fit_to_array, for_one_channel
from .channels import result_axis
from .layout import Layout
from .step import Step

_TEMPLATE = """\
{imports}import napari_spatial_filters as sf


{functions}

# Where there is an `image` already, as in the napari console, filter it now.
if "image" in globals():
    result = process(image)
"""


_WHOLE = """\
def process(image):
{body}    return image
"""
_BY_CHANNEL = """\
def process_channel(image, channel):
{body}    return image


def process(image):
    channels = np.moveaxis(image, {axis}, 0)
    results = [process_channel(each, at) for at, each in enumerate(channels)]
    return {joined}
"""


def _literal(value: Any) -> str:
    is_special = isinstance(value, float) and not math.isfinite(value)
    return f"float('{value}')" if is_special else repr(value)


def _pick(step: Step, is_last: bool) -> str:
    """The source that takes one of several results."""
    if not step.filter.outputs or (is_last and step.output is None):
        return ""
    return f"[{step.output_index}]"


def _line(step: Step, is_last: bool) -> str:
    options = [f"{n}={_literal(v)}" for n, v in step.non_default_options().items()]
    call = f"sf.{step.filter.name}({', '.join(['image', *options])})"
    return f"    image = {call}{_pick(step, is_last)}\n"


def to_script(steps: Sequence[Step]) -> str:
    """Names come from the declarations and values through `repr`, never as code."""
    if steps and (found := channel_layout(steps, None)):
        functions = _by_channel(steps, *found)
        return _TEMPLATE.format(imports="import numpy as np\n", functions=functions)
    fitted = fit_to_array(step.as_estimated() for step in steps)
    body = "".join(_line(step, at == len(steps)) for at, step in enumerate(fitted, 1))
    return _TEMPLATE.format(imports="", functions=_WHOLE.format(body=body))


def _by_channel(steps: Sequence[Step], layout: Layout, axis: int) -> str:
    last, lines = steps[-1], []
    has_several = bool(last.filter.outputs) and last.output is None
    if has_several and last.channels:
        raise ValueError(
            f"for a script, choose one result of the last step, {last.name}"
        )
    for at, step in enumerate(steps):
        if any(isinstance(channel, str) for channel in step.channels):
            raise ValueError(f"for a script, give {step.name}'s channels by position")
        is_apart = len(step.estimates) > 1
        everywhere = range(len(step.estimates)) if is_apart else ()
        channels = [*map(int, step.channels or everywhere)]
        for group in [[each] for each in channels] if is_apart else [channels]:
            estimated = [*steps[:at], step.as_estimated(group[0] if group else 0)]
            line = _line(
                for_one_channel(estimated, layout, axis)[-1], at == len(steps) - 1
            )
            lines.append(f"    if channel in {group}:\n    {line}" if group else line)
    # The array's number of axes is not known, so count from the end that the steps do.
    given = [s.options.get("channel_axis") for s in steps]
    is_from_start = any(at is not None and at >= 0 for at in given)
    drops = "S" in layout.letters and any(step.filter.drops_colour for step in steps)
    count = 0 if is_from_start else len(layout.axes)
    after = result_axis(steps, layout, axis) - (
        count and count - drops + last.filter.is_picture
    )
    joined = f"np.stack(results, {after})"
    if has_several:
        joined = f"tuple(np.stack(each, {after}) for each in zip(*results))"
    elif layout.has_alpha and "S" not in layout.letters:
        joined = f"np.stack([*results[:-1], channels[-1]], {after})"
    return _BY_CHANNEL.format(body="".join(lines), axis=axis - count, joined=joined)
