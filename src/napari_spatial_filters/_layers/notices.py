"""What the user should know about a result, in words."""

import numpy as np

from .job import Result

_NAMES = {
    "noise": "Estimated noise σ",
    "normalize": "Strongest edge",
    "in_range": "Range",
    "value_range": "Range",
}


def statistics_text(result: Result) -> str:
    return "; ".join(
        f"{_NAMES.get(name, name)}: " + " to ".join(f"{v:.5g}" for v in np.ravel(value))
        for name, value in result.measured.items()
    )


def notice(result: Result) -> str:
    """Empty unless a whole result differs from what the user may expect."""
    parts = []
    if result.is_too_large:
        parts.append("The result would not fit in memory, so it is lazy.")
    if result.is_estimate:
        parts.append(
            f"{statistics_text(result)}. That is an estimate from patches of the image; "
            "set it yourself to use another."
        )
    return " ".join(parts)
