import pytest
import readers
import tifffile
import zarr
from cases import random_image
from file_checks import median_of_size
from numpy.testing import assert_array_equal
from readers import run

from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def hyperstack(rng):
    image = random_image(rng, (2, 4, 3, 20, 22), "u2")
    metadata = {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "finterval": 7}
    tifffile.imwrite("in.tif", image, imagej=True, resolution=(4, 2), metadata=metadata)
    return image


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_ome_zarr(rng, zarr_format):
    image = random_image(rng, (2, 6, 40, 44), "u2")
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    datasets = [
        {"path": path, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        for path, scale in [("s0", [1, 2, 0.5, 0.5]), ("s1", [1, 2, 1, 1])]
    ]
    attributes = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    attributes = attributes if zarr_format == 2 else {"ome": attributes}
    group = zarr.create_group("in.zarr", zarr_format=zarr_format, attributes=attributes)
    for name, level in ("s0", image), ("s1", image[..., ::2, ::2]):
        array = group.create_array(
            name, shape=level.shape, dtype="u2", chunks=(1, 2, 16, 16)
        )
        array[...] = level

    run("median in.zarr -o out.zarr --size 3 5 5 --mode crop")
    result, expected = (
        zarr.open("out.zarr"),
        median_of_size(image, 1, 3, 5, 5)[:, 1:-1, 2:-2, 2:-2],
    )
    assert_array_equal(result["0"], expected)
    assert_array_equal(result["1"], expected[..., ::2, ::2])
    (written,) = result.attrs.get("ome", result.attrs)["multiscales"]
    assert (result.metadata.zarr_format, written["axes"]) == (zarr_format, axes)
    scale, shift = written["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([1, 2, 0.5, 0.5], [0, 2, 1, 1])

    run("median in.zarr -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == "CZYX"
        assert 'PhysicalSizeZ="2.0" PhysicalSizeZUnit="µm"' in file.ome_metadata


def test_a_hyperstack_becomes_ome_zarr(hyperstack):
    run("median in.tif -o out.zarr")
    result = zarr.open("out.zarr")
    assert_array_equal(
        result["0"], median_of_size(hyperstack, 1, 1, 1, 3, 3).swapaxes(1, 2)
    )
    (written,) = result.attrs["ome"]["multiscales"]
    assert [axis["name"] for axis in written["axes"]] == list("tczyx")
    scale = written["datasets"][0]["coordinateTransformations"][0]["scale"]
    assert scale == [7, 1, 2.5, 0.5, 0.25]


def test_absurd_zarr_dimensions_are_refused(capsys):
    zarr.create_array("in.zarr", shape=(10**6, 10**6), chunks=(512, 512), dtype="u1")
    assert main(["median", "in.zarr", "-o", "out.zarr"]) == 1
    assert "the limit is" in capsys.readouterr().err


def test_ome_zarr_keeps_its_storage_labels_and_attributes(rng, capsys):
    image, labels = (
        random_image(rng, (2, 30, 33), "u2"),
        rng.integers(0, 5, (30, 33), "u1"),
    )
    gzip = zarr.codecs.GzipCodec(level=3)
    group = readers.write_ome_zarr(
        "in.zarr", image, "CYX", chunks=(1, 8, 16), compressors=gzip
    )
    group.attrs["sample"] = {"mouse": 7}
    readers.set_ome(group.create_group("labels"), {"labels": ["nuclei"]})
    readers.write_ome_zarr("in.zarr/labels/nuclei", labels, "YX")
    run("median in.zarr -o out.zarr")
    result = zarr.open("out.zarr")
    assert_array_equal(result["0"], median_of_size(image, 1, 3, 3))
    assert (result["0"].chunks, result["0"].compressors) == ((1, 8, 16), (gzip,))
    assert_array_equal(result["labels/nuclei/0"], labels)
    assert (result.attrs["sample"], capsys.readouterr().err) == ({"mouse": 7}, "")
    run("median in.zarr -o cropped.zarr --mode crop")
    assert "its label images" in capsys.readouterr().err
