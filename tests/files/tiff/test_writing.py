import numpy as np
import pytest
import tifffile
import zarr
from cases import random_image
from file_checks import median_of_size
from numpy.testing import assert_array_equal
from readers import run

from napari_spatial_filters._recipes.batch import running

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_ome_tiff(rng):
    image = random_image(rng, (2, 5, 20, 22), "i2")
    metadata = {"axes": "CZYX", "PhysicalSizeX": 90, "PhysicalSizeXUnit": "nm"}
    metadata |= {"PhysicalSizeZ": 0.3, "Channel": {"Name": ["<a>", "b & c"]}}
    tifffile.imwrite("in.ome.tif", image, metadata=metadata, compression="lzw")
    run("median in.ome.tif -o out.tif --size 3 3 3")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(
            file.asarray(), median_of_size(image, 1, 3, 3, 3), strict=True
        )
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"]) == (90, "nm")
    assert pixels["PhysicalSizeZ"] == 0.3
    assert [channel["Name"] for channel in pixels["Channel"]] == ["<a>", "b & c"]


@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_plain_colour_tiff(rng, planar):
    image, size = random_image(rng, (20, 22, 3), "u2"), (3, 3, 1)
    if planar == "separate":
        image, size = np.moveaxis(image, -1, 0), (1, 3, 3)
    options = {"resolution": (300, 300), "resolutionunit": "INCH", "metadata": None}
    tifffile.imwrite("in.tif", image, photometric="rgb", planarconfig=planar, **options)
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), median_of_size(image, *size), strict=True)
        assert file.pages[0].get_resolution("INCH") == (300, 300)
        assert file.pages[0].photometric == 2


@pytest.mark.parametrize("imagej", [False, True])
def test_a_negative_keeps_its_values_and_its_look(rng, imagej):
    image = random_image(rng, (9, 9), "u1")
    tifffile.imwrite("in.tif", image, photometric="miniswhite", imagej=imagej)
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file, tifffile.TiffFile("in.tif") as source:
        assert_array_equal(file.asarray(), median_of_size(image, 3, 3))
        assert file.pages[0].photometric == source.pages[0].photometric


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_large_tiff_is_streamed(rng, monkeypatch, compression):
    monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
    image = random_image(rng, (5, 40, 44), "u2")
    tifffile.imwrite("in.tif", image, compression=compression)
    run("median in.tif -o out.zarr")
    assert_array_equal(zarr.open("out.zarr"), median_of_size(image, 1, 3, 3))


@pytest.mark.parametrize("target", ["tif", "ome.tif"])
@pytest.mark.parametrize(
    ("compression", "dtype", "predictor"),
    [("lzw", "uint16", 2), ("lzw", "float32", 1), ("zlib", "uint16", 1)],
)
def test_only_a_predictor_that_imagej_reads(
    stack, target, compression, dtype, predictor
):
    tifffile.imwrite("in.tif", stack, compression=compression, predictor=True)
    run(f"mean in.tif -o out.{target} --size 1 --dtype {dtype}")
    with tifffile.TiffFile(f"out.{target}") as file:
        assert file.pages[0].predictor == predictor
        assert_array_equal(file.asarray(), stack)
