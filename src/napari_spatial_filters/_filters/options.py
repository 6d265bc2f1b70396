"""A filter's options: their kinds, hints and shared documentation."""

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from .._base.types import Array
from .._engine.filter_input import FilterInput
from .._engine.plan import Plan

Kind = Literal[
    "size", "sigma", "radius", "spacing", "number", "integer", "flag", "choice", "pair",
    "kernel", "footprint", "level", "axes", "dtype",
]  # fmt: skip


@dataclass(frozen=True)
class Hint:
    """What an annotation's type does not say about an option."""

    kind: Kind | None = None
    label: str = ""
    # Shown unfolded, as the first option and required ones are.
    main: bool = False
    # The box to tick in order to give an optional length.
    switch: str = "Set by hand"
    # The span of its slider. Larger values can still be typed.
    slider: tuple[float, float] | None = None
    # What a required option starts at in a widget.
    start: Any = 0
    # What it starts at in a widget on an RGB image, if not at its default.
    on_colour: Any = None
    # A better start, from a sample of the image and the other options.
    suggest: Callable[[Array, Mapping[str, Any]], Any] | None = None
    # The option whose statistic this one only steers, and so gives way to.
    steers: str | None = None
    # What to call its statistic, and a plot of it by its name in `_widgets/plots`.
    measured: str = ""
    plot: str = ""
    # A spacing that an image with unequal pixels fills in, whatever the lengths' unit.
    follows_image: bool = False
    # None stands for a new random number, which a recipe records.
    is_seed: bool = False


Size = Annotated[int | Sequence[int], Hint("size")]
Sigma = Annotated[float | Sequence[float], Hint("sigma")]
HighSigma = Annotated[float | Sequence[float] | None, Hint("sigma", main=True)]
# One length for all filtered axes.
Radius = Annotated[float, Hint("radius")]
Pair = Annotated[tuple[float, float] | None, Hint("pair", measured="Range")]
SeparateColours = Annotated[bool, Hint(on_colour=False)]

_COMMON_HINTS = {
    "axes": Hint("axes"),
    "dtype": Hint("dtype", "Result type"),
    "mode": Hint(label="Border"),
    "cval": Hint(label="Border value"),
    "nan_policy": Hint(label="NaNs"),
}
# Every filter takes these, but they change nothing without a window.
WINDOW_OPTIONS = ("axes", "mode", "cval", "nan_policy")
# A filter's own docstring has only the options that are not here, or that differ.
_SHARED_DOCS = """\
image : array
    The image. It is never modified.
size : int or sequence of int
    The width of the window, or one per filtered axis. Even sizes grow by one.
footprint : {"box", "disk", "imagej"} or bool array
    The shape of the window. A disk is the ellipse that fits the size, and imagej
    is ImageJ's slightly fuller circle.
axes : int or sequence of int, optional
    The filtered axes. By default the last two that are not `channel_axis`.
channel_axis : int, optional
    The colour axis.
alpha : bool
    The last channel is alpha. It is carried over unchanged, and fully transparent
    pixels are left out of the windows.
mode : str
    The rule at the border. reflect, mirror, nearest, wrap and constant continue the
    image; shrink cuts the window; keep, fill and crop leave the border uncomputed.
cval : float
    The value outside the image for constant, and of the border for fill.
nan_policy : {"propagate", "omit"}
    propagate gives NaN wherever the window holds one; omit leaves NaNs out.
dtype : dtype, optional
    The type of the result. Values are rounded and saturated, never rescaled."""
_RETURNS = "Returns\n-------\n"
# For a filter whose docstring has no Returns section.
_USUAL_RETURNS = f"""{_RETURNS}array
    The filtered image, of the image's type unless `dtype` is given."""


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    label: str
    doc: str
    default: Any
    is_optional: bool
    is_main: bool
    choices: tuple[str, ...]
    hint: Hint

    @property
    def start(self) -> Any:
        return self.hint.start if self.is_required else self.default

    @property
    def is_length(self) -> bool:
        return self.kind in ("size", "sigma", "radius")

    @property
    def takes_units(self) -> bool:
        return self.is_length or self.kind == "spacing"

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty


def spelled_out(
    make_plan: Callable[..., Plan], defaults: Mapping[str, Any], inherited: str
) -> tuple[inspect.Signature, str]:
    """The signature without `**common`, and the docstring with every option in it."""
    own = list(inspect.signature(make_plan).parameters.values())
    if own[-1].kind is inspect.Parameter.VAR_KEYWORD:
        own[-1:] = (
            p.replace(default=defaults.get(p.name, p.default))
            for p in inspect.signature(FilterInput.of).parameters.values()
            if p.kind is inspect.Parameter.KEYWORD_ONLY
        )
    doc, title = inspect.getdoc(make_plan) or "", "Parameters\n----------\n"
    entries = entries_of(_SHARED_DOCS) | entries_of(inherited) | entries_of(doc)
    if missing := [p.name for p in own if p.name not in entries]:
        raise TypeError(f"{make_plan.__name__} must document {missing[0]}")
    if _RETURNS not in doc:
        doc = doc.replace("See Also", f"{_USUAL_RETURNS}\n\nSee Also")
    head, returns, tail = doc.partition(_RETURNS)
    listed = "\n".join(entries[p.name] for p in own)
    doc = f"{head.partition(title)[0]}{title}{listed}\n\n{returns}{tail}"
    return inspect.Signature(own), doc


def entries_of(doc: str) -> dict[str, str]:
    """Each entry under a docstring's Parameters, by its name."""
    parameters = doc.partition("\nReturns")[0].partition("\nSee Also")[0]
    found = re.findall(r"^((\w+) : .*(?:\n    .*)+)", parameters, re.M)
    return {name: entry for entry, name in found}


def without_annotations(signature: inspect.Signature) -> inspect.Signature:
    """Their hints would bury the arguments in `help`."""
    parameters = signature.parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def option_of(
    parameter: inspect.Parameter, entry: str, suggest: Callable[..., Any] | None = None
) -> Option:
    name, annotation = parameter.name, parameter.annotation
    hint = replace(_COMMON_HINTS.get(name, Hint()), suggest=suggest)
    if typing.get_origin(annotation) is Annotated:
        annotation, *_, hint = typing.get_args(annotation)
    is_union = typing.get_origin(annotation) in (types.UnionType, typing.Union)
    members = typing.get_args(annotation) if is_union else (annotation,)
    is_literal = typing.get_origin(members[0]) is Literal
    plain: dict[Any, Kind] = {bool: "flag", int: "integer", float: "number"}
    is_first = parameter.kind is not inspect.Parameter.KEYWORD_ONLY
    return Option(
        name=name,
        kind=hint.kind or ("choice" if is_literal else plain[members[0]]),
        label=hint.label or name.replace("_", " ").capitalize(),
        doc=" ".join(entry.partition("\n")[2].replace("`", "").split()),
        default=parameter.default,
        is_optional=type(None) in members,
        is_main=hint.main or is_first or parameter.default is parameter.empty,
        choices=typing.get_args(members[0]) if is_literal else (),
        hint=hint,
    )
