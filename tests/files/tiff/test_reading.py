import logging
import pickle
import struct
import threading
from pathlib import Path

import pytest
import tifffile
from file_checks import median
from numpy.testing import assert_array_equal
from readers import run

from napari_spatial_filters._base.sources import read
from napari_spatial_filters._files import formats

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_what_another_thread_logs_is_not_our_damage(stack, monkeypatch, caplog):
    tifffile.imwrite("in.tif", stack)
    usual = tifffile.TiffFile.__init__

    def open_while_another_fails(*args, **kwargs):
        other = threading.Thread(
            target=logging.getLogger("tifffile").error, args=["theirs"]
        )
        other.start()
        other.join()
        usual(*args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(tifffile.TiffFile, "__init__", open_while_another_fails)
        run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), median(stack))
    assert "theirs" in caplog.text


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"ome": True}, {"metadata": None}, {}]
)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_damage_is_found_with_logging_off(stack, options, compression):
    tifffile.imwrite("in.tif", stack, compression=compression, **options)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:3000])
    logging.disable()
    try:
        run("mean in.tif -o out.tif", 1)
    finally:
        logging.disable(logging.NOTSET)


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"rowsperstrip": 7, "compression": "lzw", "predictor": True},
        {"tile": (16, 32), "byteorder": ">"},
        {"tile": (32, 16), "compression": "zstd", "planarconfig": "separate"},
        {"tile": (2, 16, 16), "compression": "zlib", "volumetric": True},
        {"compression": "jpeg", "tile": (16, 16)},
        {"compression": "jpeg", "rowsperstrip": 16},
    ],
)
def test_any_region_reads_as_in_tifffile_also_on_a_worker(rng, options):
    shape = (5, 3, 37, 41) if "planarconfig" in options else (5, 37, 41, 3)
    dtype = "u1" if options.get("compression") == "jpeg" else "u2"
    tifffile.imwrite(
        "in.tif", rng.integers(0, 256, shape, dtype), photometric="rgb", **options
    )
    expected, (image,) = tifffile.imread("in.tif"), formats.read(Path("in.tif"))
    sent = pickle.dumps(image.data)
    assert len(sent) < 1000
    for data in [image.data, pickle.loads(sent)] * 10:
        region = tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in shape)
        assert_array_equal(read(data, region), expected[region], strict=True)


@pytest.mark.parametrize("compression", [1, 8])
def test_absurd_dimensions_are_refused(compression, capsys):
    tags = {
        256: 2**31,
        257: 2**31,
        258: 8,
        259: compression,
        262: 1,
        273: 8,
        278: 2**31,
        279: 9,
    }
    entries = b"".join(struct.pack("<HHII", code, 4, 1, n) for code, n in tags.items())
    Path("in.tif").write_bytes(b"II*\0\10\0\0\0\10\0" + entries + bytes(4))
    run("median in.tif -o out.zarr", 1)
    assert "the limit is" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["SizeT", "SizeX"])
def test_absurd_ome_dimensions_are_refused(stack, key, capsys):
    tifffile.imwrite("in.tif", stack, ome=True, metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment("in.tif").replace(f'{key}="', f'{key}="2000000000')
    tifffile.tiffcomment("in.tif", xml)
    run("median in.tif -o out.tif", 1)
    assert "the limit is" in capsys.readouterr().err
