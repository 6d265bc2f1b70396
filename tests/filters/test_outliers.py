import json

import dask.array as da
import numpy as np
import pytest
import reference
from cases import assert_exact, cases, own_type, random_footprint
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

import napari_spatial_filters as sf
from napari_spatial_filters._engine.reductions import measure
from napari_spatial_filters._filters.declaration import FILTERS

SHAPE = 400, 400


def camera_counts(rng, photons):
    return rng.poisson(photons, SHAPE) * 30 + rng.normal(100, 3, SHAPE)


def beads(rng):
    dots = np.zeros(SHAPE)
    dots.flat[rng.choice(dots.size, 200)] = 8000
    return rng.poisson(5 + ndimage.gaussian_filter(dots, 0.9))


IMAGES = {
    "Gaussian noise": lambda rng: rng.normal(1000, 10, SHAPE),
    "faint noise": lambda rng: rng.normal(100.5, 0.3, SHAPE),
    "0.02 photons": lambda rng: 7 * rng.poisson(0.02, SHAPE),
    "0.5 photons": lambda rng: rng.poisson(0.5, SHAPE),
    "0.04 photons, read noise": lambda rng: camera_counts(rng, 0.04),
    "0.3 photons, read noise": lambda rng: camera_counts(rng, 0.3),
    "EM gain": lambda rng: 100 + rng.gamma(rng.poisson(1, SHAPE), 50),
    "ramp": lambda rng: rng.poisson(2 + 4000 * np.linspace(0, 1, 400) ** 3, SHAPE),
    "clipped": lambda rng: rng.poisson(np.linspace(0, 400, 400), SHAPE).clip(50, 255),
    "beads": beads,
    "photo": lambda rng: rng.poisson(4 * data.camera()[:400, :400].astype(int)),
}


