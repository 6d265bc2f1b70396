import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._layers import loading

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.ome.zarr"])
def test_load_undoes_save(model, rng, name):
    sources = model.add_image(
        rng.integers(999, size=(3, 2, 4, 12, 14), dtype="u2"),
        channel_axis=0,
        name=["DAPI", "actin", "tubulin"],
        colormap=["blue", "green", "magenta"],
        contrast_limits=[(1, 300), (5, 900), (0, 99)],
        scale=(30, 2, 0.5, 0.25),
        translate=(0, 4, 1, 1.5),
        units=("s", "um", "um", "um"),
        axis_labels=tuple("tzyx"),
    )
    saved = [
        *sf.apply(model, "mean", layer=sources[2], size=5),
        *sf.apply(model, "median", layer=sources[0]),
        sources[1],
    ]
    sf.save(saved, name)
    for old, new in zip(saved, sf.load(ViewerModel(), name), strict=True):
        assert_array_equal(new.data, old.data, strict=True)
        for key in "name", "units", "axis_labels", "contrast_limits", "colormap":
            assert getattr(new, key) == getattr(old, key)
        assert_allclose([new.scale, new.translate], [old.scale, old.translate])
        steps = sf.Recipe() if old is sources[1] else sf.Recipe.from_layer(old)
        assert sf.Recipe.from_layer(new) == steps
    assert [(s.name, s.channel_names) for s in sf.Recipe.load(name)] == [
        ("mean", ("tubulin",)),
        ("median", ("DAPI",)),
    ]


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_a_large_pyramid_is_lazy_and_has_the_files_own_levels(
    model, rng, name, monkeypatch
):
    image = rng.integers(999, size=(2, 3, 64, 80), dtype="u2")
    layers = [
        model.add_image([each, each[:, ::2, ::2]], multiscale=True) for each in image
    ]
    sf.save(layers, name)
    monkeypatch.setattr(loading, "_MOST_LOADED_BYTES", 0)
    monkeypatch.setattr(
        "napari_spatial_filters._base.views.subsampled",
        lambda s, f: da.zeros((2, 3, 32, 40), dtype="u2"),
    )
    for layer, channel in zip(sf.load(model, name), image, strict=True):
        assert layer.multiscale
        assert [level.chunksize[0] for level in layer.data] == [1, 1]
        assert_array_equal(layer.data[0], channel)
        assert_array_equal(layer.data[1], channel[:, ::2, ::2])


def test_one_of_several_images(model):
    with tifffile.TiffWriter("wells.ome.tif") as file:
        for at, name in enumerate(["A1", "B2"]):
            file.write(np.full((8, 9), at, "u1"), metadata={"Name": name})
    for which in 1, "B2":
        (layer,) = sf.load(model, "wells.ome.tif", image=which)
        assert (layer.name[:8], layer.data.min()) == ("wells B2", 1)
    with pytest.raises(
        ValueError, match=r"one of the 2 in wells.ome.tif \(0 A1, 1 B2\)"
    ):
        sf.load(model, "wells.ome.tif", image=2)
    with pytest.raises(FileNotFoundError, match=r"nothing\.tif"):
        sf.load(model, "nothing.tif")


@pytest.mark.parametrize(("samples", "count"), [(2, 2), (3, 1), (4, 1)])
def test_colour(model, rng, samples, count):
    from PIL import Image

    Image.fromarray(image := rng.integers(255, size=(8, 9, samples), dtype="u1")).save(
        "a.png"
    )
    layers = sf.load(model, "a.png")
    assert [layer.rgb for layer in layers] == [count == 1] * count
    assert_array_equal(np.dstack([layer.data for layer in layers]), image)
