"""Fast, exact spatial filters for NumPy, dask and zarr arrays, and for napari."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import kernels
from ._base.interrupt import Cancelled
from ._base.progress import get_threads, set_threads, watch
from ._core.structure import Orientation, OrientationSummary
from ._engine.backend import get_backend, set_backend
from ._files.kernel_text import read_kernel, write_kernel
from ._files.zarr.storing import write_zarr
from ._filters.adaptive import (
    adaptive_mean,
    corrupted_pixels,
    local_noise,
    threshold_mean,
)
from ._filters.background import background, subtract_background
from ._filters.contrast import clahe
from ._filters.convolution import convolve, correlate
from ._filters.edges import SobelResult, direction_labels, gradient, sobel
from ._filters.labels import expand_labels, majority, shrink_labels
from ._filters.local_statistics import percentile, variance
from ._filters.morphology import closing, maximum, minimum, opening, top_hat
from ._filters.noise.adding import add_noise
from ._filters.noise.denoise import denoise, estimate_noise
from ._filters.orientation import orientation, orientation_picture, orientation_summary
from ._filters.outliers import outlier_pixels, remove_outliers
from ._filters.point import gamma, rescale
from ._filters.ridges import laplacian_of_gaussian, ridges
from ._filters.sharpening import difference_of_gaussians, unsharp_mask
from ._filters.smoothing import gaussian, mean, median
from ._filters.thresholding import threshold
from ._recipes.recipe import Recipe
from ._version import __version__

if _TYPE_CHECKING:
    from ._layers.console import apply
    from ._layers.export import save
    from ._layers.loading import load

# These need napari, which takes seconds to import, so they come on first use.
_FOR_LAYERS = {"apply": "console", "load": "loading", "save": "export"}


def __getattr__(name: str) -> object:
    if name not in _FOR_LAYERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"._layers.{_FOR_LAYERS[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_FOR_LAYERS]


__all__ = [
    "Cancelled",
    "Orientation",
    "OrientationSummary",
    "Recipe",
    "SobelResult",
    "__version__",
    "adaptive_mean",
    "add_noise",
    "apply",
    "background",
    "clahe",
    "closing",
    "convolve",
    "correlate",
    "corrupted_pixels",
    "denoise",
    "difference_of_gaussians",
    "direction_labels",
    "estimate_noise",
    "expand_labels",
    "gamma",
    "gaussian",
    "get_backend",
    "get_threads",
    "gradient",
    "kernels",
    "laplacian_of_gaussian",
    "load",
    "local_noise",
    "majority",
    "maximum",
    "mean",
    "median",
    "minimum",
    "opening",
    "orientation",
    "orientation_picture",
    "orientation_summary",
    "outlier_pixels",
    "percentile",
    "read_kernel",
    "remove_outliers",
    "rescale",
    "ridges",
    "save",
    "set_backend",
    "set_threads",
    "shrink_labels",
    "sobel",
    "subtract_background",
    "threshold",
    "threshold_mean",
    "top_hat",
    "unsharp_mask",
    "variance",
    "watch",
    "write_kernel",
    "write_zarr",
]
