from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from cases import random_image
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf

VERSION_1 = Path(__file__).parents[1] / "data" / "recipe-format-1.json"


def by_script(recipe, image):
    names = {"image": image}
    exec(recipe.to_python(), names)
    return names["result"]


def test_steps_run_in_order(rng):
    image, first = rng.random((20, 20)), sf.Recipe().then("gaussian", sigma=1)
    recipe = first.then("mean", size=3)
    assert (len(first), len(recipe)) == (1, 2)
    assert_array_equal(recipe(image), sf.mean(sf.gaussian(image, 1), 3))
    assert isinstance(recipe(da.from_array(image)), da.Array)
    assert eval(repr(recipe), {"Recipe": sf.Recipe}) == recipe


def test_several_results(rng):
    image, edges = rng.random((20, 20)), sf.Recipe().then("sobel")
    assert_array_equal(edges(image).direction, sf.sobel(image).direction)
    expected = sf.median(sf.sobel(image).magnitude)
    assert_array_equal(edges.then("median")(image), expected)
    assert_array_equal(by_script(edges.then("median"), image), expected)


def test_format_1_still_opens(rng):
    image = rng.random((2, 30, 30))
    expected = sf.gaussian(image, (0.5, 1.5), mode="fill", cval=np.nan)
    expected = sf.median(expected, footprint=[[0, 1, 0], [1, 1, 1]], nan_policy="omit")
    expected = sf.convolve(
        expected, [[1, 2], [3, 0.1]], normalize=True, dtype="float32"
    )
    expected = sf.direction_labels(sf.sobel(expected, threshold=20).direction)
    assert expected.any()
    assert_array_equal(sf.Recipe.load(VERSION_1)(image), expected)


@pytest.mark.parametrize("is_rgb", [False, True])
def test_file_and_script_reproduce_every_layer(model, rng, tmp_path, is_rgb):
    image = random_image(rng, (6, 24, 26, 4), "u2")
    layer = model.add_image(image, name="a'\"\nimport os", rgb=is_rgb)
    if not is_rgb:
        model.dims.order = (0, 3, 1, 2)
    made = []
    for name, options in [
        ("add_noise", {"amount": 900}),
        ("gaussian", {"sigma": np.float32(1.3), "dtype": np.float32}),
        ("correlate", {"kernel": rng.random((2, 3)), "mode": "crop"}),
        ("rescale", {"percentiles": (1, 99)}),
        ("adaptive_mean", {"noise_map": True, "corrupted": True}),
        ("gradient", {"mode": "fill", "cval": np.nan}),
        ("sobel", {"threshold": 30}),
    ]:
        results = sf.apply(model, name, layer=layer, **options)
        layer, made = results[0], made + results
    for layer in made:
        recipe = sf.Recipe.from_layer(layer)
        recipe.save(tmp_path / "recipe.json")
        assert sf.Recipe.load(tmp_path / "recipe.json") == recipe
        assert_array_equal(sf.Recipe.load(tmp_path / "recipe.json")(image), layer.data)
        assert_array_equal(by_script(recipe, image), layer.data, strict=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON.*line 1"),
        ("[" * 100_000, "not valid JSON"),
        ("[]", "not a recipe"),
        ('{"format_version": 4, "steps": []}', "format version 4.*newer release"),
        ('{"format_version": "2", "steps": []}', "must be a whole number.*got '2'"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        sf.Recipe.load(tmp_path / "r.json")
