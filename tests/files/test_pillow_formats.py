import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from cases import random_image
from file_checks import median_of_size
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms
from readers import run

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_png_keeps_its_bits_and_alpha(rng, tmp_path, dtype, channels):
    image = random_image(rng, (20, 22, *channels), dtype)
    if channels in [(2,), (4,)]:
        image[..., -1] |= 1  # Transparent pixels are left out of the window.
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(image))
    expected = median_of_size(image, *(3, 3, 1)[: image.ndim])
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
        np.load("out.npy"), median_of_size(palette[indices], 3, 3, 1), strict=True
    )


def test_an_animation_is_a_time_series(rng):
    frames = rng.integers(0, 256, (5, 12, 14), "u1")
    first, *rest = map(Image.fromarray, frames)
    first.save("in.gif", save_all=True, append_images=rest)
    run("median in.gif -o results")
    with tifffile.TiffFile("results/in.tif") as file:
        assert file.series[0].axes.startswith("TYX")
        result = file.asarray().reshape(*frames.shape, -1)[..., 0]
    assert_array_equal(result, median_of_size(frames, 1, 3, 3))


def test_jpeg_is_turned_upright():
    ramp = np.tile(np.arange(0, 240, 8, dtype="u1"), (16, 1))
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(ramp).save("in.jpg", exif=exif, quality=100, dpi=(600, 600))
    run("median in.jpg -o out.jpg")
    with Image.open("out.jpg") as result:
        assert np.abs(np.asarray(result) - np.rot90(ramp, -1).astype(int)).max() <= 3
        assert result.info["dpi"] == (600, 600)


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
        assert_array_equal(result, median_of_size(classes, 5, 5))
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
    assert_array_equal(np.load("out.npy"), median_of_size(image, 3, 3))

    data = bytearray(Path("in.png").read_bytes())
    data[16:24] = (100_000).to_bytes(4) * 2
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4)
    Path("in.png").write_bytes(data)
    assert main(["median", "in.png", "-o", "out.zarr"]) == 1
    assert "the limit for PNG" in capsys.readouterr().err
