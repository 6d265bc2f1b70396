"""A filter's options as command-line flags."""

import argparse
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .. import kernels
from .._files.kernel_text import parse_kernel, read_kernel
from .._filters.declaration import FILTERS, Filter
from .._filters.options import Option
from .._recipes.step import Step

_LISTS = {"size": int, "axes": int, "sigma": float, "spacing": float, "pair": float}
_SINGLES = {"number": float, "radius": float, "integer": int}
_FORMS = {
    "kernel": "A text file, rows such as '1 2 1; 2 4 2; 1 2 1', or one of: "
    + ", ".join(kernels.PRESETS),
    "footprint": "A name, or a text file of 0s and 1s.",
    "level": "max, a number, or none.",
    "axes": "Negative axes count from the end and skip the channels. "
    "Letters such as TYX can name time or channels too.",
}


def add_flags(parser: argparse.ArgumentParser, declared: Filter) -> None:
    group = parser.add_argument_group("filter options")
    for option in declared.options.values():
        details: dict[str, Any] = {}
        if option.kind == "flag":
            is_on = option.default is True
            details["action"] = (
                argparse.BooleanOptionalAction if is_on else "store_true"
            )
        elif option.kind == "choice":
            details["choices"] = option.choices
        elif option.kind in _LISTS:
            details["metavar"] = "N [N ...]"
        else:
            details |= {"type": _SINGLES.get(option.kind, str), "metavar": "VALUE"}
        text = f"{option.doc} {_FORMS.get(option.kind, '')}"
        has_default = not option.is_required and option.default is not None
        if has_default and option.default is not False:
            text += f" Default: {option.default}."
        group.add_argument(
            _flag(option),
            dest=f"option_{option.name}",
            required=option.is_required,
            default=argparse.SUPPRESS,
            help=text.replace("%", "%%"),
            **details,
        )


def join_lists(argv: Sequence[str]) -> list[str]:
    """Bind the numbers after a flag to it, so that a file name can follow them."""
    flags = {
        _flag(option)
        for declared in FILTERS.values()
        for option in declared.options.values()
        if option.kind in _LISTS
    } | {"--channels"}
    joined: list[str] = []
    for word in argv:
        flag, has_value, _ = joined[-1].partition("=") if joined else ("", "", "")
        if flag in flags and re.fullmatch(r"[-+]?[\d.][-+\d.e,x×]*", word):
            joined[-1] += f" {word}" if has_value else f"={word}"
        else:
            joined.append(word)
    return joined


def channels_from(arguments: argparse.Namespace) -> list[int | str] | None:
    words = [
        word
        for given in arguments.channels or ()
        for word in re.split("[ ,]" if re.fullmatch(r"[\d ,]+", given) else ",", given)
    ]
    return [int(word) if word.isdecimal() else word for word in words if word] or None


def step_from(arguments: argparse.Namespace, declared: Filter) -> Step:
    options, letters = {}, ""
    for option in declared.options.values():
        if (given := getattr(arguments, f"option_{option.name}", None)) is not None:
            if option.kind == "axes" and given.isalpha() and given.isascii():
                letters, given = (
                    given.upper(),
                    " ".join(map(str, range(-len(given), 0))),
                )
            try:
                options[option.name] = _value(option, given)
            except (OSError, ValueError) as error:
                raise ValueError(f"{_flag(option)}: {error}") from None
    return replace(Step.of(declared.name, options), image_axes=letters).checked()


def _flag(option: Option) -> str:
    return "--" + option.name.replace("_", "-")


def _value(option: Option, given: Any) -> Any:
    if option.kind in _LISTS:
        is_whole = _LISTS[option.kind] is int
        words = re.split("[ ,x×]+" if is_whole else " ", given)
        if not is_whole and len(words) == 1 and "," in words[0]:
            words = _split_unless_decimal(words[0], option)
        try:
            values = [_LISTS[option.kind](word) for word in words]
        except ValueError:
            kind = "whole numbers" if is_whole else "numbers"
            raise ValueError(f"expected {kind}, got {given!r}") from None
        return values[0] if len(values) == 1 and option.kind != "axes" else values
    if option.kind == "level":
        if given.lower() == "none":
            return None
        return given if given == "max" else float(given)
    if option.kind == "footprint" and given not in option.choices:
        return read_kernel(given)
    if option.kind == "kernel":
        if given in kernels.PRESETS:
            return kernels.preset(given)
        if os.path.exists(given):  # noqa: PTH110 (it takes text too long for a name)
            return read_kernel(given)
        if not re.fullmatch(r"[-+\d\s.,;/e]+", given):
            raise ValueError(f"{given!r} is not found. {_FORMS['kernel']}")
        return parse_kernel(given.replace(";", "\n"))
    return given


def _split_unless_decimal(word: str, option: Option) -> list[str]:
    if option.kind != "pair" and re.fullmatch(r"\d+,\d+", word):
        raise ValueError(
            f"{word!r} is ambiguous; write {word.replace(',', '.')} "
            f"or {word.replace(',', ' ')}"
        )
    return word.split(",")
