"""Files through the command line, checked with the formats' own libraries."""

import json
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import readers
import tifffile
import zarr
from cases import random_image
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms
from readers import run
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._recipes.batch import running

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def median(image, *size):
    return ndimage.median_filter(image, size)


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
            file.asarray(), median(hyperstack, 1, 3, 1, 3, 3), strict=True
        )
        assert file.series[0].axes == "TZCYX"
        assert file.pages[0].resolution == (4, 2)
        details = file.imagej_metadata
    assert (details["unit"], details["spacing"], details["finterval"]) == ("um", 2.5, 7)


def test_a_type_that_imagej_lacks_goes_to_ome(hyperstack):
    run("mean in.tif -o out.tif --dtype float64")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.series[0].dtype) == ("TZCYX", "f8")
        assert 'PhysicalSizeX="0.25"' in file.ome_metadata


@pytest.mark.parametrize("flags", ["--size 3 3 3", "--axes 0 1 2"])
def test_time_never_mixes(flags, capsys):
    image = np.zeros((4, 9, 9), "u1")
    tifffile.imwrite("in.tif", image, imagej=True, metadata={"axes": "TYX"})
    assert main(f"median in.tif -o out.tif {flags}".split()) == 1
    assert "never mix" in capsys.readouterr().err


def test_ome_tiff(rng):
    image = random_image(rng, (2, 5, 20, 22), "i2")
    metadata = {"axes": "CZYX", "PhysicalSizeX": 90, "PhysicalSizeXUnit": "nm"}
    metadata |= {"PhysicalSizeZ": 0.3, "Channel": {"Name": ["<a>", "b & c"]}}
    tifffile.imwrite("in.ome.tif", image, metadata=metadata, compression="lzw")
    run("median in.ome.tif -o out.tif --size 3 3 3")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), median(image, 1, 3, 3, 3), strict=True)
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
        assert_array_equal(file.asarray(), median(image, *size), strict=True)
        assert file.pages[0].get_resolution("INCH") == (300, 300)
        assert file.pages[0].photometric == 2


@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_png_keeps_its_bits_and_alpha(rng, tmp_path, dtype, channels):
    image = random_image(rng, (20, 22, *channels), dtype)
    if channels in [(2,), (4,)]:
        image[..., -1] |= 1  # Transparent pixels are left out of the window.
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(image))
    expected = median(image, *(3, 3, 1)[: image.ndim])
    if channels in [(2,), (4,)]:
        expected[..., -1] = image[..., -1]
    for suffix in "png", "tif":
        run(f"median in.png -o out.{suffix}")
    assert_array_equal(imagecodecs.imread("out.png"), expected, strict=True)
    assert_array_equal(tifffile.imread("out.tif"), expected, strict=True)


@pytest.mark.parametrize("suffix", ["png", "gif", "bmp", "tif"])
def test_palettes_are_read_as_colours(rng, suffix):
    palette, indices = (
        rng.integers(0, 256, (256, 3), "u1"),
        random_image(rng, (9, 9), "u1"),
    )
    image = Image.fromarray(indices)
    image.putpalette(palette.tobytes())
    image.save(f"in.{suffix}")
    run(f"median in.{suffix} -o out.npy")
    assert_array_equal(
        np.load("out.npy"), median(palette[indices], 3, 3, 1), strict=True
    )


def test_a_lookup_table_in_imagej_only_tints(rng):
    image, green = random_image(rng, (5, 9, 9), "u1"), np.zeros((3, 256), "u2")
    green[1] = np.arange(256) * 257
    tifffile.imwrite(
        "in.tif", image, imagej=True, colormap=green, metadata={"axes": "ZYX"}
    )
    run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), median(image, 1, 3, 3), strict=True)


@pytest.mark.parametrize("imagej", [False, True])
def test_a_negative_keeps_its_values_and_its_look(rng, imagej):
    image = random_image(rng, (9, 9), "u1")
    tifffile.imwrite("in.tif", image, photometric="miniswhite", imagej=imagej)
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file, tifffile.TiffFile("in.tif") as source:
        assert_array_equal(file.asarray(), median(image, 3, 3))
        assert file.pages[0].photometric == source.pages[0].photometric


