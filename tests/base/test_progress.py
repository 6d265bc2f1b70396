import threading

import napari_spatial_filters as sf


def test_progress_rises_to_one_on_the_calling_thread(rng):
    seen = []
    with sf.watch(lambda share: seen.append((share, threading.current_thread()))):
        sf.sobel(rng.random((5000, 5000), "f4"))
    shares, threads = zip(*seen, strict=True)
    assert len(shares) > 4
    assert list(shares) == sorted(shares)
    assert shares[-1] == 1
    assert set(threads) == {threading.current_thread()}
