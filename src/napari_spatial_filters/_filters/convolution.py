"""Correlation and convolution with any kernel."""

from typing import Annotated, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import wide_float
from .._core.linear import Weights
from .._core.operations import Correlation
from .._engine.filter_input import CommonOptions
from .._engine.plan import TILE_BYTES, Output, Plan
from .declaration import declare
from .options import Hint
from .windows import centred, input_for

Kernel = Annotated[
    ArrayLike, Hint("kernel", start=((0, -1, 0), (-1, 5, -1), (0, -1, 0)))
]

# Weights cancel if their sum is within what writing them as float32 could leave.
_CANCELLING = 2e-7


def cancels(kernel: Any) -> bool:
    return bool(abs(kernel.sum()) <= _CANCELLING * np.abs(kernel).sum())


@declare()
def correlate(
    image: ArrayLike,
    kernel: Kernel,
    *,
    normalize: Annotated[bool, Hint(label="Normalise", main=True)] = False,
    flip: Annotated[bool, Hint(main=True)] = False,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Correlate an image with a kernel, as ImageJ's Convolve does.

    Parameters
    ----------
    kernel : array
        The weights, in any shape. An even side is centred as in scipy.ndimage.
    normalize : bool
        Divide the weights by their sum, unless they cancel.
    flip : bool
        Turn the kernel by 180° first, which makes this a convolution.

    Returns
    -------
    array
        The filtered image, as floats unless `dtype` is given.

    See Also
    --------
    convolve : The same with the kernel turned by 180°.
    kernels.preset, read_kernel : Kernels by name and from files.

    Examples
    --------
    >>> sf.correlate(np.array([0, 0, 1, 0, 0]), [1, 2, 3])
    array([0., 3., 2., 1., 0.])
    """
    return _plan(image, kernel, normalize, flip, common)


@declare(like="correlate")
def convolve(
    image: ArrayLike,
    kernel: Kernel,
    *,
    normalize: Annotated[bool, Hint(label="Normalise", main=True)] = False,
    **common: Unpack[CommonOptions],
) -> Plan:
    """Convolve an image with a kernel.

    Returns
    -------
    array
        The filtered image, as floats unless `dtype` is given.

    See Also
    --------
    correlate : The same with the kernel as written.

    Examples
    --------
    >>> sf.convolve(np.array([0, 0, 1, 0, 0]), [1, 2, 3])
    array([0., 1., 2., 3., 0.])
    """
    return _plan(image, kernel, normalize, True, common)


def _plan(
    image: Any, kernel: Any, normalize: bool, flip: bool, common: CommonOptions
) -> Plan:
    kernel = checks.kernel(kernel)
    inp = input_for(image, "kernel", kernel, common)
    if normalize and not cancels(kernel):
        kernel = kernel / kernel.sum()
    if kernel.min() < 0:
        inp = inp.require_all_samples(f"the kernel holds {kernel.min():g}")
    padded, halo = centred(kernel, flip=flip)
    weights, source = Weights.of(padded), inp.padded_dtype
    keeps_units = abs(weights.total - 1) < 1e-3
    name = "convolve" if flip else "correlate"
    return Plan(
        inp,
        label=f"{name} {checks.format_shape(kernel.shape)}",
        func=Correlation(weights, source, wide_float(source)),
        outputs=(Output(inp.float_dtype, role="same" if keeps_units else "own"),),
        halo=halo,
        block_dtype=wide_float(source),
        tile_samples=TILE_BYTES // 4 // weights.copies,
        uses_blas=True,
    )
