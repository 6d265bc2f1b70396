"""Files are worked on together, and told of as if they took turns."""

import threading
import time

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._base.interrupt import checkpoint
from napari_spatial_filters._base.progress import report
from napari_spatial_filters._recipes.batch import overlap, running
from napari_spatial_filters._recipes.batch.overlap import Slots, in_order


def test_messages_and_progress_come_in_order_on_the_calling_thread():
    said, shares, threads = [], [], set()
    last_is_done = threading.Event()

    def work(item, tell):
        if item == 1:
            assert last_is_done.wait(20)
        report(0.5)
        tell(f"{item} a")
        tell(f"{item} b")
        if item == 3:
            last_is_done.set()

    def noting(to):
        return lambda value: (to.append(value), threads.add(threading.current_thread()))

    before = threading.active_count()
    with sf.watch(noting(shares)):
        in_order(range(4), work, noting(said), noting(said), Slots(2))
    assert said == [each for at in range(4) for each in (at, f"{at} a", f"{at} b")]
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert threads == {threading.current_thread()}
    assert threading.active_count() == before


def test_a_large_image_has_all_threads_and_no_company():
    sizes = [1, 1, 1, 9 << 24, 1, 1, 1 << 24, 1]
    active, seen = [], {}

    def work(item, tell):
        with slots.taken(sizes[item]):
            active.append(item)
            time.sleep(0.01)
            seen[item] = sf.get_threads(), len(active)
            active.remove(item)

    with sf.watch(threads=4):
        slots = Slots(4)
        in_order(range(len(sizes)), work, id, id, slots)
    assert seen[0] == seen[3] == (4, 1)
    assert [seen[at][0] for at in (1, 5, 6)] == [1, 1, 2]
    assert max(count for _, count in seen.values()) <= 4


@pytest.mark.parametrize("error", [sf.Cancelled, KeyboardInterrupt])
def test_stopping_ends_all_work_and_tells_what_was_done(error):
    said, started, is_ahead = [], [], threading.Event()

    def work(item, tell):
        started.append(item)
        if item == 3:
            is_ahead.set()
        while item in (1, 3):
            checkpoint()
            time.sleep(0.001)
        tell(item)

    def progress(share):
        if is_ahead.is_set():
            raise error

    with sf.watch(progress), pytest.raises(error):
        in_order(range(50), work, id, said.append, Slots(2))
    assert said == [0, 2]
    assert sorted(started) == [0, 1, 2, 3]


def test_a_folder_with_damaged_files(tmp_path, monkeypatch, rng):
    monkeypatch.setattr(overlap, "_SLOT_BYTES", 3000)
    (source := tmp_path / "in").mkdir()
    images = [rng.integers(999, size=(2, 9, 9 * n), dtype="u2") for n in range(1, 25)]
    for at, image in enumerate(images):
        tifffile.imwrite(path := source / f"{at:02}.tif", image)
        if at % 5 == 2:
            path.write_bytes(path.read_bytes()[:300])
    conversions = running.into_folder(running.find_images([source]), tmp_path / "out")
    with sf.watch(threads=4):
        outcomes = running.Batch(sf.Recipe().then("median").steps, conversions).run()
    assert [each.source for each in outcomes] == sorted(source.iterdir())
    for at, (outcome, image) in enumerate(zip(outcomes, images, strict=True)):
        assert bool(outcome.problem) == (at % 5 == 2)
        for path in outcome.written:
            expected = ndimage.median_filter(image, (1, 3, 3))
            assert_array_equal(tifffile.imread(path), expected)
    assert len(list((tmp_path / "out").iterdir())) == np.sum(np.arange(24) % 5 != 2)
