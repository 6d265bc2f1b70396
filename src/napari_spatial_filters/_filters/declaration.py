"""One declaration per filter.

A filter's signature, annotations and docstring give its public function, widget,
tooltips, recipe step and command-line flags.
"""

import inspect
import operator
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any, Literal, ParamSpec

import numpy as np

from .._base import checks
from .._base.cached import cached_property
from .._base.colour import luminance, visible_luminance
from .._base.sources import as_source, is_lazy, placeholder_array, reduce_axis
from .._engine.evaluate import evaluate
from .._engine.plan import Plan
from .options import (
    WINDOW_OPTIONS,
    Kind,
    Option,
    entries_of,
    option_of,
    spelled_out,
    without_annotations,
)

P = ParamSpec("P")


@dataclass(frozen=True)
class Companion:
    """A layer that another filter can add beside this one's, with the same options."""

    filter_name: str
    label: str
    doc: str
    # Its special look, by a name in `_layers/special`.
    style: str = ""
    # Which of that filter's results, if not all.
    output: str | None = None


@dataclass(frozen=True)
class Measurement:
    """Numbers and a histogram that sum up each plane of another filter's results."""

    filter_name: str
    # From a part of each result to its sums, and from a plane's sums to its summary.
    sums: Callable[[Sequence[Any]], Any]
    finish: Callable[[Sequence[Any]], Any]
    # The summary's numbers by their names, and the centres of its `histogram`'s bins.
    columns: Sequence[str]
    bins: Sequence[float]
    # By its name in `_widgets/plots`.
    plot: str


@dataclass(frozen=True)
class Filter:
    name: str
    make_plan: Callable[..., Plan]
    signature: inspect.Signature
    doc: str
    has_window: bool = True
    # Its statistics are taken per channel, so it is told of any channel axis.
    per_channel: bool = False
    # Its result has no colour axis.
    drops_colour: bool = False
    # Each result is one of its window's values, so it can filter class numbers.
    picks_values: bool = False
    # A recipe rather holds its whole result than computes it twice.
    is_slow: bool = False
    # The layers that it is for: an "image", also a "mask", or only "labels".
    takes: Literal["image", "mask", "labels"] = "image"
    # Its result is a `PICTURE`, which no further step can take.
    is_picture: bool = False
    # The filter that the viewer runs in its place, unless one result is asked for.
    shown_as: str = ""
    measurement: Measurement | None = None
    # The place of each result by its name, if there are several.
    outputs: Mapping[str, int] = field(default_factory=dict)
    # The results that another filter turns into labels for a layer or a file.
    as_labels: Mapping[str, Companion] = field(default_factory=dict)
    companions: Mapping[str, Companion] = field(default_factory=dict)
    # A `Hint.suggest` for any of the common options, by its name.
    suggests: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    # Turns the list of results into what the public function returns.
    pack: Callable[[Sequence[Any]], Any] = operator.itemgetter(0)

    @property
    def summary(self) -> str:
        return self.doc.partition("\n")[0]

    @cached_property
    def options(self) -> dict[str, Option]:
        """The arguments after the image that can change the result."""
        entries = entries_of(self.doc)
        return {
            name: option_of(parameter, entries[name], self.suggests.get(name))
            for name, parameter in list(self.signature.parameters.items())[1:]
            if self.has_window or name not in WINDOW_OPTIONS
        }

    def names_of(self, *kinds: Kind) -> list[str]:
        return [name for name, option in self.options.items() if option.kind in kinds]

    def new_seeds(self, options: Mapping[str, Any]) -> dict[str, int]:
        """A random number for each seed that `options` leave open."""
        seeds = (name for name, option in self.options.items() if option.hint.is_seed)
        return {n: secrets.randbits(31) for n in seeds if options.get(n) is None}

    def plan(self, image: Any, /, *args: Any, **options: Any) -> Plan:
        """The filter is shown the image's shape and type, and never its pixels."""
        source, names = as_source(image), list(self.signature.parameters)[1:]
        given = dict(zip(names, args, strict=False)) | options
        seeds = self.new_seeds(given)
        blank = placeholder_array(source.shape, source.dtype)
        plan = self.make_plan(blank, *args, **options | seeds)
        plan.check_memory()
        self._warn_of_unused_size(given)
        identity = None  # Hashing an array in memory takes as long as filtering it.
        if is_lazy(source):
            defaults = {name: self.signature.parameters[name].default for name in names}
            identity = self.name, defaults | given | seeds, source
        if (axis := plan.input.luminance_axis) is not None:
            grey = visible_luminance if plan.input.hides_transparent else luminance
            source = reduce_axis(source, axis, grey, plan.input.dtype)
        return plan.on(source, identity)

    def _warn_of_unused_size(self, given: Mapping[str, Any]) -> None:
        size: Any = given.get("size")
        for name in self.names_of("footprint") if size is not None else ():
            if not isinstance(footprint := given.get(name, ""), str):
                shape = np.shape(footprint)
                has_same_axes = np.size(size) in (1, len(shape))
                if not (has_same_axes and np.equal(size, shape).all()):
                    reason = f"the {name} is an array of {shape}"
                    checks.warn(f"size {size} is ignored: {reason}")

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


def refusal(
    declared: Filter, name: str, *, is_labels: bool, is_mask: bool = True
) -> str:
    """Why the filter does not take the image or the labels called `name`, if so."""

    def those_for(takes: str) -> str:
        *others, last = (n for n, each in FILTERS.items() if each.takes == takes)
        return f"{', '.join(others)} or {last}"

    if not is_labels and declared.takes == "labels":
        return (
            f"{name} is an image, but {declared.name} needs a Labels layer. Make a "
            f"mask with threshold, convert it to labels, or use {those_for('mask')}."
        )
    if is_labels and declared.takes == "image":
        return (
            f"{name} is a Labels layer: filtering would mix up its label numbers. "
            f"Select an image layer, or use {those_for('labels')}."
        )
    if is_labels and declared.takes == "mask" and not is_mask:
        return (
            f"{name} has several labels, which {declared.name} would rank by their "
            f"numbers. Use {those_for('labels')}."
        )
    return ""


def declare(
    *, defaults: Mapping[str, Any] | None = None, like: str = "", **traits: Any
) -> Callable[[Callable[P, Plan]], Callable[P, Any]]:
    """Register a function that makes a plan, and give the function that runs it.

    `defaults` are for those common options in which the filter differs. Options that
    it does not document are `like` another filter's. `traits` are fields of `Filter`.
    """

    def register(make_plan: Callable[P, Plan]) -> Callable[P, Any]:
        inherited = FILTERS[like].doc if like else ""
        signature, doc = spelled_out(make_plan, defaults or {}, inherited)
        with_defaults = partial(make_plan, **defaults or {})
        declared = Filter(make_plan.__name__, with_defaults, signature, doc, **traits)
        FILTERS[declared.name] = declared

        @wraps(make_plan)
        def function(*args: P.args, **kwargs: P.kwargs) -> Any:
            if unknown := kwargs.keys() - signature.parameters.keys():
                allowed = ", ".join(signature.parameters)
                problem = f"{declared.name} has no option {min(unknown)!r}"
                raise TypeError(f"{problem}; it takes {allowed}")
            if not args:  # The image was passed by its name.
                bound = signature.bind(**kwargs)
                return function(*bound.args, **bound.kwargs)
            return declared.pack(evaluate(declared.plan(*args, **kwargs)))

        # Documentation tools must show this function, not the one that makes the plan.
        function.__doc__, function.__annotations__ = doc, {}
        function.__dict__ = {"__signature__": without_annotations(signature)}
        return function

    return register
