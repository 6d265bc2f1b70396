"""`denoise` on images that users have clipped, enlarged, stitched or stacked."""

import json

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._engine.reductions import measure
from napari_spatial_filters._filters.declaration import find

# Soft, as a microscope's picture is.
SCENE = ndimage.gaussian_filter(data.camera()[60:252, 160:352] / 2.0, 1.5) + 20


def learn(image, **options):
    return measure(find("denoise").plan(image, **options))["noise_model"]


def decibels(image, clean):
    return -10 * np.log10(np.mean((image * 1.0 - clean) ** 2))


def lead(image, clean):
    sigmas = 0.5 * 1.25 ** np.arange(12)
    best = max(decibels(ndimage.gaussian_filter(image * 1.0, s), clean) for s in sigmas)
    return decibels(sf.denoise(image, dtype="f4"), clean) - best


def exposure(rng, blur=0, shape=SCENE.shape):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), blur, mode="wrap")
    return SCENE + 15 * noise / noise.std()


@pytest.mark.parametrize("blur", [0, 0.7])
@pytest.mark.parametrize("ends", [(0, 60), (2, 50), (50, 99), (75, 99.5)])
def test_clipped(rng, ends, blur):
    image = exposure(rng, blur)
    black, white = np.percentile(image, ends)
    image, clean = (
        255 * ((a - black) / (white - black)).clip(0, 1) for a in (image, SCENE)
    )
    assert lead(np.rint(image).astype("u1"), clean) > -0.3


def test_noise_of_one_grey_level(rng):
    assert lead(np.rint(exposure(rng, 0.7) / 16).astype("i2"), SCENE / 16) > -0.3


def test_sparse_photons_that_the_detector_smears(rng):
    light = (SCENE / SCENE.mean()) ** 2 / 10
    smear = [0.25, 0.5, 0.25]
    image = ndimage.convolve1d(40.0 * rng.poisson(light), smear)
    assert (image == 0).mean() > 0.65
    assert lead(image, 40 * light) > -0.3


@pytest.mark.parametrize(("factor", "order"), [(2, 0), (3, 0), (2, 1), (3, 3)])
def test_enlarged(rng, factor, order):
    image, clean = (
        ndimage.zoom(a[:128, :128], factor, order=order) for a in (exposure(rng), SCENE)
    )
    assert lead(image, clean) > -0.3


def test_a_soft_picture_is_not_enlarged_noise():
    soft = ndimage.gaussian_filter(data.gravel()[:256, :256] * 1.0, 1.5)
    assert np.std(sf.denoise(soft) - soft) < 1


@pytest.mark.parametrize("axis", [0, 1])
def test_stripes(rng, axis):
    offsets = rng.normal(0, 15, len(SCENE))
    image = exposure(rng) + np.expand_dims(offsets, 1 - axis)
    stripes = learn(image).channels[0].stripes
    assert stripes[axis] == pytest.approx(15, rel=0.2)
    assert stripes[1 - axis] == 0
    assert lead(image, SCENE) > 0.5
    stored = json.loads(json.dumps(learn(image).to_json()))
    assert_array_equal(sf.denoise(image, noise_model=stored), sf.denoise(image))


def test_a_little_tissue_in_a_large_mosaic(rng):
    mosaic = np.zeros((4096, 4096), "u1")
    mosaic[700:892, 3000:3192] = exposure(rng).clip(0, 255)
    assert np.median(learn(mosaic).channels[0].std) == pytest.approx(15, rel=0.1)


@pytest.fixture
def stack(rng):
    """Its second plane was not interpolated, and its last has another gain."""
    planes = np.array([exposure(rng, 0.6)[:96, :128] for _ in range(6)], "f4")
    planes[1] = exposure(rng)[:96, :128]
    planes[5] *= 3
    return planes


def test_each_plane_is_denoised_as_it_would_be_alone(stack):
    together = sf.denoise(stack)
    for plane, result, gain in zip(stack, together, [1, 1, 1, 1, 1, 3], strict=True):
        clean = gain * SCENE[:96, :128]
        assert decibels(result, clean) > decibels(sf.denoise(plane), clean) - 0.5


def test_planes_that_are_alike_share_a_model(rng):
    assert learn(rng.poisson(SCENE, (5, *SCENE.shape))).channels[0].others == ()


def test_the_models_of_planes_are_the_same_by_every_route(stack):
    stack = stack.reshape(2, 3, 96, 128)
    model = learn(stack).to_json()
    odd = [other["planes"] for other in model["channels"][0]["others"]]
    assert sorted(odd) == [[[0, 1]], [[1, 2]]]
    assert learn(np.asfortranarray(stack)).to_json() == model
    expected = sf.denoise(stack)
    stored = json.loads(json.dumps(model))
    assert_array_equal(sf.denoise(stack, noise_model=stored), expected)
    chunked = da.from_array(stack, (1, 2, 50, 70))
    assert_allclose(sf.denoise(chunked), expected, atol=1e-3)


def test_a_large_lazy_layer_has_a_model_for_its_odd_plane(model, rng):
    stack = rng.normal(0, 2, (18, 512, 512)).astype("f4")
    stack[4] *= 5
    layer = model.add_image(da.from_array(stack, (1, -1, -1)))
    (result,) = sf.apply(model, "denoise", layer=layer)
    assert np.asarray(result.data[4]).std() < 1


DRAWING = np.kron(np.eye(2, dtype="u1") * 200, np.ones((20, 20), "u1"))
ROUTES = {
    "function": lambda image, model: sf.denoise(image),
    "dask": lambda image, model: sf.denoise(da.from_array(image, 32)).compute(),
    "recipe": lambda image, model: sf.Recipe().then("denoise").then("mean")(image),
    "layer": lambda image, model: sf.apply(
        model, "denoise", layer=model.add_image(image)
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_warns(route, model, rng):
    with pytest.warns(UserWarning, match="found no noise.*'noise'"):
        ROUTES[route](DRAWING, model)
    with pytest.warns(UserWarning, match="uint16 moves its mean.*float32"):
        ROUTES[route](rng.poisson(0.3, (64, 64)).astype("u2"), model)


def test_the_command_warns(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "in.tif", DRAWING)
    main(["denoise", str(tmp_path / "in.tif"), "-o", str(tmp_path / "out.tif")])
    assert "found no noise" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        {"noise_model": "white"},
        {"noise_model": {"channels": [{"brightness": [], "std": []}]}},
    ],
)
def test_other_models_warn_too(options):
    with pytest.warns(UserWarning, match="found no noise"):
        sf.denoise(DRAWING, **options)


def test_the_warning_names_the_channel(rng):
    image = np.stack([rng.normal(size=DRAWING.shape), DRAWING])
    with pytest.warns(UserWarning, match="no noise in channel 1,"):
        sf.denoise(image, channel_axis=0)


@pytest.mark.parametrize("mean", [0.3, 0.7, 2, 2.3, 7.5, 80.3])
def test_rounding_warns_just_where_it_moves_the_mean(rng, mean, recwarn):
    image = rng.poisson(mean, (192, 192)).astype("u2")
    assert sf.denoise(image, dtype="f4").mean() == pytest.approx(
        image.mean(), rel=0.005
    )
    assert not recwarn
    is_moved = abs(sf.denoise(image).mean() / image.mean() - 1) > 0.01
    assert is_moved == (mean in (0.3, 0.7, 2.3)) == bool(recwarn)
