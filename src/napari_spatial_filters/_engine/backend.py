"""The switch between the NumPy core alone and the compiled path."""

import os
from typing import Literal, cast, get_args

from .._base import checks

Backend = Literal["auto", "numpy"]

_VARIABLE = "SPATIAL_FILTERS_BACKEND"
_backend: Backend | None = None


def set_backend(backend: Backend | None) -> None:
    """Choose whether filters may use compiled code.

    Parameters
    ----------
    backend : {"auto", "numpy"} or None
        auto compiles routines for large images, if the `fast` extra is installed.
        numpy never does. None follows the environment variable
        SPATIAL_FILTERS_BACKEND again, which is auto unless it is set.

    See Also
    --------
    get_backend, set_threads

    Examples
    --------
    >>> sf.set_backend("numpy")
    >>> sf.get_backend()
    'numpy'
    >>> sf.set_backend(None)
    """
    global _backend
    if backend is not None:
        checks.choice("backend", backend, get_args(Backend))
    _backend = backend


def get_backend() -> Backend:
    """Return the backend that a filter called now would use.

    Returns
    -------
    {"auto", "numpy"}

    See Also
    --------
    set_backend

    Examples
    --------
    >>> sf.get_backend() in ("auto", "numpy")
    True
    """
    if _backend is not None:
        return _backend
    if name := os.environ.get(_VARIABLE, "").strip().lower():
        checks.choice(_VARIABLE, name, get_args(Backend))
        return cast(Backend, name)
    return "numpy" if os.environ.get("SPATIAL_FILTERS_NUMBA") == "0" else "auto"
