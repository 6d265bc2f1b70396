"""A filter leaves the user's process as it found it."""

import multiprocessing
import threading

import numpy as np
import pytest
from processes import in_new_process
from threadpoolctl import threadpool_info, threadpool_limits

import napari_spatial_filters as sf

IMAGE = np.arange(400, dtype=np.uint16).reshape(20, 20)


def test_the_users_settings_stay():
    def blas_threads():
        return [i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"]

    with threadpool_limits(2, "blas"), np.errstate(all="raise"):
        before = blas_threads(), np.geterr(), np.getbufsize()
        sf.gaussian(np.full((50, 50), np.inf))
        sf.median(IMAGE, 15, method="histogram")
        assert (blas_threads(), np.geterr(), np.getbufsize()) == before


@pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="needs fork"
)
def test_no_thread_outlives_a_call_so_a_forked_child_can_use_numba():
    pytest.importorskip("numba")
    in_new_process("""
import multiprocessing, warnings
sf.median(np.random.default_rng(0).integers(0, 4096, (400, 400), "u2"), 21)
assert threading.active_count() == 1, threading.enumerate()
warnings.filterwarnings("ignore", "the user's own")

def use_numba():
    import numba
    assert numba.njit(lambda x: x + 1)(1) == 2

child = multiprocessing.get_context("fork").Process(target=use_numba, daemon=True)
child.start()
child.join(120)
assert child.exitcode == 0
assert warnings.filters[0][1].pattern == "the user's own"
""")


@pytest.mark.parametrize("name", ["gaussian", "median", "sobel", "denoise"])
def test_no_thread_outlives_a_filter(name):
    before = set(threading.enumerate())
    getattr(sf, name)(np.random.default_rng(0).random((2, 600, 600), "f4"))
    assert set(threading.enumerate()) <= before
