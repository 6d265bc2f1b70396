"""Each channel runs as an image of its own, with the steps that are meant for it.

So it gets the same pixels in a file, in a layer with an axis of channels, and in a
layer by itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from .._base.checks import format_shape
from .._base.sources import Source, checked, is_lazy
from .layout import Layout
from .step import Step

# One for each channel of an image, and "" where it has no name.
Names = Sequence[str]


def positions_of(step: Step, names: Names) -> list[int]:
    """The channels that a step is for: by name if both have names, else by position."""
    found = []
    remembered = step.channel_names or [""] * len(step.channels)
    for given, seen in zip(step.channels, remembered, strict=True):
        # A channel can be called 488.
        is_name = isinstance(given, str) or (
            given >= len(names) and f"{given}" in names
        )
        name = f"{given}" if is_name else seen * any(names)
        matches = [at for at, own in enumerate(names) if own == name or not name]
        if given in matches:
            matches = [int(given)]
        elif not (name or is_name):
            matches = []
        if len(matches) != 1:
            listed = ", ".join(
                f"{at} {own!r}" if own else f"{at}" for at, own in enumerate(names)
            )
            raise ValueError(
                f"{step.name} is for the channel {name or given!r}, but the image has "
                f"{'several such' if matches else 'no such channel'}; it has {listed}"
            )
        found += matches
    return sorted({*found}) if step.channels else list(range(len(names)))


def limited(step: Step, positions: Sequence[int], names: Names) -> Step:
    """`step` for these channels of an image, remembering their names."""
    return step.limited_to(positions, [names[at] for at in positions] * any(names))


def with_names(steps: Sequence[Step], names: Names) -> list[Step]:
    return [
        limited(s, positions_of(s, names), names) if s.channels else s for s in steps
    ]


def steps_for(steps: Sequence[Step], position: int, names: Names) -> dict[int, Step]:
    """Those of one channel, by their place among all, and without their limits."""
    return {
        at: step.limited_to(None)
        for at, step in enumerate(steps)
        if position in positions_of(step, names)
    }


def merged(
    chains: Sequence[Sequence[Step]], positions: Sequence[int], names: Names
) -> list[Step]:
    """One list that gives each of the channels at `positions` its own chain."""
    rows: list[tuple[Step, list[int]]] = []
    for position, chain in zip(positions, chains, strict=True):
        keys = [_key(step) for step, _ in rows], [*map(_key, chain)]
        joined = []
        for kind, a, b, c, d in SequenceMatcher(
            None, *keys, autojunk=False
        ).get_opcodes():
            if kind == "equal":
                joined += [(step, [*users, position]) for step, users in rows[a:b]]
            else:
                joined += rows[a:b] + [(step, [position]) for step in chain[c:d]]
        rows = joined
    return [
        replace(
            step if len(users) == len(chains) else limited(step, sorted(users), names),
            estimates=(),
        )
        for step, users in rows
    ]


def _key(step: Step) -> str:
    return repr(replace(step, estimates=(), image_axes="").to_json())


def seen_axes(steps: Sequence[Step]) -> str:
    """The letters of the image that the steps were made on, if that is known."""
    return next((step.image_axes for step in steps if step.image_axes), "")


def split(layout: Layout, steps: Sequence[Step]) -> tuple[Layout, int | None]:
    """The layout as the steps know it, and the axis of channels to run apart."""
    letters, is_limited = layout.letters, any(step.channels for step in steps)
    seen = seen_axes(steps)
    if "C" not in letters and len(seen) == len(letters):
        pairs = zip(letters, seen, strict=True)
        letters = "".join("C" if pair == ("Q", "C") else pair[0] for pair in pairs)
    if "C" not in letters and is_limited:
        letters = letters.replace("S", "C")
    layout, axis = layout.relabelled(letters), letters.find("C")
    if axis < 0 or len(letters) == 1:
        return layout, None
    if steps and steps[-1].filter.is_picture and steps[-1].channels:
        raise ValueError(
            f"{steps[-1].name} gives a picture, which cannot lie beside channels that "
            "pass unchanged; run it on all of them"
        )
    across = [s for s in steps if "axes" in s.options and axis in layout.axes_of(s)]
    if across and is_limited:
        raise ValueError(
            f"{across[0].name} filters across the channels, so no step can be limited "
            "to some of them"
        )
    # A stored statistic, such as a noise model, is that of all channels together.
    is_pooled = any(isinstance(v, Mapping) for s in steps for v in s.options.values())
    return layout, None if across or (is_pooled and not is_limited) else axis


def result_axis(steps: Sequence[Step], layout: Layout, axis: int) -> int:
    """Where the channels lie once a step may have dropped the colour axis."""
    is_after_colour = "S" in layout.letters[:axis]
    return axis - (is_after_colour and any(step.filter.drops_colour for step in steps))


def is_alpha(layout: Layout, position: int, count: int) -> bool:
    """Colours that run as channels leave their alpha as it is."""
    return layout.has_alpha and "S" not in layout.letters and position == count - 1


def stacked(sources: Sequence[Source], axis: int = 0, *, lazy: bool = False) -> Source:
    """Channels along an axis, in a type that holds them all."""
    if len(shapes := {tuple(source.shape): 0 for source in sources}) > 1:
        listed = " and ".join(map(format_shape, shapes))
        raise ValueError(f"the channels' results differ in shape: {listed}")
    dtype = np.result_type(*(source.dtype for source in sources))
    has_int64 = any(s.dtype.kind in "iu" and s.dtype.itemsize == 8 for s in sources)
    if dtype.kind == "f" and has_int64:
        raise ValueError("no one type holds the values of all these channels exactly")
    if not (lazy or any(map(is_lazy, sources))):
        return np.stack(sources, axis)
    import dask.array as da

    from .._engine.dask.arrays import as_dask

    return da.stack([as_dask(checked(source)) for source in sources], axis)


def stacked_outputs(
    results: Sequence[Sequence[Any]], main: int, axis: int
) -> list[Source]:
    """Each result of the last step, from each channel's.

    A channel that the step passes by has one, at `main`; it is 0 in the others.
    """
    model = max(results, key=len)

    def output(own: Sequence[Any], place: int) -> Source:
        if len(own) == len(model) or place == main % len(model):
            return own[place % len(own)]
        return np.broadcast_to(np.zeros((), model[place].dtype), model[place].shape)

    return [
        stacked([output(own, at) for own in results], axis) for at in range(len(model))
    ]
