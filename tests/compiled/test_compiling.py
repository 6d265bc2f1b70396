"""When code is compiled, and that this leaves the process as it was."""

import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest

import napari_spatial_filters as sf
from napari_spatial_filters._compiled import jit, routine
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")


def test_prepare_compiles_all_that_a_plan_needs(monkeypatch, rng):
    monkeypatch.setattr(routine, "_functions", {})
    image = rng.random((40, 64), "f4")
    plans = [
        FILTERS["sobel"].plan(image, spacing=2),
        FILTERS["maximum"].plan(np.zeros((9, 200, 3), "u2"), channel_axis=-1),
        FILTERS["top_hat"].plan(image, (1, 5)),
        FILTERS["gaussian"].plan(np.zeros((9, 9, 64), "u1"), (1, 1, 1)),
        FILTERS["median"].plan(image.astype("f8"), 19, footprint="disk"),
    ]
    for plan in plans:
        runner.prepare(plan)
    monkeypatch.setattr(jit, "compile_function", None)
    for plan in plans:
        evaluate(plan)


def test_the_backend_can_be_turned_off(calls, monkeypatch):
    image = np.ones((9, 9), "u1")
    sf.set_backend("numpy")
    try:
        lazy = sf.mean(da.from_array(image))
        sf.mean(image)
    finally:
        sf.set_backend(None)
    lazy.compute()
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "numpy")
    sf.mean(image)
    monkeypatch.delenv("SPATIAL_FILTERS_BACKEND")
    monkeypatch.setenv("SPATIAL_FILTERS_NUMBA", "0")
    sf.mean(image)
    assert not calls
    monkeypatch.delenv("SPATIAL_FILTERS_NUMBA")
    sf.mean(image)
    assert calls

    with pytest.raises(ValueError, match=r"backend must be.*'numpy'.*'gpu'"):
        sf.set_backend("gpu")
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "gpu")
    with pytest.raises(ValueError, match="SPATIAL_FILTERS_BACKEND must be"):
        sf.mean(image)


def run_script(code):
    environment = {k: v for k, v in os.environ.items() if "SPATIAL_FILTERS" not in k}
    prelude = "import os, signal, sys, threading, warnings, numpy as np\n"
    prelude += "import napari_spatial_filters as sf\n"
    command = [sys.executable, "-c", prelude + code]
    subprocess.run(command, env=environment, check=True, timeout=120)


def test_only_large_images_compile_and_the_process_is_left_as_found():
    run_script("""
for name in ("mean", "gaussian", "median", "sobel"):
    getattr(sf, name)(np.zeros((120, 120), "u1"))
sf.median(np.zeros((400, 400), "u2"), 21)
assert "llvmlite" not in sys.modules
image, filters = np.ones((2048, 1024), "u1"), list(warnings.filters)
sf.mean(image)
assert "llvmlite" in sys.modules and "numba" not in sys.modules
assert threading.active_count() == 1 and warnings.filters == filters
""")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_another_thread_compiles_can_compile():
    run_script("""
image = np.ones((2048, 1024), "u1")
sf.mean(image)
compiling = threading.Thread(target=sf.median, args=(image, 7))
compiling.start()
compiling.join(0.05)
if not (child := os.fork()):
    signal.alarm(30)
    os._exit(int(sf.gaussian(image).min() != 1))
assert os.waitpid(child, 0)[1] == 0
""")


def test_python_can_exit_while_a_routine_runs():
    run_script("""
image, started = np.zeros((1500, 1500), "u2"), threading.Event()

def forever():
    with sf.watch(lambda share: started.set()):
        while True:
            sf.median(image, 201)

threading.Thread(target=forever, daemon=True).start()
started.wait()
""")


def test_numpy_serves_without_llvmlite():
    run_script("""
sys.modules["llvmlite"] = None
assert (sf.gaussian(np.full((2048, 1024), 9, "u1")) == 9).all()
""")
