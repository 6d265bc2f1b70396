import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from napari.utils import DirectLabelColormap
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._layers.job import Job
from napari_spatial_filters._layers.snapshot import Snapshot


@pytest.fixture
def labels(rng):
    return rng.integers(0, 4, (2, 8, 9)).repeat(3, 1).repeat(3, 2)


def run(layer, recipe):
    return Job(Snapshot.of(layer), recipe.steps).run()[0]


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("name", ["majority", "expand_labels", "shrink_labels"])
def test_labels_keep_their_colours_and_features(model, labels, name, wrap):
    colours = DirectLabelColormap(color_dict={None: "red", 1: "blue", 2: "green"})
    features = {"kind": list("abcd")}
    source = model.add_labels(wrap(labels), colormap=colours, features=features)
    (result,) = sf.apply(model, name)
    assert_array_equal(result.data, getattr(sf, name)(labels))
    assert_array_equal(result.get_color(2), source.get_color(2))
    assert result.features.equals(source.features)
    assert (source.visible, result.visible) == (False, True)


def test_a_radius_on_unequal_voxels(model, labels):
    model.add_labels(labels, scale=(0.4, 0.2, 0.2), units="µm")
    (result,) = sf.apply(
        model, "shrink_labels", radius=0.4, axes=(0, 1, 2), physical=True
    )
    assert_array_equal(result.data, sf.shrink_labels(labels, (1, 2, 2)))


@pytest.mark.parametrize("name", ["minimum", "maximum", "opening", "closing", "median"])
def test_morphology_takes_only_a_mask(model, labels, name):
    mask = model.add_labels(255 * (labels > 1))
    (result,) = sf.apply(model, name, layer=mask)
    assert isinstance(result, Labels)
    assert_array_equal(result.data, getattr(sf, name)(mask.data))
    with pytest.raises(
        ValueError, match="Use majority, expand_labels or shrink_labels"
    ):
        sf.apply(model, name, layer=model.add_labels(labels))


def test_the_wrong_kind_of_layer_is_pointed_to_the_right_filter(model, labels):
    image, layer = model.add_image(labels), model.add_labels(labels)
    with pytest.raises(TypeError, match="use majority, expand_labels or shrink_labels"):
        sf.apply(model, "gaussian", layer=layer)
    with pytest.raises(TypeError, match="Make a mask with threshold"):
        sf.apply(model, "majority", layer=image)
    with pytest.raises(TypeError, match="The result of mean is an image"):
        run(image, sf.Recipe().then("mean").then("expand_labels"))
    with pytest.raises(TypeError, match="mix up its label numbers"):
        run(layer, sf.Recipe().then("majority").then("mean"))
    with pytest.raises(ValueError, match="several labels"):
        run(layer, sf.Recipe().then("majority").then("opening"))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize("rgb", [False, True])
def test_a_threshold_and_what_follows_are_labels(model, rng, rgb, wrap):
    pixels = rng.integers(0, 256, (20, 30, 3)[: 2 + rgb], "u1")
    source = model.add_image(wrap(pixels), rgb=rgb)
    (mask,) = sf.apply(model, "threshold")
    colour = {"channel_axis": -1, "separate_colours": False} if rgb else {}
    assert_array_equal(mask.data, expected := sf.threshold(pixels, **colour))
    assert_array_equal(sf.Recipe.from_layer(mask)(pixels), expected)
    assert (type(mask), source.visible, mask.visible) == (Labels, True, True)
    result = run(source, sf.Recipe().then("threshold").then("opening").then("majority"))
    assert result.kind == "labels"
    assert_array_equal(result.data, sf.majority(sf.opening(expected)))


def test_sobels_labels_have_the_share_of_each_direction(model, rng):
    model.add_image(rng.random((2, 20, 20)), axis_labels=("c", "y", "x"))
    _, directions = sf.apply(model, "sobel", threshold=80)
    counts = np.bincount(directions.data.ravel())[1:]
    assert_allclose(directions.features["share"][1:], counts / counts.sum())
