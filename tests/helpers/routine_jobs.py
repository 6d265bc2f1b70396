"""What the tests of the compiled path share."""

import numpy as np
import pytest
from cases import KERNEL_DTYPES

import napari_spatial_filters as sf
from napari_spatial_filters._engine.compiled import tiling
from napari_spatial_filters._engine.evaluate import evaluate

every_dtype = pytest.mark.parametrize("dtype", KERNEL_DTYPES)


def job(name, *args, ndim=2, **options):
    shapes = [
        f"{np.shape(a)}" if np.ndim(a) > 1 else a for a in (*args, *options.values())
    ]
    label = "-".join(map(str, [name, *shapes, f"{ndim}D"])).replace(" ", "")
    return pytest.param(name, args, options, ndim, id=label)


def jobs(*listed):
    return pytest.mark.parametrize(("name", "args", "options", "ndim"), listed)


def set_tiling(monkeypatch, **limits):
    monkeypatch.setattr(tiling, "_tiles", tiling._tiles.__wrapped__)
    for name, limit in limits.items():
        monkeypatch.setattr(tiling, name, limit)


def by_numpy(plan):
    sf.set_backend("numpy")
    try:
        return evaluate(plan)
    finally:
        sf.set_backend(None)
