import errno
import shutil
import threading
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from cases import DTYPES, random_image
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def stored(image, **options):
    options = {"dtype": image.dtype, "chunks": (2, 8, 7), **options}
    array = zarr.create_array("in.zarr", shape=image.shape, **options)
    array[...] = image
    return array


def test_write_zarr(tmp_path, rng):
    image, path, shares = rng.random((50, 60)), tmp_path / "out.zarr", []
    with sf.watch(shares.append):
        sf.write_zarr(sf.median(da.from_array(image, 16), 5, mode="crop"), path)
    assert_array_equal(zarr.open(path), sf.median(image, 5, mode="crop"))
    assert (shares == sorted(shares), shares[-1]) == (True, 1)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        sf.write_zarr(image, path)
    sf.write_zarr(image, path, overwrite=True)
    assert_array_equal(zarr.open(path), image)
    with pytest.raises(FileExistsError, match="other files"):
        sf.write_zarr(image, tmp_path, overwrite=True)


def test_a_cancelled_write_leaves_nothing(tmp_path):
    cancel, result = threading.Event(), sf.mean(da.ones((200, 200), chunks=20))
    with (
        sf.watch(lambda share: share > 0.5 and cancel.set(), cancel),
        pytest.raises(sf.Cancelled),
    ):
        sf.write_zarr(result, tmp_path / "out.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("dtype", [*DTYPES, ">i2", ">f4"])
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_every_type_is_written_and_read(rng, dtype, zarr_format):
    image = random_image(rng, (3, 30, 33), np.dtype(dtype).newbyteorder("="))
    sf.write_zarr(da.from_array(image.astype(dtype), (2, 8, 7)), "direct.zarr")
    assert_array_equal(zarr.open("direct.zarr")[...], image, strict=True)
    stored(image, zarr_format=zarr_format)
    assert main(["median", "in.zarr", "-o", "out.zarr"]) == 0
    result = zarr.open("out.zarr")
    assert result.metadata.zarr_format == zarr_format
    assert_array_equal(result[...], sf.median(image), strict=True)


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((2500, 1301), (2000, -1)), ((1501, 1501), -1), ((5,), 2), ((0, 4), 2)],
)
def test_blocks_are_stored_in_smaller_chunks(rng, shape, chunks):
    image = rng.integers(0, 256, shape, "u1")
    sf.write_zarr(da.from_array(image, chunks), "out.zarr")
    result = zarr.open("out.zarr")
    assert_array_equal(result[...], image)
    assert np.prod(result.chunks) <= 2**20


def test_the_users_zarr_settings_do_not_garble_what_is_written(rng):
    stored(image := random_image(rng, (3, 30, 33), "u2"), zarr_format=2)
    with zarr.config.set({"array.order": "F", "default_zarr_format": 2}):
        sf.write_zarr(image, "direct.zarr")
        assert main(["median", "in.zarr", "-o", "out.zarr"]) == 0
    assert_array_equal(zarr.open("direct.zarr"), image)
    assert_array_equal(zarr.open("out.zarr"), sf.median(image))


def test_a_full_disk_keeps_the_old_store(monkeypatch):
    def fill_up(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    sf.write_zarr(np.ones(4), "out.zarr")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        sf.write_zarr(np.zeros(4), "out.zarr", overwrite=True)
    assert [path.name for path in Path().iterdir()] == ["out.zarr"]
    assert_array_equal(zarr.open("out.zarr"), np.ones(4))


def test_a_task_that_cannot_see_the_output_fails():
    def hide_output(block):
        for folder in Path().glob(".out.zarr*/*"):
            shutil.rmtree(folder)
        return block

    array = da.ones(4).map_blocks(hide_output, meta=np.empty(0))
    with pytest.raises(FileNotFoundError, match="workers must see"):
        sf.write_zarr(array, "out.zarr")
    assert not list(Path().iterdir())
