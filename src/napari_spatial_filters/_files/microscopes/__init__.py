"""Microscopes' own formats. Each module adapts one library, which parses the file."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..image import Image
from ..rereading import rereadable

FORMAT = "microscope file"
_EXTRA = "which the formats extra brings"
# The adapter, its library and how to get that, by suffix.
SUFFIXES = {
    ".czi": ("zeiss", "pylibCZIrw", _EXTRA),
    ".nd2": ("nikon", "nd2", _EXTRA),
    ".lif": ("leica", "liffile", _EXTRA),
    **dict.fromkeys(
        [".dv", ".r3d", ".sldy", ".oib", ".oif", ".oir", ".vsi", ".ims", ".zvi"],
        ("others", "bioio", "with its plugin for the format"),
    ),
}


def read(path: Path) -> list[Image]:
    return rereadable(_read, path)


def _read(path: Path) -> list[Image]:
    adapter, library, hint = SUFFIXES[path.suffix.lower()]
    try:
        import_module(library)
    except ImportError as error:
        raise ValueError(
            f"{path.suffix} files need {library}, {hint}: pip install {library}"
        ) from error
    images = import_module(f"{__name__}.{adapter}").read(path)
    if not images:
        raise ValueError("there is no image in it")
    note = "left out: its stage positions and acquisition settings"
    return [replace(image.squeezed(), format=FORMAT).noting(note) for image in images]
