import os

import numpy as np
import PIL.Image
import pytest
import readers
import tifffile
import zarr
from file_checks import GREY, median
from numpy.testing import assert_array_equal
from readers import run

import napari_spatial_filters as sf

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.parametrize("options", [{}, GREY, GREY | {"planarconfig": "contig"}])
@pytest.mark.parametrize("target", ["tif", "ome.tif"])
def test_the_channel_axis_flag_is_obeyed(rng, options, target):
    image = rng.integers(0, 999, (20, 24, 5), "u2")
    tifffile.imwrite("in.tif", image, **options)
    run(f"median in.tif -o out.{target} --channel-axis -1")
    result = tifffile.imread(f"out.{target}")
    result = result if target == "tif" else np.moveaxis(result, 0, -1)
    assert_array_equal(result, median(image, 0, 1))


def test_the_flag_overrules_a_writers_default_axes(rng):
    tifffile.imwrite("in.ome.tif", image := rng.integers(0, 999, (20, 24, 5), "u2"))
    run("median in.ome.tif -o out.ome.tif --channel-axis -1")
    assert_array_equal(tifffile.imread("out.ome.tif"), median(image, 0, 1))


def test_a_colour_axis_that_is_not_there(stack, capsys):
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    run("median in.tif -o flag.tif --channel-axis -1")
    assert "--channel-axis is not used" in capsys.readouterr().err
    tifffile.imwrite("plain.tif", stack)
    sf.Recipe().then("median", channel_axis=-1).save("made-on-rgb.json")
    run("run made-on-rgb.json plain.tif -o recipe.tif")
    for name in "flag.tif", "recipe.tif":
        assert_array_equal(tifffile.imread(name), median(stack))


@pytest.mark.parametrize("letter", "RPAM")
@pytest.mark.parametrize("ome", [False, True])
def test_positions_never_mix(stack, letter, ome, capsys):
    ome &= letter != "M"
    tifffile.imwrite("in.tif", stack, ome=ome, metadata={"axes": f"{letter}YX"})
    run("median in.tif -o out.tif --size 3 3 3", 1)
    assert "never mix" in capsys.readouterr().err
    both = np.stack([stack, stack[::-1] // 2])
    tifffile.imwrite("in.tif", both, ome=ome, metadata={"axes": f"{letter}ZYX"})
    run("median in.tif -o out.tif --size 3 3 3")
    assert_array_equal(tifffile.imread("out.tif"), median(both, 1, 2, 3))


@pytest.mark.usefixtures("any_size")
def test_positions_become_the_images_of_ome_formats(stack):
    tifffile.imwrite("in.tif", stack, metadata={"axes": "RYX"})
    run("median in.tif -o out.ome.tif")
    run("median in.tif -o out.ome.zarr")
    assert len(readers.valid_ome("out.ome.tif").images) == 5
    assert len(readers.valid_ome("out.ome.zarr/OME/METADATA.ome.xml").images) == 5
    for at, plane in enumerate(median(stack)):
        assert_array_equal(tifffile.imread("out.ome.tif", series=at), plane)
        assert_array_equal(zarr.open("out.ome.zarr")[f"{at}/0"], plane)


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_written_one_by_one_are_a_stack(stack, metadata, capsys):
    for at, plane in enumerate(stack):
        compression = "zlib" if at % 2 else None
        tifffile.imwrite(
            "in.tif", plane, append=True, metadata=metadata, compression=compression
        )
    run("median in.tif -o out.ome.tif --size 3 3 3")
    result = readers.read("out.ome.tif")
    assert_array_equal(result.ordered("ZYX"), median(stack, 0, 1, 2))
    assert "stored as depth (Z)" in capsys.readouterr().err


@pytest.mark.parametrize("planes", [3, 4])
def test_a_short_grey_stack_is_no_colour_image(stack, planes, capsys):
    stack = stack[:planes]
    # What tifffile does by default, with a warning that it will stop doing so.
    tifffile.imwrite("in.tif", stack, photometric="rgb", planarconfig="separate")
    run("median in.tif -o 2d.tif")
    assert f"its {planes} planes" in capsys.readouterr().err
    run("median in.tif -o 3d.tif --size 3 3 3")
    assert_array_equal(tifffile.imread("2d.tif"), median(stack))
    assert_array_equal(tifffile.imread("3d.tif"), median(stack, 0, 1, 2))


def test_the_flags_make_four_planes_a_colour(stack):
    image = stack[:4] | 1
    tifffile.imwrite("in.tif", image, photometric="rgb", planarconfig="separate")
    run("median in.tif -o out.tif --channel-axis -3 --alpha")
    assert_array_equal(tifffile.imread("out.tif"), [*median(image[:3]), image[3]])


def test_a_smaller_second_image_is_no_pyramid_level(stack):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(stack[0], metadata=None, description="β".encode())
        file.write(stack[1, :10, :12], metadata=None)
    run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif", series=1), median(stack[1, :10, :12]))
    assert tifffile.tiffcomment("out.tif") == "β"


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
@pytest.mark.parametrize("kind", [{}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("width", [24, 7])
def test_a_frame_with_its_stacks_description(stack, kind, compression, width, capsys):
    details = {"axes": "ZYX", "unit": "um", "Labels": list("abcde")}
    tifffile.imwrite("stack.tif", stack, metadata=details, **kind)
    frame, description = stack[2, :, :width], tifffile.tiffcomment("stack.tif")
    PIL.Image.fromarray(frame).save(
        "in.tif", description=description, compression=compression
    )
    run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), median(frame), strict=True)
    assert "read as one frame" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [{}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("truncate", [False, True])
@pytest.mark.parametrize("planes", [1.2, 2.5])
def test_a_stack_that_is_cut_short_is_no_frame(stack, kind, truncate, planes):
    truncate &= "ome" not in kind
    tifffile.imwrite("in.tif", stack, truncate=truncate, **kind)
    with tifffile.TiffFile("in.tif") as file:
        size = file.pages[0].dataoffsets[0] + int(planes * stack[0].nbytes)
    os.truncate("in.tif", size)
    run("median in.tif -o out.tif", 1)


def test_a_shape_in_the_users_metadata_is_not_the_images(stack, capsys):
    tifffile.imwrite("in.tif", stack[0], metadata={"source": {"shape": [5, 20, 24]}})
    run("median in.tif -o out.tif")
    assert not capsys.readouterr().err
