import os

import pytest
from processes import in_new_process


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_children_finish_while_another_thread_filters():
    in_new_process("""
import os, signal, time
from threadpoolctl import threadpool_info
from napari_spatial_filters._engine import blas, plan

def counts():
    return [each["num_threads"] for each in threadpool_info()]

def fork():
    if not (child := os.fork()):
        signal.alarm(20)
        os._exit(int(sf.gaussian(image).min() != 9 or counts() != before))
    assert os.waitpid(child, 0)[1] == 0

def slowed(function):
    def slow(*args):
        if threading.current_thread() is not threading.main_thread():
            inside.set()
            time.sleep(0.1)
        return function(*args)
    return slow

image, before, inside = np.full((40, 40), 9, "u1"), counts(), threading.Event()
# The first is called under the BLAS lock, and the second in a cached property.
for module, name in (blas, "_libraries"), (plan, "_greatest"), (np, "matmul"):
    usual = getattr(module, name)
    setattr(module, name, lambda *a, f=usual, **k: slowed(lambda: f(*a, **k))())
    inside.clear()
    thread = threading.Thread(target=sf.gaussian, args=(image,))
    thread.start()
    assert inside.wait(20)
    fork()
    thread.join()
    setattr(module, name, usual)
""")
