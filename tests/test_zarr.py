"""Reading and writing zarr's files, against the zarr library."""

import errno
import shutil
import threading
from pathlib import Path

import dask.array as da
import numcodecs
import numpy as np
import pytest
import zarr
from cases import DTYPES, random_image
from numpy.testing import assert_array_equal
from zarr import codecs

import napari_spatial_filters as sf
from napari_spatial_filters._base.sources import read
from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")

BLOSC = codecs.BloscCodec(cname="lz4")
PLAIN = {
    "default": {},
    "raw": {"compressors": None},
    "blosc": {"compressors": BLOSC},
    "gzip then blosc": {"compressors": [codecs.GzipCodec(), BLOSC]},
    "big-endian": {"serializer": codecs.BytesCodec(endian="big")},
    "dotted keys": {"chunk_key_encoding": {"name": "default", "separator": "."}},
    "2": {"zarr_format": 2},
    "2 raw": {"zarr_format": 2, "compressors": None},
    "2 zlib": {"zarr_format": 2, "compressors": numcodecs.Zlib()},
    "2 blosc": {"zarr_format": 2, "compressors": numcodecs.Blosc()},
    "2 big-endian": {"zarr_format": 2, "dtype": ">u2"},
}
UNUSUAL = {
    "sharded": {"shards": (2, 16, 14)},
    "transposed": {"filters": [codecs.TransposeCodec(order=(0, 2, 1))]},
    "checksum": {"compressors": [BLOSC, codecs.Crc32cCodec()]},
    "2 lzma": {"zarr_format": 2, "compressors": numcodecs.LZMA()},
    "2 Fortran": {"zarr_format": 2, "order": "F"},
    "2 delta": {"zarr_format": 2, "filters": [numcodecs.Delta("u2")]},
}


def stored(image, **options):
    options = {"dtype": image.dtype, "chunks": (2, 8, 7), **options}
    array = zarr.create_array("in.zarr", shape=image.shape, **options)
    array[...] = image
    return array


def chunk_files(folder):
    files = Path(folder).rglob("*")
    return sorted(path for path in files if path.is_file() and "z" not in path.name)


@pytest.mark.parametrize("name", PLAIN | UNUSUAL)
def test_every_layout_reads_as_in_zarr(rng, name):
    image = random_image(rng, (3, 30, 33), "u2")
    array = stored(image, name="in/group", fill_value=7, **(PLAIN | UNUSUAL)[name])
    chunk_files("in.zarr")[1].unlink()
    assert (array[...] != image).any()
    for _ in range(20):
        region = tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in image.shape)
        assert_array_equal(read(array, region), array[region], strict=True)
    assert_array_equal(
        sf.median(array, mode="wrap"), sf.median(array[...], mode="wrap")
    )


@pytest.mark.parametrize("name", PLAIN)
def test_plain_layouts_are_read_on_the_thread_of_the_task(rng, monkeypatch, name):
    image = random_image(rng, (3, 30, 33), "u2") | 1
    result = sf.median(stored(image, **PLAIN[name]))
    monkeypatch.setattr(zarr.Array, "__getitem__", None)
    monkeypatch.setattr(threading, "Thread", None)
    assert_array_equal(result.compute(scheduler="synchronous"), sf.median(image))


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("kept", [0, 10, -9])
def test_a_chunk_that_is_cut_short_is_named(rng, capsys, name, kept):
    stored(rng.integers(0, 2**16, (3, 30, 33), "u2"), **PLAIN[name])
    file = chunk_files("in.zarr")[0]
    file.write_bytes(file.read_bytes()[:kept])
    assert main(["median", "in.zarr", "-o", "out.zarr"]) == 1
    assert f"{file} is damaged" in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["in.zarr"]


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