def test_an_animation_is_a_time_series(rng):
    frames = rng.integers(0, 256, (5, 12, 14), "u1")
    first, *rest = map(Image.fromarray, frames)
    first.save("in.gif", save_all=True, append_images=rest)
    run("median in.gif -o results")
    with tifffile.TiffFile("results/in.tif") as file:
        assert file.series[0].axes.startswith("TYX")
        result = file.asarray().reshape(*frames.shape, -1)[..., 0]
    assert_array_equal(result, median(frames, 1, 3, 3))


def test_jpeg_is_turned_upright():
    ramp = np.tile(np.arange(0, 240, 8, dtype="u1"), (16, 1))
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(ramp).save("in.jpg", exif=exif, quality=100, dpi=(600, 600))
    run("median in.jpg -o out.jpg")
    with Image.open("out.jpg") as result:
        assert np.abs(np.asarray(result) - np.rot90(ramp, -1).astype(int)).max() <= 3
        assert result.info["dpi"] == (600, 600)


def test_npy_takes_its_colour_axis_from_the_flag(rng):
    image = rng.random((3, 9, 9))
    np.save("in.npy", np.moveaxis(image, 0, -1))
    run("median in.npy -o out.npy --channel-axis -1")
    assert_array_equal(np.moveaxis(np.load("out.npy"), -1, 0), median(image, 1, 3, 3))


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
        median(image, 1, 3, 5, 5)[:, 1:-1, 2:-2, 2:-2],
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
    assert_array_equal(result["0"], median(hyperstack, 1, 1, 1, 3, 3).swapaxes(1, 2))
    (written,) = result.attrs["ome"]["multiscales"]
    assert [axis["name"] for axis in written["axes"]] == list("tczyx")
    scale = written["datasets"][0]["coordinateTransformations"][0]["scale"]
    assert scale == [7, 1, 2.5, 0.5, 0.25]


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_large_tiff_is_streamed(rng, monkeypatch, compression):
    monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
    image = random_image(rng, (5, 40, 44), "u2")
    tifffile.imwrite("in.tif", image, compression=compression)
    run("median in.tif -o out.zarr")
    assert_array_equal(zarr.open("out.zarr"), median(image, 1, 3, 3))


