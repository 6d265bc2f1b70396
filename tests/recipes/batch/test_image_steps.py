import json

import numpy as np
import pytest
import readers
import tifffile
import zarr
from cases import random_image
from file_checks import median_of_size
from numpy.testing import assert_array_equal
from PIL import Image
from readers import run

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def hyperstack(rng):
    image = random_image(rng, (2, 4, 3, 20, 22), "u2")
    metadata = {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "finterval": 7}
    tifffile.imwrite("in.tif", image, imagej=True, resolution=(4, 2), metadata=metadata)
    return image


@pytest.mark.parametrize("flags", ["--size 3 3 3", "--axes 0 1 2"])
def test_time_never_mixes(flags, capsys):
    image = np.zeros((4, 9, 9), "u1")
    tifffile.imwrite("in.tif", image, imagej=True, metadata={"axes": "TYX"})
    assert main(f"median in.tif -o out.tif {flags}".split()) == 1
    assert "never mix" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["tif", "zarr"])
def test_sobel_writes_both_results(rng, suffix):
    image = random_image(rng, (20, 22, 3), "u1")
    Image.fromarray(image).save("in.png")
    run(f"sobel in.png -o out.{suffix} --threshold 40")
    magnitude, direction = sf.sobel(image, channel_axis=-1, threshold=40)
    read = tifffile.imread if suffix == "tif" else zarr.open
    assert_array_equal(read(f"out.{suffix}"), magnitude)
    assert_array_equal(read(f"out_direction.{suffix}"), sf.direction_labels(direction))


@pytest.mark.parametrize("axes", ["XYZ", "CYXZ", "ZXY"])
@pytest.mark.parametrize("size", [{"Y": 3, "X": 5}, {"Z": 3, "Y": 1, "X": 5}])
def test_space_is_z_y_x_in_any_order(rng, axes, size):
    image = random_image(rng, (2, 9, 10, 11)[-len(axes) :], "u2")
    readers.write_ome_zarr("in.zarr", image, axes, steps={"X": 0.5, "Z": 2})
    expected = median_of_size(image, *(size.get(letter, 1) for letter in axes))
    for name in "out.zarr", "out.tif":
        run(f"median in.zarr -o {name} --size {' '.join(map(str, size.values()))}")
        assert_array_equal(readers.read(name).ordered(axes), expected)
        assert (readers.read(name).steps["X"], readers.read(name).steps["Z"]) == (
            0.5,
            2,
        )
    assert readers.read("out.zarr").axes == axes


def test_lengths_are_converted_for_each_file(hyperstack, tmp_path, capsys):
    step = {"filter": "median", "lengths": {"size": 1.5}, "unit": "µm"}
    (tmp_path / "r.json").write_text(json.dumps({"format_version": 2, "steps": [step]}))
    run("run r.json in.tif -o out.tif")
    assert_array_equal(
        tifffile.imread("out.tif"), median_of_size(hyperstack, 1, 1, 1, 3, 7)
    )
    np.save("bare.npy", hyperstack)
    assert main(["run", "out.tif", "bare.npy", "-o", "out.npy"]) == 1
    assert "no pixel size" in capsys.readouterr().err


def test_the_stored_recipe_has_the_seed(hyperstack):
    run("add-noise in.tif -o out.tif --amount 9")
    assert_array_equal(
        sf.Recipe.load("out.tif")(hyperstack), tifffile.imread("out.tif")
    )
