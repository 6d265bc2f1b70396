"""What we write validates as OME-Zarr, and opens in napari's reader for it."""

import numpy as np
import pytest
import readers
import tifffile
import zarr
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from readers import run

import napari_spatial_filters as sf

pytestmark = pytest.mark.usefixtures("in_tmp_path")
models = pytest.importorskip("ome_zarr_models")
napari_ome_zarr = pytest.importorskip("napari_ome_zarr")


def validated(path):
    return type(models.open_ome_zarr(zarr.open_group(path, mode="r"))).__name__


def open_in(model, path):
    for data, arguments, _ in napari_ome_zarr.napari_get_reader(path)(path):
        model.add_image(data, **arguments)
    return model.layers


def test_saved_channels(model, rng):
    stack = rng.integers(0, 4096, (2, 3, 20, 22), "u2")
    placement = {"scale": (2, 0.5, 0.25), "units": ["um"] * 3}
    layers = [
        Image(
            [data, data[:, ::2, ::2]],
            name=name,
            colormap=name,
            contrast_limits=(9, 700),
            **placement,
        )
        for data, name in zip(stack, ["cyan", "red"], strict=True)
    ]
    sf.save(layers, "out.ome.zarr")
    assert validated("out.ome.zarr") == "Image"
    for opened, saved in zip(open_in(model, "out.ome.zarr"), layers, strict=True):
        assert_array_equal(opened.data[1], saved.data[1])
        assert_allclose(opened.scale, saved.scale)
        assert (opened.name, opened.units) == (saved.name, saved.units)
        assert opened.contrast_limits == [9, 700]
        assert_allclose(opened.colormap.map([1.0]), saved.colormap.map([1.0]))


def test_a_hyperstack_in_angstroms(model, rng):
    details = {
        "axes": "TZCYX",
        "unit": "\\u00C5",
        "spacing": 3,
        "Labels": ["a", "b"] * 6,
    }
    image = rng.integers(0, 99, (2, 3, 2, 9, 9), "u2")
    tifffile.imwrite("in.tif", image, imagej=True, resolution=(2, 2), metadata=details)
    run("median in.tif -o out.ome.zarr")
    assert validated("out.ome.zarr") == "Image"
    first, second = open_in(model, "out.ome.zarr")
    assert (first.name, second.name, str(first.units[-1])) == ("a", "b", "angstrom")
    assert_allclose(first.scale, (1, 3, 0.5, 0.5))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_plate(model, rng, zarr_format):
    fields = readers.write_plate("in.zarr", rng, zarr_format)
    run("median in.zarr -o out.zarr")
    assert (validated("out.zarr"), validated("out.zarr/B/1/1")) == ("HCS", "Image")
    wells = np.concatenate([sf.median(fields[f"{row}/1/0"][0]) for row in "AB"])
    assert_array_equal(open_in(model, "out.zarr")[0].data[0], wells)


def test_several_positions(model, rng):
    image = rng.integers(0, 256, (2, 9, 9, 3), "u1")
    tifffile.imwrite("in.tif", image, metadata={"axes": "RYXS"})
    run("median in.tif -o out.ome.zarr")
    assert (validated("out.ome.zarr"), validated("out.ome.zarr/1")) == (
        "BioFormats2Raw",
        "Image",
    )
    assert_array_equal(
        open_in(model, "out.ome.zarr")[5].data, sf.median(image[1, ..., 2])
    )
