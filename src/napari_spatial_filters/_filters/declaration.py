"""One declaration per filter.

A filter's signature, annotations and docstring give its public function, widget,
tooltips, recipe step and command-line flags.
"""

import inspect
import operator
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import Annotated, Any, Literal, ParamSpec

import numpy as np

from .._base import checks
from .._base.types import Array
from .._engine.evaluate import evaluate
from .._engine.filter_input import FilterInput
from .._engine.plan import Plan

P = ParamSpec("P")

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
    # The span of its slider. Larger values can still be typed.
    slider: tuple[float, float] | None = None
    # What a required option starts at in a widget.
    start: Any = 0
    # A better start, from a sample of the image and the other options.
    suggest: Callable[[Array, Mapping[str, Any]], Any] | None = None
    # The option whose statistic this one only steers, and so gives way to.
    steers: str | None = None


Size = Annotated[int | Sequence[int], Hint("size")]
Sigma = Annotated[float | Sequence[float], Hint("sigma")]
# One length for all filtered axes.
Radius = Annotated[float, Hint("radius")]
Pair = Annotated[tuple[float, float] | None, Hint("pair")]

_COMMON_HINTS = {
    "axes": Hint("axes"),
    "dtype": Hint("dtype", "Result type"),
    "mode": Hint(label="Border"),
    "cval": Hint(label="Border value"),
    "nan_policy": Hint(label="NaNs"),
}
# Every filter takes these, but they change nothing without a window.
_WINDOW_OPTIONS = ("axes", "mode", "cval", "nan_policy")
_COMMON_DOCS = """\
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
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty


@dataclass(frozen=True)
class Companion:
    """A layer that another filter can add beside this one's, with the same options."""

    filter_name: str
    label: str
    doc: str
    as_vectors: bool = False


@dataclass(frozen=True)
class Filter:
    name: str
    plan: Callable[..., Plan]
    signature: inspect.Signature
    doc: str
    has_window: bool
    # Its statistics are taken per channel, so it is told of any channel axis.
    per_channel: bool
    # Its result has no colour axis.
    drops_colour: bool
    # The place of each result by its name, if there are several.
    outputs: Mapping[str, int]
    companions: Mapping[str, Companion]
    # Turns the list of results into what the public function returns.
    pack: Callable[[Sequence[Any]], Any]

    @property
    def summary(self) -> str:
        return self.doc.partition("\n")[0]

    @cached_property
    def options(self) -> dict[str, Option]:
        """The arguments after the image that can change the result."""
        import docstring_parser

        parsed = docstring_parser.parse(
            self.doc, docstring_parser.DocstringStyle.NUMPYDOC
        )
        docs = {
            p.arg_name: " ".join((p.description or "").split()) for p in parsed.params
        }
        return {
            name: _option(parameter, docs[name].replace("`", ""))
            for name, parameter in list(self.signature.parameters.items())[1:]
            if self.has_window or name not in _WINDOW_OPTIONS
        }

    def complete(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """`options` with the defaults written out."""
        try:
            bound = self.signature.bind(None, **options)
        except TypeError as error:
            allowed = ", ".join(self.options) or "no options"
            raise TypeError(f"{self.name}: {error}; it takes {allowed}") from None
        bound.apply_defaults()
        return {name: bound.arguments[name] for name in self.options}


FILTERS: dict[str, Filter] = {}


def find(name: str) -> Filter:
    checks.choice("the filter's name", name, sorted(FILTERS))
    return FILTERS[name]


def warn_of_unused_size(given: Mapping[str, Any]) -> None:
    size, footprint = given.get("size"), given.get("footprint", "box")
    if size is not None and not isinstance(footprint, str):
        shape = np.shape(footprint)
        if np.size(size) not in (1, len(shape)) or np.any(np.not_equal(size, shape)):
            checks.warn(f"size {size} is ignored: the footprint is an array of {shape}")


def declare(
    *,
    has_window: bool = True,
    per_channel: bool = False,
    drops_colour: bool = False,
    pack: Callable[[Sequence[Any]], Any] = operator.itemgetter(0),
    outputs: Mapping[str, int] | None = None,
    defaults: Mapping[str, Any] | None = None,
    **companions: Companion,
) -> Callable[[Callable[P, Plan]], Callable[P, Any]]:
    """Register a function that makes a plan, and give the function that runs it.

    `defaults` are for those common options in which the filter differs.
    """

    def register(make_plan: Callable[P, Plan]) -> Callable[P, Any]:
        signature, doc = _with_common_options(make_plan, defaults or {})
        declared = Filter(
            name=make_plan.__name__,
            plan=partial(make_plan, **defaults or {}),
            signature=signature,
            doc=doc,
            has_window=has_window,
            per_channel=per_channel,
            drops_colour=drops_colour,
            outputs=outputs or {},
            companions=companions,
            pack=pack,
        )
        FILTERS[declared.name] = declared

        @wraps(make_plan)
        def function(*args: P.args, **kwargs: P.kwargs) -> Any:
            if unknown := kwargs.keys() - signature.parameters.keys():
                allowed = ", ".join(signature.parameters)
                name = declared.name
                raise TypeError(
                    f"{name} has no option {min(unknown)!r}; it takes {allowed}"
                )
            plan = declared.plan(*args, **kwargs)
            if "footprint" in kwargs:
                warn_of_unused_size(signature.bind(*args, **kwargs).arguments)
            return pack(evaluate(plan))

        # Documentation tools must show this function, not the one that makes the plan.
        function.__doc__, function.__annotations__ = doc, {}
        function.__dict__ = {"__signature__": _plain(signature)}
        return function

    return register


def _with_common_options(
    make_plan: Callable[..., Plan], defaults: Mapping[str, Any]
) -> tuple[inspect.Signature, str]:
    """Spell out `**common` in the signature and the docstring."""
    own = list(inspect.signature(make_plan).parameters.values())
    doc = inspect.getdoc(make_plan) or ""
    if own[-1].kind is not inspect.Parameter.VAR_KEYWORD:
        return inspect.Signature(own), doc
    common = inspect.signature(FilterInput.of).parameters.values()
    own[-1:] = (
        p.replace(default=defaults.get(p.name, p.default))
        for p in common
        if p.kind is inspect.Parameter.KEYWORD_ONLY
    )
    head, title, rest = doc.partition("Parameters\n----------\n")
    if not title:
        raise TypeError(f"{make_plan.__name__} must document its Parameters")
    listed, gap, tail = rest.partition("\n\n")
    return inspect.Signature(own), f"{head}{title}{listed}\n{_COMMON_DOCS}{gap}{tail}"


def _plain(signature: inspect.Signature) -> inspect.Signature:
    """Without annotations, whose hints would bury the arguments in `help`."""
    parameters = signature.parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def _option(parameter: inspect.Parameter, doc: str) -> Option:
    name, annotation = parameter.name, parameter.annotation
    hint = _COMMON_HINTS.get(name, Hint())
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
        doc=doc,
        default=parameter.default,
        is_optional=type(None) in members,
        is_main=hint.main or is_first or parameter.default is parameter.empty,
        choices=typing.get_args(members[0]) if is_literal else (),
        hint=hint,
    )