@given(
    case=cases(),
    which=st.sampled_from(["both", "bright", "dark"]),
    threshold=st.sampled_from([0, 2, 30.5, 1e9]),
)
def test_remove_outliers(case, which, threshold):
    dtype, footprint = own_type(case), random_footprint(case)
    if case.options["mode"] == "shrink":  # So that no window is empty.
        footprint[tuple(side // 2 for side in footprint.shape)] = True
    options = {"footprint": footprint, "threshold": threshold, "which": which}
    exact = reference.remove_outliers(case.image, **options, **case.options)
    result = case.run("remove_outliers", **options)
    assert_exact(result, exact, dtype)

    assume(case.options["mode"] not in ("crop", "fill", "constant"))
    stays = np.isnan(result) & np.isnan(case.image) | (result == case.image)
    assert_array_equal(case.run("outlier_pixels", **options), ~stays)


@pytest.mark.parametrize("name", IMAGES)
def test_noise_stays_and_hot_pixels_go(rng, name):
    image = IMAGES[name](rng).astype(np.uint16)
    assert sf.outlier_pixels(image).mean() < 0.001
    is_hot = rng.random(SHAPE) < 0.01
    image[is_hot] += rng.integers(2000, 9000, is_hot.sum(), np.uint16)
    found = sf.outlier_pixels(image)
    assert found[is_hot].mean() > 0.98
    assert found[~is_hot].mean() < 0.001


def test_a_faint_hot_pixel_is_found_where_the_image_is_dark(rng):
    """It is smaller than the noise of the bright half."""
    image = rng.poisson(np.repeat([20, 20000], 200), SHAPE)
    image[10::20, 10:180:20] += 100
    assert_array_equal(sf.outlier_pixels(image)[10::20, 10:180:20], 1)


def test_each_channel_has_its_own_threshold(rng):
    image = rng.normal(1000, [1, 50], (*SHAPE, 2))
    image[10::20, 10::20, 0] += 30
    changed = sf.remove_outliers(image, channel_axis=-1) != image
    assert changed[10::20, 10::20, 0].all()
    assert changed[..., 1].mean() < 0.001


def test_gain_and_offset_change_nothing(rng):
    image = beads(rng) + rng.normal(size=SHAPE) + 500 * (rng.random(SHAPE) < 0.01)
    assert_array_equal(sf.outlier_pixels(image / 1024 + 1e7), sf.outlier_pixels(image))


def test_specks_on_a_flat_image_and_dense_salt():
    flat = np.full((20, 20), 100, np.uint16)
    specks = flat.copy()
    specks[0, 0], specks[9, 9], specks[19, 5:7] = 4000, 0, 900
    assert_array_equal(sf.remove_outliers(specks), flat)
    assert_array_equal(sf.remove_outliers(specks[9]), flat[9])
    moon = data.moon()
    salted = sf.add_noise(moon, "salt_pepper", amount=0.1, seed=0)
    assert sf.outlier_pixels(salted)[salted != moon].mean() > 0.9


@pytest.mark.parametrize("image", [np.zeros((0, 5)), np.full((9, 9), np.nan), [[3.0]]])
def test_an_image_with_nothing_to_measure(image):
    assert_array_equal(sf.remove_outliers(image), image)


def test_the_threshold_is_the_same_for_any_chunks_and_can_be_stored(rng):
    image = rng.poisson(rng.random((2, 600, 500)) * 9).astype("f4")
    image[rng.random(image.shape) < 0.01] = 200
    image[rng.random(image.shape) < 0.01] = np.nan
    options = {"channel_axis": 0, "nan_policy": "omit"}
    whole, chunked = (
        measure(FILTERS["remove_outliers"].plan(source, **options))["threshold"]
        for source in (image, da.from_array(image, (1, 170, 333)))
    )
    assert whole == chunked
    stored = json.loads(json.dumps(whole.to_json(), allow_nan=False))
    result = sf.remove_outliers(image, threshold=stored, **options)
    assert_array_equal(result, sf.remove_outliers(image, **options))
    assert np.mean(result[image == 200] < 200) > 0.99
    with pytest.raises(ValueError, match="measured on 2 channels"):
        sf.remove_outliers(np.zeros((3, 9, 9)), threshold=stored, **options)


def test_the_changed_pixels_and_the_background_as_layers(model, rng):
    image = rng.poisson(100, (2, 60, 70)).astype(np.uint16)
    image[1, 20, 30] = 5000
    layer = model.add_image(image, scale=(1, 0.5, 0.5), units=["µm"] * 3)
    result, changed = sf.apply(model, "remove_outliers", layer=layer, changed=True)
    assert type(changed).__name__ == "Labels"
    assert_array_equal(np.argwhere(changed.data), [[1, 20, 30]])
    assert_array_equal(changed.data, result.data != image)

    options = {"radius": 6, "physical": True, "add_background": True}
    result, under = sf.apply(model, "subtract_background", layer=layer, **options)
    assert_array_equal(result.data, sf.subtract_background(image, 12))
    assert_array_equal(under.data, sf.background(image, 12))
    assert_array_equal(sf.Recipe.from_layer(result)(image), result.data)


@pytest.mark.parametrize(
    "speck", [[[1, 1, 1]], [[1, 1], [1, 0]], [[1, 1], [1, 1]], [[1]] * 4, np.eye(3)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_specks_of_three_and_four_pixels_go(rng, speck, sign):
    is_hit = np.zeros((20, 20), bool)
    is_hit[8 : 8 + len(speck), 8 : 8 + len(speck[0])] = speck
    is_hit = np.kron(np.eye(8, dtype=bool), is_hit)
    image = rng.poisson(3000, is_hit.shape)
    image[is_hit] += sign * rng.integers(1500, 2500, is_hit.sum())
    assert_array_equal(sf.outlier_pixels(image)[is_hit], 1)
    assert sf.remove_outliers(image, mode="crop").shape == (158, 158)


def test_lines_corners_and_spots_are_no_specks(rng):
    scene, (y, x) = np.zeros((160, 160)), np.ogrid[:160, :160]
    scene[20, 20:25] = scene[40:43, 40:43] = scene[range(60, 70), range(60, 70)] = 2000
    for at, sigma in (100.5, 0.7), (120.5, 1):
        scene += 2000 * np.exp(-((y - at) ** 2 + (x - at) ** 2) / (2 * sigma**2))
    changed = sf.outlier_pixels(rng.normal(scene, 10))
    # The tip of a line has always counted as a speck.
    changed[[20, 20, 60, 69], [20, 24, 60, 69]] = 0
    assert not changed[scene > 100].any()
