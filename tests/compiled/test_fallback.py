"""NumPy computes what llvmlite fails to compile, with one warning."""

import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from routine_jobs import by_numpy, set_tiling

import napari_spatial_filters as sf
from napari_spatial_filters._compiled import jit, routine
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS


@pytest.fixture
def break_routines(compiled, monkeypatch):
    """Makes routines fail whose module or source type has this name; "" for all."""
    working, attempts = routine._functions, []
    compile_code, compile_function = routine._compile, jit.compile_function

    def reject(body):
        raise RuntimeError("LLVM IR parsing error")

    def install(name):
        def compile_or_fail(code, step):
            if name not in f"{code.emit} {code.emit.__module__} {code.source}":
                return working.get((code, step)) or compile_code(code, step)
            attempts.append((code, step))
            monkeypatch.setattr(jit, "compile_function", reject)
            try:
                return compile_code(code, step)
            finally:
                monkeypatch.setattr(jit, "compile_function", compile_function)

        monkeypatch.setattr(routine, "_functions", {})
        monkeypatch.setattr(routine, "_compile", compile_or_fail)
        return attempts

    set_tiling(monkeypatch, _THREAD_CYCLES=1, _TILE_CYCLES=1)
    return install


@pytest.mark.parametrize("is_prepared", [False, True])
@pytest.mark.parametrize(
    ("broken", "name", "dtype", "options"),
    [
        ("", "gaussian", "u2", {}),
        ("", "top_hat", "u1", {"size": 9}),
        ("", "median", "u1", {"size": 3, "channel_axis": -1}),
        ("", "median", "f8", {"size": 23}),
        ("", "median", "u2", {"size": 23, "mode": "shrink"}),
        ("colour", "mean", "u1", {"channel_axis": -1}),
        ("box", "median", "f4", {"size": 3}),
        ("_strongest_edge", "sobel", "u2", {}),
        ("uint16", "mean", "u2", {"size": (7, 3, 3)}),
        ("int32", "mean", "u2", {"size": (7, 3, 3)}),
    ],
)
def test_numpy_takes_over(
    broken, name, dtype, options, is_prepared, break_routines, rng
):
    shape = (2, 30, 210, 3) if "channel_axis" in options else (8, 30, 210)
    image = (rng.random(shape) * 255).astype(dtype)
    if dtype == "f4":  # Then a second routine finds the windows with a NaN.
        image[1, 9, 9] = np.nan
    plan = FILTERS[name].plan(image, **options)
    expected, attempts = by_numpy(plan), break_routines(broken)
    with warnings.catch_warnings(record=True) as caught, sf.watch(threads=3):
        warnings.simplefilter("always")
        if is_prepared:
            runner.prepare(plan)
        for _ in range(2):
            for result, values in zip(evaluate(plan), expected, strict=True):
                assert_array_equal(result, values, strict=True)
    (warning,) = caught
    assert "so NumPy runs it: RuntimeError('LLVM IR parsing" in str(warning.message)
    assert len(attempts) == len(set(attempts)) > 0


def test_dask_threads_share_the_one_warning(break_routines, rng):
    image = rng.integers(256, size=(90, 400), dtype="u1")
    (expected,) = by_numpy(FILTERS["median"].plan(image, 5))
    break_routines("")
    with pytest.warns(RuntimeWarning, match="could not compile") as caught:
        result = sf.median(da.from_array(image, (20, 200)), 5).compute(num_workers=4)
    assert len(caught) == 1
    assert_array_equal(result, expected)
