"""NumPy's own files, which hold values and nothing else."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .._base import views
from .._base.axes import unnamed_axes
from .._base.interrupt import checkpoint
from .image import Image, first_only


def read(path: Path) -> list[Image]:
    mapped = np.lib.format.open_memmap(path, "r")
    data = (
        np.array(mapped)
        if mapped.size < 2
        else views.raw_file(
            path,
            mapped.offset,
            mapped.shape,
            mapped.dtype,
            "F" if np.isfortran(mapped) else "C",
        )
    )
    return [Image(data, unnamed_axes(mapped.ndim), names_axes=False, format="npy")]


def conform(images: Sequence[Image], suffix: str) -> list[Image]:
    return [first_only(images, "npy").stored_as("npy", set())]


def write(images: Sequence[Image], drafts: Mapping[str, Path]) -> None:
    data, (draft,) = images[0].data, drafts.values()
    dtype = np.dtype(data.dtype)
    header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(data.shape)}
    with draft.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for values in views.in_file_order(data):
            checkpoint()
            file.write(np.ascontiguousarray(values, dtype).data)
