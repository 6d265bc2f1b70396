import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._recipes.channels import merged, steps_for
from napari_spatial_filters._recipes.step import Step


@pytest.mark.parametrize("axis", [0, 1, 3, -1, -3])
def test_each_channel_of_an_array_has_its_own_steps(rng, axis, tmp_path):
    channels = rng.integers(999, size=(3, 4, 10, 11), dtype="u2")
    recipe = (
        sf.Recipe()
        .then("maximum", size=(3, 1, 3), channels=[0, 2], channel_axis=axis)
        .then("variance", channels=[2], channel_axis=axis)
        .then("median", channel_axis=axis)
    )
    first, _, third = ndimage.maximum_filter(channels, (1, 3, 1, 3))
    expected = np.stack([first, channels[1], sf.variance(third)])
    expected = np.moveaxis(ndimage.median_filter(expected, (1, 1, 3, 3)), 0, axis)
    recipe.save(tmp_path / "recipe.json")
    script = {"image": (image := np.moveaxis(channels, 0, axis))}
    exec(recipe.to_python(), script)
    assert (
        sf.Recipe.load(tmp_path / "recipe.json")
        == eval(repr(recipe), vars(sf))
        == recipe
    )
    for result in (
        recipe(image),
        recipe(da.from_array(image, 2)).compute(),
        script["result"],
    ):
        assert_array_equal(result, expected, strict=True)


def test_a_passing_channel_is_blank_in_further_results(rng):
    image = rng.random((2, 9, 9), "f4")
    recipe = sf.Recipe().then("sobel", channels=[1], channel_axis=0)
    (magnitude, direction), own = recipe(image), sf.sobel(image[1])
    assert_array_equal(magnitude, [image[0], own.magnitude])
    assert_array_equal(direction, [0 * own.direction, own.direction])


def test_alpha_stays_when_colours_have_their_own_steps(rng):
    image = rng.integers(1, 255, (9, 9, 4), "u1")
    common = {"channel_axis": -1, "alpha": True}
    result = (
        sf.Recipe()
        .then("minimum", channels=[0], **common)
        .then("median", **common)(image)
    )
    assert_array_equal(result[..., 1], ndimage.median_filter(image[..., 1], 3))
    assert_array_equal(result[..., 3], image[..., 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": [0]}, "give it channel_axis"),
        ({"channels": [2], "channel_axis": 0}, "channel 2, but .* it has 0, 1$"),
        ({"channels": ["DAPI"], "channel_axis": 0}, "'DAPI', but .* it has 0, 1$"),
        ({"channels": [0], "channel_axis": 0, "mode": "crop"}, "differ in shape"),
        ({"channels": []}, "channels must be"),
        ({"channels": [-1]}, "channels must be"),
    ],
)
def test_errors_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        sf.Recipe().then("mean", **options)(np.zeros((2, 9, 9)))


@given(
    st.lists(
        st.lists(st.sampled_from([1, 3, 5, 7]), max_size=5), min_size=1, max_size=4
    )
)
def test_merged_chains_give_each_channel_its_own(sizes):
    chains = [[Step.of("mean", {"size": n}) for n in chain] for chain in sizes]
    names = [f"dye {at}" for at in range(len(chains))]
    steps = merged(chains, range(len(chains)), names)
    for at, chain in enumerate(chains):
        assert list(steps_for(steps, at, names).values()) == chain
