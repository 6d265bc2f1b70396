"""Tells what axes are from their names, as zarr and napari give them."""

from collections.abc import Sequence

_NAMES = {
    "T": "t time times timepoint timepoints frame frames",
    "C": "c ch channel channels band bands",
    "Z": "z depth plane planes pln slice slices",
    "Y": "y row rows height",
    "X": "x col cols column columns width",
    "S": "s sample samples rgb rgba",
    "R": "r p pos position positions scene series tile well field fov",
    "M": "m mosaic",
    "A": "a angle view",
    "E": "e wavelength lambda",
    "H": "h lifetime",
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}


def letter_of(name: object) -> str:
    """Q if the name says nothing."""
    return _LETTERS.get(str(name).strip().lower(), "Q")


def completed(letters: Sequence[str], spare: str = "XY") -> str:
    """Unexplained and repeated letters become the `spare` ones, from the end."""
    result = [
        "Q" if letter in letters[at + 1 :] else letter
        for at, letter in enumerate(letters)
    ]
    free = [letter for letter in spare if letter not in result]
    for at in reversed(range(len(result))):
        if result[at] == "Q" and free:
            result[at] = free.pop(0)
    return "".join(result)
