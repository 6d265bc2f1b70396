"""Each kind of TIFF is read as its own software shows it, or refused."""

import numpy as np
import pytest
import readers
import tifffile
from file_checks import GREY, median
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from readers import run

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def set_tag(name, value):
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for page in file.pages:
            page.tags[name].overwrite(value)


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(rng, orientation):
    image = rng.integers(0, 256, (20, 24, 3), "u1")
    tifffile.imwrite(
        "in.tif", image, resolution=(10, 20), extratags=[(274, "H", 1, orientation)]
    )
    turned = Image.fromarray(image)
    turned.getexif()[274] = orientation
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(
            file.asarray(), median(np.asarray(ImageOps.exif_transpose(turned)), 0, 1)
        )
        assert file.pages[0].resolution == ((20, 10) if orientation > 4 else (10, 20))


def test_four_bits_fill_the_byte(rng):
    values = rng.integers(0, 16, (8, 12), "u1")
    tifffile.imwrite("in.tif", values[:, ::2] << 4 | values[:, 1::2], metadata=None)
    set_tag("ImageWidth", 12)
    set_tag("BitsPerSample", 4)
    run("median in.tif -o out.tif")
    with Image.open("in.tif") as shown:
        assert_array_equal(tifffile.imread("out.tif"), median(np.asarray(shown)))


@pytest.mark.parametrize(("mode", "name"), [("CMYK", "CMYK"), ("LAB", "CIELAB")])
@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_other_colour_spaces_are_refused(capsys, mode, name, compression):
    Image.new(mode, (16, 16)).save(
        "in.tif", compression=compression if mode == "CMYK" else None
    )
    run("median in.tif -o out.tif", 1)
    assert f"colour space is {name}" in capsys.readouterr().err


def test_a_palette_with_alpha(rng):
    source = Image.fromarray(rng.integers(1, 256, (9, 11, 2), "u1"))
    source.putpalette(rng.integers(0, 256, 768, "u1").tobytes())
    source.save("in.tif")
    run("median in.tif -o out.png --size 1")
    with Image.open("out.png") as result:
        assert_array_equal(result, source.convert("RGBA"))


def test_premultiplied_alpha():
    image = np.full((6, 7, 4), (100, 20, 0, 102), "u1")
    tifffile.imwrite("in.tif", image, extrasamples=["assocalpha"])
    run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif")[2, 2], (250, 50, 0, 102))


def test_lsm(rng):
    image = rng.integers(0, 4096, (3, 4, 20, 24), "u2")
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    fields = {
        "MagicNumber": 0x0400494C,
        "StructureSize": info.nbytes,
        "DimensionTime": 1,
    }
    fields |= {
        "DimensionZ": 3,
        "DimensionChannels": 4,
        "DimensionY": 20,
        "DimensionX": 24,
    }
    fields |= {"VoxelSizeZ": 2e-6, "VoxelSizeY": 1e-7, "VoxelSizeX": 1e-7}
    for key, value in fields.items():
        info[key] = value
    options = {"planarconfig": "separate", "metadata": None, **GREY}
    with tifffile.TiffWriter("in.lsm") as file:
        for plane in image:
            file.write(
                plane, extratags=[(34412, "B", info.nbytes, info.tobytes())], **options
            )
            file.write(plane[:3, ::4, ::4].astype("u1"), subfiletype=1, **options)
    run("median in.lsm -o out --size 3 3 3")
    result = readers.read("out/in.tif")
    assert_array_equal(result.ordered("ZCYX"), median(image, 0, 2, 3))
    assert result.steps == pytest.approx({"Z": 2, "Y": 0.1, "X": 0.1})
