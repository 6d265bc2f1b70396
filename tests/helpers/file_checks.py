"""What the tests of files share: SciPy's medians and folder listings."""

from pathlib import Path

from scipy import ndimage


def median(image, *axes):
    return ndimage.median_filter(image, 3, axes=axes or (-2, -1))


def files(folder):
    return sorted(
        p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file()
    )


def median_of_size(image, *size):
    return ndimage.median_filter(image, size)


GREY = {"photometric": "minisblack"}
