import dask.array as da
from processes import in_new_process
from threadpoolctl import threadpool_info

import napari_spatial_filters as sf


def blas_threads():
    return [each["num_threads"] for each in threadpool_info()]


def test_blas_is_restored_after_dask():
    before = blas_threads()
    for _ in range(3):
        sf.gaussian(da.ones((2048, 2048), "f4", chunks=512)).compute()
        assert blas_threads() == before


def test_blas_is_restored_whichever_thread_ends_last():
    in_new_process("""
from threadpoolctl import threadpool_info, threadpool_limits
counts = lambda: {each["num_threads"] for each in threadpool_info()}
image = np.zeros((1500, 1500), "f4")
first_is_done, second_is_running = threading.Event(), threading.Event()

def second():
    def wait(share):
        second_is_running.set()
        first_is_done.wait()
    with sf.watch(wait, threads=1):
        sf.gaussian(image)

def start_second(share):
    if thread.ident is None:
        thread.start()
        second_is_running.wait()

for limit in None, 3:
    threadpool_limits(limit, "blas")
    before, thread = counts(), threading.Thread(target=second)
    first_is_done.clear(), second_is_running.clear()
    with sf.watch(start_second, threads=1):
        sf.gaussian(image)
    first_is_done.set()
    thread.join()
    assert counts() == before, (counts(), before)
threadpool_limits(2, "blas")
assert counts() <= {2}
""")
