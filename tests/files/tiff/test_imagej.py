import numpy as np
import pytest
import readers
import tifffile
from cases import random_image
from file_checks import median, median_of_size
from numpy.testing import assert_array_equal
from PIL import Image
from readers import run

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def hyperstack(rng):
    image = random_image(rng, (2, 4, 3, 20, 22), "u2")
    metadata = {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "finterval": 7}
    tifffile.imwrite("in.tif", image, imagej=True, resolution=(4, 2), metadata=metadata)
    return image


def test_imagej_hyperstack(hyperstack):
    run("median in.tif -o out.tif --size 3 3 3")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(
            file.asarray(), median_of_size(hyperstack, 1, 3, 1, 3, 3), strict=True
        )
        assert file.series[0].axes == "TZCYX"
        assert file.pages[0].resolution == (4, 2)
        details = file.imagej_metadata
    assert (details["unit"], details["spacing"], details["finterval"]) == ("um", 2.5, 7)


@pytest.mark.parametrize(
    ("command", "dtype"), [("mean --dtype float64", "float64"), ("threshold", "bool")]
)
def test_a_type_that_imagej_lacks_goes_to_ome(hyperstack, capsys, command, dtype):
    run(f"{command} in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.series[0].dtype) == ("TZCYX", dtype)
        assert 'PhysicalSizeX="0.25"' in file.ome_metadata
    assert f"ImageJ's TIFF cannot hold {dtype}" in capsys.readouterr().err


def test_an_8_bit_mask_stays_a_hyperstack(hyperstack, capsys):
    run("threshold in.tif -o out.tif --value 99 --dtype uint8")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.is_imagej, file.series[0].axes) == (True, "TZCYX")
        assert_array_equal(file.asarray(), (hyperstack > 99).astype("u1"), strict=True)
    assert not capsys.readouterr().err


def test_a_lookup_table_in_imagej_only_tints(rng):
    image, green = random_image(rng, (5, 9, 9), "u1"), np.zeros((3, 256), "u2")
    green[1] = np.arange(256) * 257
    tifffile.imwrite(
        "in.tif", image, imagej=True, colormap=green, metadata={"axes": "ZYX"}
    )
    run("median in.tif -o out.tif")
    assert_array_equal(
        tifffile.imread("out.tif"), median_of_size(image, 1, 3, 3), strict=True
    )


@pytest.mark.parametrize("target", ["tif", "ome.zarr"])
def test_imagejs_signed_values(stack, target):
    signed = stack.astype("i2") - 2000
    details = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "Gray Value"}
    details |= {"min": 32000, "max": 33000}
    raised = (signed.astype(int) + 32768).astype("u2")
    tifffile.imwrite("in.tif", raised, imagej=True, metadata=details)
    run(f"median in.tif -o out.{target}")
    result = readers.read(f"out.{target}")
    assert_array_equal(result.pixels, median(signed), strict=True)
    assert result.limits == [(-768, 232)]


@pytest.mark.usefixtures("any_size")
def test_all_that_imagej_shows_survives(rng, capsys):
    image = rng.integers(0, 999, (3, 2, 20, 24), "u2")
    luts = [rng.integers(0, 256, (3, 256), "u1"), readers.ramp((0, 255, 0))]
    details = {"mode": "color", "Ranges": (1.0, 9.0, 2.0, 800.0), "Info": "β = 1\nb"}
    details |= {"Labels": [f"plane {n}" for n in range(6)], "ROI": b"Iout" + bytes(60)}
    details |= {"cf": 0, "c0": 2.5, "c1": 0.5, "vunit": "K", "xorigin": 4.0}
    tifffile.imwrite(
        "in.tif", image, imagej=True, metadata={"axes": "ZCYX", "LUTs": luts, **details}
    )
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), median(image))
        assert_array_equal(file.imagej_metadata["LUTs"], luts)
        assert {key: file.imagej_metadata[key] for key in details} == details
    assert "left out" not in capsys.readouterr().err

    run("sobel in.tif -o edges.tif --mode crop")
    with tifffile.TiffFile("edges.tif") as file:
        assert not {"Ranges", "c0", "ROI"} & {*file.imagej_metadata}
    assert "ImageJ's selection" in capsys.readouterr().err
    run("median in.tif -o out.ome.zarr")
    said = capsys.readouterr().err
    assert all(name in said for name in ("lookup tables", "slice labels", "image info"))


def test_an_uncalibrated_imagej_file_gets_no_unit():
    """ImageJ writes no resolution tags then, and TIFF's default unit is the inch."""
    Image.new("L", (9, 9)).save("in.tif", description="ImageJ=1.53t\n")
    run("median in.tif -o out.ome.tif")
    assert readers.valid_ome("out.ome.tif").images[0].pixels.physical_size_x is None