@pytest.mark.parametrize("suffix", ["tif", "zarr"])
def test_sobel_writes_both_results(rng, suffix):
    image = random_image(rng, (20, 22, 3), "u1")
    Image.fromarray(image).save("in.png")
    run(f"sobel in.png -o out.{suffix} --threshold 40")
    magnitude, direction = sf.sobel(image, channel_axis=-1, threshold=40)
    read = tifffile.imread if suffix == "tif" else zarr.open
    assert_array_equal(read(f"out.{suffix}"), magnitude)
    assert_array_equal(read(f"out_direction.{suffix}"), sf.direction_labels(direction))


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_a_palette_of_classes_stays_one(rng, suffix):
    classes, palette = (
        rng.integers(0, 3, (20, 22), "u1"),
        [255, 0, 0, 0, 255, 0, 0, 0, 255],
    )
    image = Image.fromarray(classes)
    image.putpalette(palette)
    image.save(f"in.{suffix}")
    run(f"median in.{suffix} -o out.{suffix} --size 5")
    with Image.open(f"out.{suffix}") as result:
        assert_array_equal(result, median(classes, 5, 5))
        assert result.getpalette()[:9] == palette
    run(f"mean in.{suffix} -o mean.npy")
    assert_array_equal(
        np.load("mean.npy"), sf.mean(np.asarray(image.convert("RGB")), channel_axis=-1)
    )


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "I;16"])
def test_a_transparent_colour_of_a_png(rng, mode):
    values = rng.integers(0, 3, (9, 11), "u1")
    image = Image.fromarray(values.astype("u2") if mode == "I;16" else values).convert(
        mode
    )
    image.save("in.png", transparency=(1, 1, 1) if mode == "RGB" else 1)
    run("median in.png -o out.png --size 1")
    assert_array_equal(imagecodecs.imread("out.png")[..., -1] == 0, values == 1)


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_the_icc_profile_survives(source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.new("RGB", (9, 9)).save(f"in.{source}", icc_profile=profile)
    run(f"median in.{source} -o out.{target}")
    with Image.open(f"out.{target}") as result:
        assert result.info["icc_profile"] == profile


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_exif_survives_without_its_turn(suffix):
    exif = Image.Exif()
    exif.update({274: 8, 272: "a camera"})
    Image.new("L", (9, 12)).save(f"in.{suffix}", exif=exif)
    run(f"median in.{suffix} -o out.{suffix}")
    with Image.open(f"out.{suffix}") as result:
        assert (result.size, dict(result.getexif())) == ((12, 9), {272: "a camera"})


def test_the_size_limit_of_png_is_ours(rng, monkeypatch, capsys):
    image = random_image(rng, (20, 22), "u1")
    Image.fromarray(image).save("in.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    run("median in.png -o out.npy")
    assert_array_equal(np.load("out.npy"), median(image, 3, 3))

    data = bytearray(Path("in.png").read_bytes())
    data[16:24] = (100_000).to_bytes(4) * 2
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    Path("in.png").write_bytes(data)
    assert main(["median", "in.png", "-o", "out.zarr"]) == 1
    assert "the limit for PNG" in capsys.readouterr().err


def test_absurd_zarr_dimensions_are_refused(capsys):
    zarr.create_array("in.zarr", shape=(10**6, 10**6), chunks=(512, 512), dtype="u1")
    assert main(["median", "in.zarr", "-o", "out.zarr"]) == 1
    assert "the limit is" in capsys.readouterr().err


@pytest.mark.parametrize("axes", ["XYZ", "CYXZ", "ZXY"])
@pytest.mark.parametrize("size", [{"Y": 3, "X": 5}, {"Z": 3, "Y": 1, "X": 5}])
def test_space_is_z_y_x_in_any_order(rng, axes, size):
    image = random_image(rng, (2, 9, 10, 11)[-len(axes) :], "u2")
    readers.write_ome_zarr("in.zarr", image, axes, steps={"X": 0.5, "Z": 2})
    expected = median(image, *(size.get(letter, 1) for letter in axes))
    for name in "out.zarr", "out.tif":
        run(f"median in.zarr -o {name} --size {' '.join(map(str, size.values()))}")
        assert_array_equal(readers.read(name).ordered(axes), expected)
        assert (readers.read(name).steps["X"], readers.read(name).steps["Z"]) == (
            0.5,
            2,
        )
    assert readers.read("out.zarr").axes == axes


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
    assert_array_equal(result["0"], median(image, 1, 3, 3))
    assert (result["0"].chunks, result["0"].compressors) == ((1, 8, 16), (gzip,))
    assert_array_equal(result["labels/nuclei/0"], labels)
    assert (result.attrs["sample"], capsys.readouterr().err) == ({"mouse": 7}, "")
    run("median in.zarr -o cropped.zarr --mode crop")
    assert "its label images" in capsys.readouterr().err


def test_lengths_are_converted_for_each_file(hyperstack, tmp_path, capsys):
    step = {"filter": "median", "lengths": {"size": 1.5}, "unit": "µm"}
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 2, "steps": [step]}))
    run("run r.json in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), median(hyperstack, 1, 1, 1, 3, 7))
    np.save("bare.npy", hyperstack)
    assert main(["run", "out.tif", "bare.npy", "-o", "out.npy"]) == 1
    assert "no pixel size" in capsys.readouterr().err


def test_the_stored_recipe_has_the_seed(hyperstack):
    run("add-noise in.tif -o out.tif --amount 9")
    assert_array_equal(
        sf.Recipe.load("out.tif")(hyperstack), tifffile.imread("out.tif")
    )
