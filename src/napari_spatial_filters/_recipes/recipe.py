"""Recipes, and their format in files and in layers' metadata."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._base import checks
from .._base.sources import as_source
from .._files import formats
from .._files.atomic import StrPath
from .._files.text import load_text, save_text
from .._version import __version__
from .arrays import run_on_array
from .script import to_script
from .step import Step

if TYPE_CHECKING:
    from napari.layers import Layer

FORMAT_VERSION = 3
METADATA_KEY = "spatial_filters"
# For channels that were saved together: the names of the steps' own image's channels,
# and the position that each had there.
SOURCE_CHANNELS = "source_channels"
# What steps of format 1 did, where today's defaults differ.
_FORMAT_1_OPTIONS = {"denoise": {"size": 5, "noise_model": "white"}}


def document(steps: list[Any]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "steps": steps,
    }


def stored_steps(stored: Any) -> list[Any]:
    """The steps of a stored recipe, as today's format has them.

    Format 3 only adds keys to format 2, whose estimates stay among the options.
    """
    if not isinstance(stored, dict) or not isinstance(stored.get("steps"), list):
        raise ValueError("it is not a recipe: there is no list of 'steps'")
    if type(version := stored.get("format_version")) is not int or version < 1:
        raise ValueError(
            checks.must_be("format_version", version, "a whole number from 1")
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version!r}, but napari-spatial-filters "
            f"{__version__} reads up to {FORMAT_VERSION}; a newer release may open it"
        )
    return [_from_format_1(s) if version == 1 else s for s in stored["steps"]]


def _from_format_1(entry: Any) -> Any:
    match entry:
        case {"filter": str(name)} if isinstance(own := entry.get("options", {}), dict):
            return entry | {"options": _FORMAT_1_OPTIONS.get(name, {}) | own}
    return entry


def parse_steps(stored: Any) -> list[Step]:
    steps = []
    for number, entry in enumerate(stored_steps(stored), 1):
        try:
            steps.append(Step.from_json(entry))
        except (TypeError, ValueError) as error:
            raise ValueError(f"step {number}: {error}") from None
    return steps


def recipe_of_channel(stored: Any, position: int) -> Any:
    """From the recipe of a whole image, the one that made one of its channels."""
    try:
        steps = parse_steps(stored)
        if not any(step.channels for step in steps):
            return stored
        # Not by name: results are renamed, and may be saved in another order.
        source = stored.get(SOURCE_CHANNELS)
        own = source["positions"][position] if source else position
    except (LookupError, TypeError, ValueError):  # A newer release may read it.
        return stored
    chain = [s.limited_to(None) for s in steps if not s.channels or own in s.channels]
    known = {SOURCE_CHANNELS: source | {"positions": [own]}} if source else {}
    return document([step.to_json() for step in chain]) | known


class Recipe:
    """An ordered list of filter steps. It never changes; `then` gives a new one.

    Examples
    --------
    >>> recipe = sf.Recipe().then("median", size=3).then("gamma", gamma=0.5)
    >>> recipe(np.array([64, 64, 255, 64, 64], np.uint8))
    array([128, 128, 128, 128, 128], dtype=uint8)
    """

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        self._steps = tuple(steps)

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps, each with the filter's `name` and all of its `options`."""
        return self._steps

    def then(
        self,
        name: str,
        /,
        *,
        output: str | None = None,
        channels: Sequence[int | str] | None = None,
        **options: Any,
    ) -> "Recipe":
        """Return this recipe with one more step.

        Parameters
        ----------
        name : str
            The filter's function, such as "median".
        output : str, optional
            One result of a filter that has several, such as Sobel's "direction".
            Without it a last step gives them all, and any other passes on the first.
        channels : list of int or str, optional
            The positions or names of the channels that the step is limited to. The
            others pass unchanged. For an array, also give `channel_axis`.
        **options
            The filter's options.
        """
        step = Step.of(name, options, output).limited_to(channels)
        return Recipe([*self._steps, step.checked()])

    def __call__(self, image: Any) -> Any:
        """Run the steps. A dask or zarr array gives a lazy result."""
        check_replayable(self._steps)
        if not self._steps:
            return image

        results, last = run_on_array(self._steps, as_source(image)), self._steps[-1]
        return results[last.output_index] if last.output else last.filter.pack(results)

    @classmethod
    def from_layer(cls, layer: "Layer") -> "Recipe":
        """Return the chain of steps that made a napari layer from its first source."""
        try:
            if METADATA_KEY not in layer.metadata:
                raise ValueError("it was not made by a spatial filter")
            return cls(parse_steps(layer.metadata[METADATA_KEY]))
        except ValueError as error:
            raise ValueError(f"layer {layer.name!r} has no recipe: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write the recipe as JSON, with every option and kernel in it."""
        entries = (step.checked().to_json() for step in self._steps)
        steps = [json.dumps(entry, allow_nan=False) for entry in entries]
        listed = "[" + ",".join(f"\n    {step}" for step in steps) + "\n  ]"
        save_text(path, json.dumps(document([]), indent=2).replace("[]", listed) + "\n")

    @classmethod
    def load(cls, path: StrPath) -> "Recipe":
        """Read a recipe file, or the recipe that made a TIFF or zarr.

        It is only data: no code is run.
        """
        is_image = formats.is_image(Path(path))
        text = "" if is_image else load_text(path)
        try:
            if is_image:
                return cls(parse_steps(formats.read_recipe(Path(path))))
            return cls(parse_steps(json.loads(text)))
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"{path} is not valid JSON: {error}") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def to_python(self) -> str:
        """Return a script that defines `process(image)`, which runs the steps."""
        check_replayable(self._steps)
        return to_script(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._steps == other._steps

    def __repr__(self) -> str:
        text = "Recipe()"
        for step in self._steps:
            options = [f"{k}={v!r}" for k, v in step.non_default_options().items()]
            output = [f"output={step.output!r}"] if step.output else []
            output += [f"channels={[*step.channels]!r}"] * bool(step.channels)
            text += f".then({', '.join([repr(step.name), *options, *output])})"
        return text


def check_replayable(steps: Iterable[Step]) -> None:
    for number, step in enumerate(steps, 1):
        if reason := step.why_not_replayable:
            which = f"step {number} ({step.name})"
            raise ValueError(f"{which} cannot be replayed: {reason}")
