"""Reading zarr's chunk files, against the zarr library."""

import threading
from pathlib import Path

import numcodecs
import pytest
import zarr
from cases import random_image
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
