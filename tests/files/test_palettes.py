"""Palettes that only tint intensities, and pages with palettes of their own."""

import numpy as np
import PIL.Image
import pytest
import readers
import tifffile
from file_checks import median
from numpy.testing import assert_array_equal
from readers import run

import napari_spatial_filters as sf

pytestmark = pytest.mark.usefixtures("in_tmp_path")
RAMP = np.arange(256)
TABLES = {
    "green": np.outer(RAMP, [0, 1, 0]),
    "gamma": np.outer(np.sqrt(255 * RAMP), [1, 1, 1]),
    "inverted": np.outer(255 - RAMP, [1, 1, 1]),
    "marked": np.array([[0, 0, 255], *np.outer(RAMP[1:-1], [1, 1, 1]), [255, 0, 0]]),
}


def with_palette(values, table):
    image = PIL.Image.fromarray(values)
    image.putpalette(table.astype("u1").tobytes())
    return image


@pytest.mark.parametrize("suffix", ["tif", "png", "bmp"])
@pytest.mark.parametrize("name", TABLES)
def test_a_lookup_table_only_tints(rng, suffix, name):
    values = rng.integers(0, 256, (20, 22), "u1")
    with_palette(values, TABLES[name]).save(f"in.{suffix}")
    for step, expected in ("median", median(values)), ("mean", sf.mean(values)):
        run(f"{step} in.{suffix} -o {step}.{suffix}")
        with PIL.Image.open(f"{step}.{suffix}") as result:
            assert_array_equal(result, expected, strict=True)
            assert result.getpalette() == TABLES[name].astype("u1").ravel().tolist()


def test_the_tint_is_a_channels_colour(rng):
    values = rng.integers(0, 256, (20, 22), "u1")
    with_palette(values, TABLES["green"]).save("in.png")
    run("mean in.png -o out.ome.tif --dtype float32")
    result = readers.read("out.ome.tif")
    assert (result.axes, result.colours) == ("YX", [(0, 255, 0)])


def test_a_short_palette_of_greys_holds_the_values(rng):
    indices, greys = rng.integers(0, 200, (9, 9), "u1"), np.arange(50, 250)
    with_palette(indices, np.outer(greys, [1, 1, 1])).save("in.png")
    run("median in.png -o out.npy")
    assert_array_equal(np.load("out.npy"), median(greys[indices]))


@pytest.mark.parametrize("count", [2, 12])
def test_pages_with_palettes_of_their_own_are_refused(rng, count, capsys):
    values, table = (rng.integers(0, 256, s, "u1") for s in [(9, 9), (256, 3)])
    pages = [with_palette(values, table) for _ in range(count)]
    pages[0].save("alike.tif", save_all=True, append_images=pages[1:])
    run("mean alike.tif -o out.npy --size 1")
    assert_array_equal(np.load("out.npy"), [table[values]] * count)
    pages[count // 2] = with_palette(values, table[::-1])
    pages[0].save("in.tif", save_all=True, append_images=pages[1:])
    run("median in.tif -o out.tif", 1)
    assert "different palettes" in capsys.readouterr().err


def test_channels_keep_their_own_tables(rng):
    values = rng.integers(0, 256, (2, 64, 64), "u1")
    shape = '{"shape": [2, 64, 64], "axes": "CYX"}'
    with tifffile.TiffWriter("in.tif") as file:
        for plane, colour in zip(values, [(0, 255, 0), (255, 0, 255)], strict=True):
            table = readers.ramp(colour).astype("u2") * 257
            file.write(plane, colormap=table, description=shape, metadata=None)
    run("median in.tif -o out.tif")
    result = readers.read("out.tif")
    assert_array_equal(result.pixels, median(values))
    assert result.colours == [(0, 255, 0), (255, 0, 255)]
