"""Layers to files: `save`, and napari's File > Save."""

from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import readers
import tifffile
import zarr
from napari.layers import Image, Labels, Points
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._files.tiff import writing

pytestmark = pytest.mark.usefixtures("in_tmp_path")
every_format = pytest.mark.parametrize("suffix", ["ome.tif", "tif", "ome.zarr"])


@pytest.fixture
def stack(rng):
    return rng.integers(0, 4096, (2, 5, 12, 14), "u2")


@every_format
@pytest.mark.parametrize("is_lazy", [False, True])
def test_filtered_channels_are_saved_whole(model, stack, suffix, is_lazy, monkeypatch):
    monkeypatch.setattr(writing, "_MOST_HELD_BYTES", 400)
    both = np.stack([stack, stack // 3])
    sources = model.add_image(
        da.from_array(both, (1, 1, 2, 5, 5)) if is_lazy else both,
        channel_axis=0,
        name=["<DAPI>", "β & δ"],
        colormap=["magenta", "green"],
        contrast_limits=[(100, 600), (5, 900)],
        scale=(30, 2, 0.108, 0.25),
        translate=(0, 4, -10, 7.5),
        units=("s", "um", "um", "um"),
    )
    model.layers.selection = sources
    results = sf.apply(model, "median")
    sf.save(results, f"out.{suffix}")

    saved = readers.read(f"out.{suffix}")
    assert_array_equal(saved.ordered("CTZYX"), sf.median(both), strict=True)
    assert saved.steps == pytest.approx({"T": 30, "Z": 2, "Y": 0.108, "X": 0.25})
    assert saved.origins == pytest.approx({"Z": 4, "Y": -10, "X": 7.5})
    assert saved.names == [layer.name for layer in results]
    assert saved.colours == [(255, 0, 255), (0, 255, 0)]
    assert saved.limits == [(100, 600), (5, 900)]
    assert sf.Recipe.load(f"out.{suffix}") == sf.Recipe.from_layer(results[0])


@every_format
@pytest.mark.parametrize(
    ("arguments", "axes"),
    [
        ({}, "ZYX"),
        ({"axis_labels": ("time", "row", "col")}, "TYX"),
        ({"units": ("min", "um", "um")}, "TYX"),
        ({"axis_labels": ("x", "y", "z")}, "XYZ"),
        ({"axis_labels": ("y", "x", "channel")}, "YXC"),
    ],
)
def test_labels_and_units_name_the_axes(stack, suffix, arguments, axes):
    sf.save(Image(stack[0], **arguments), f"out.{suffix}")
    assert_array_equal(readers.read(f"out.{suffix}").ordered(axes), stack[0])


@every_format
def test_an_affine_is_scale_and_position(stack, suffix):
    affine = [[2, 0, 10], [0, 3, 20], [0, 0, 1]]
    sf.save(
        Image(stack[0, 0], scale=(0.5, 2), translate=(1, 1), affine=affine),
        f"a.{suffix}",
    )
    saved = readers.read(f"a.{suffix}")
    assert saved.steps == pytest.approx({"Y": 1, "X": 6})
    assert saved.origins == pytest.approx({"Y": 12, "X": 23})

    with pytest.warns(UserWarning, match="rotation"):
        sf.save(Image(stack[0, 0], scale=(0.5, 2), rotate=30), f"b.{suffix}")
    assert readers.read(f"b.{suffix}").steps == pytest.approx({"Y": 0.5, "X": 2})


@pytest.mark.parametrize(
    ("name", "arguments", "lost"),
    [
        ("out.ome.zarr", {"colormap": "viridis"}, "lookup tables"),
        ("out.ome.tif", {"scale": (-1, 1)}, "flip"),
        ("out.tif", {"gamma": 0.5}, "gamma"),
        ("out.tif", {"multiscale": True}, "pyramid"),
    ],
)
def test_what_is_lost_is_named(stack, name, arguments, lost):
    plane = stack[0, 0]
    data = [plane, plane[::2, ::2]] if "multiscale" in arguments else plane
    with pytest.warns(UserWarning, match=lost):
        sf.save(Image(data, **arguments), name)


def test_a_type_that_imagej_lacks(stack):
    with pytest.warns(UserWarning, match="cannot hold float64.*OME-TIFF"):
        sf.save(Image(stack / 7), "out.tif")
    assert_array_equal(readers.read("out.tif").pixels, stack / 7)


@every_format
def test_colour_images_labels_and_mixed_types(rng, stack, suffix):
    photo = rng.integers(0, 256, (12, 14, 3), "u1")
    sf.save(Image(photo, rgb=True), f"photo.{suffix}")
    saved = (
        tifffile.imread(f"photo.{suffix}")
        if "tif" in suffix
        else np.moveaxis(zarr.open("photo.ome.zarr")["0"][...], 0, -1)
    )
    assert_array_equal(saved, photo)
    sf.save(
        [
            Labels(photo[..., 0].astype("i8" if "tif" in suffix else "u1")),
            Image(stack[0, 0], name="a\0b"),
        ],
        f"two.{suffix}",
    )
    assert_array_equal(
        readers.read(f"two.{suffix}").pixels, [photo[..., 0], stack[0, 0]]
    )


def test_refusals_leave_nothing(stack):
    layer = Image(stack)
    for layers, error, message in [
        ([], TypeError, "image or labels layers"),
        (stack, TypeError, "image or labels layers"),
        (Points(), TypeError, "image or labels layers"),
        ([layer, Image(stack[0])], ValueError, "one shape"),
        ([layer, Image(stack, translate=(0, 0, 0, 1))], ValueError, "one placement"),
        ([layer, Image(stack, units=["um"] * 4)], ValueError, "one placement"),
        (Image(stack.astype("i8")), ValueError, "cannot hold int64"),
    ]:
        with pytest.raises(error, match=message):
            sf.save(layers, "out.ome.tif")
    assert not list(Path().iterdir())
    sf.save(layer, "out.tif")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        sf.save(layer, "out.tif")
    with pytest.raises(ValueError, match=r"out\.tif: it holds no recipe"):
        sf.Recipe.load("out.tif")


@pytest.mark.parametrize(
    "name", ["a.zarr", "a.ome.zarr", "a.tif", "a.ome.tif", "a.npy", None]
)
@pytest.mark.parametrize("sizes", [(1, 1), (1, 2)])
def test_a_chunk_of_another_type_never_wraps(name, sizes):
    """As from a folder opened as a stack, whose type is that of its first file."""
    parts = np.ones((sizes[0], 4, 4), "u1"), np.full((sizes[1], 4, 4), 1000, "u2")
    stack = da.concatenate(
        [da.from_delayed(dask.delayed(p), p.shape, "u1") for p in parts]
    )
    layer = Image(da.zeros_like(stack))
    layer.visible = False
    layer.data = stack
    write = (
        (lambda: sf.save(layer, name))
        if name
        else lambda: sf.write_zarr(stack, "a.zarr")
    )
    with pytest.raises(ValueError, match="holds uint16 values that uint8 cannot"):
        write()
    assert not list(Path().iterdir())


def test_file_save_leaves_plain_tiff_to_napari(model, stack):
    from napari.plugins import _initialize_plugins

    _initialize_plugins()
    layers = model.add_image(stack, channel_axis=0, scale=(2, 1, 1), units=["um"] * 3)
    for name in "both.ome.tif", "both.ome.zarr":
        assert model.layers.save(name) == [name]
        saved = readers.read(name)
        assert_array_equal(saved.ordered("CZYX"), stack)
        assert (saved.steps["Z"], saved.names) == (2, [layer.name for layer in layers])
    for name in "plain.tif", "no-suffix":
        (written,) = layers[0].save(name)
        with tifffile.TiffFile(written) as file:
            assert file.is_shaped


def test_an_axis_in_microns_is_not_time(tmp_path):
    units = ["um", "pixel", "um", "um"]
    layer = Image(np.ones((5, 2, 20, 24), "u1"), scale=(2, 1, 0.5, 0.5), units=units)
    sf.save(layer, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZCYX", 2)
