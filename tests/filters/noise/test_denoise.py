"""`denoise` and its noise estimate, on photos and simulated cameras."""

import json

import dask.array as da
import numpy as np
import pytest
import reference
from cases import assert_rounded, cases, kept_type
from counting import Counting
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import napari_spatial_filters as sf
from napari_spatial_filters._base.sources import as_view
from napari_spatial_filters._engine.reductions import measure
from napari_spatial_filters._filters.declaration import find

PHOTO = data.camera()[60:252, 160:352] / 255
finds_none = pytest.mark.filterwarnings("ignore:Denoise found no noise")


def learn(image, regions=None, **options):
    return measure(find("denoise").plan(image, **options), regions)["noise_model"]


def rms(image, clean):
    return np.sqrt(np.mean((image * 1.0 - clean) ** 2))


def best_gaussian(image, clean):
    sigmas = 0.3, 0.5, 0.7, 1, 1.4, 2, 3
    return min(rms(ndimage.gaussian_filter(image * 1.0, s), clean) for s in sigmas)


def blurred_noise(rng, shape, blur):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), blur, mode="wrap")
    return noise / noise.std()


def known(brightness, std):
    return {"channels": [{"brightness": brightness, "std": std}]}


def by_definition(image, std):
    """The formula of docs/denoising.md, one window at a time, for white noise."""
    padded = np.pad(image, 40, "symmetric")
    total, weights = np.zeros(padded.shape), np.zeros(padded.shape)
    for n, t, a, b, w, c in (31, 12.5, 0.7, 0.55, 12, 0.85), (9, 6, 0.5, 0.3, 1, 0.35):
        sine = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
        taper, hop, f = np.outer(sine, sine), -(-n // 4), 2 * np.fft.fftfreq(n)
        radius = np.maximum(np.hypot(f[:, None], f), 2 / n)
        centres = (range(-2 * hop, side + n // 2, hop) for side in image.shape)
        for y, x in np.broadcast(*np.ix_(*centres)):
            at = tuple(slice(40 + i - n // 2, 41 + i + n // 2) for i in (y, x))
            mean = np.average(padded[at], weights=taper**2)
            spectrum = np.fft.fft2((padded[at] - mean) * taper)
            power = np.abs(spectrum) ** 2 / (std(mean) ** 2 * np.sum(taper**2))
            local = ndimage.gaussian_filter(power, 0.68, mode="wrap", radius=2)
            threshold = t * radius**a / min(power.mean(), 10) ** b
            gain = 1 / (1 + (threshold / local) ** 2.5)
            weight = w * (1 + np.sum(gain**2)) ** -c
            kept = np.fft.ifft2(gain * spectrum).real
            total[at] += weight * taper * (kept + mean * taper)
            weights[at] += weight * taper**2
    return total[40:-40, 40:-40] / weights[40:-40, 40:-40]


def noisy(image, sigma, rng):
    return np.rint(image + rng.normal(0, sigma, image.shape)).clip(0, 255).astype("u1")


def test_the_documented_formula(rng):
    image = rng.poisson(200 * PHOTO[50:90, 60:105] + 5) * 1.0
    result = sf.denoise(image, noise_model=known([0, 400], [0, 20]))
    assert_allclose(result, by_definition(image, np.sqrt), rtol=1e-9)


@pytest.mark.parametrize(
    ("photons", "gain", "offset", "read_noise", "top"),
    [
        (1, 1, 0, 0, 65535),
        (10, 40, 100, 3, 4095),
        (100, 2, 2000, 8, 65535),
        (1000, 4, 100, 6, 4095),
        (30, 12, 0, 15, 255),  # Clipped at both ends.
    ],
)
def test_cameras(rng, photons, gain, offset, read_noise, top):
    def expose():
        signal = gain * rng.poisson(photons * PHOTO) + offset
        return np.rint(rng.normal(signal, read_noise)).clip(0, top).astype("u2")

    image, clean = expose(), np.mean([expose() for _ in range(40)], axis=0)
    assert rms(sf.denoise(image, dtype="f4"), clean) < best_gaussian(image, clean)


@pytest.mark.parametrize("blur", [0.6, 1, (0, 1)])
def test_correlated_noise(rng, blur):
    noise = blurred_noise(rng, PHOTO.shape, blur)
    image = PHOTO + 0.08 * noise
    (model,) = learn(image).channels
    expected = np.mean(noise * np.roll(noise, 1, axis=1))
    assert model.correlation == pytest.approx(expected, abs=0.08)
    assert np.median(model.std) == pytest.approx(0.08, rel=0.2)
    assert rms(sf.denoise(image), PHOTO) < 0.9 * best_gaussian(image, PHOTO)


def test_shot_noise_is_measured_at_each_brightness(rng):
    light = np.linspace(5, 500, 256) * np.ones((256, 1))
    (model,) = learn(100 + 3 * rng.poisson(light)).channels
    assert_allclose(model.std, np.sqrt(3 * np.subtract(model.brightness, 100)), 0.1)
    assert model.gain == pytest.approx(3, rel=0.1)
    assert model.correlation < 0.05


def test_a_smooth_texture_is_not_correlated_noise(rng):
    clean = 30 * blurred_noise(rng, (160, 160), 2)
    image = rng.normal(clean, 8)
    assert rms(sf.denoise(image), clean) < 1.05 * best_gaussian(image, clean)


@finds_none
@pytest.mark.parametrize("name", ["camera", "coins", "text", "gravel", "horse"])
def test_clean_images_stay(name):
    image = getattr(data, name)()[:256, :256].astype("u1")
    image = image * 255 if name == "horse" else image
    assert rms(sf.denoise(image), image) < 2.55  # 40 dB


@finds_none
@pytest.mark.parametrize("height", [8, 11, 20])
def test_a_page_of_print_stays(rng, height):
    page = Image.new("L", (300, 200), 255)
    for top in range(0, 200, height + 1):
        line = "".join(rng.choice(list("abcdefghiklmnoprstuw  "), 90))
        ImageDraw.Draw(page).text((2, top), line, 0, ImageFont.load_default(height))
    with pytest.warns(UserWarning, match="found no noise"):
        assert_array_equal(sf.denoise(np.array(page)), page)
    soft = ndimage.gaussian_filter(np.array(page) * 1.0, 0.7)
    assert rms(sf.denoise(soft), soft) < 2.55


@pytest.mark.parametrize("photons", [0.5, 3, 1000])
@pytest.mark.parametrize("axes", [0, (1, 2), (0, 1, 2)])
def test_a_flat_patch_keeps_its_mean(rng, photons, axes):
    image = rng.poisson(photons, (8, 64, 64))
    result = sf.denoise(image, axes=axes, dtype="f4")
    assert result.mean() == pytest.approx(image.mean(), rel=0.005)
    assert result.std() < 0.45 * image.std()


@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 1e7), (3.7, -5), (-1, 255), (1e-200, 0), (1e200, 0)]
)
def test_offset_and_scale_carry_over(rng, scale, offset):
    image = rng.poisson(50 * PHOTO[:80, :80]) * 1.0
    result = (sf.denoise(image * scale + offset) - offset) / scale
    assert_allclose(result, sf.denoise(image), atol=1e-6)


@pytest.mark.parametrize("mode", reference.MODES)
def test_chunks_agree_with_the_whole(rng, mode):
    image = rng.poisson(50 * PHOTO[:70, :90]) * 1.0
    image[5, 5] = np.nan
    options = {"mode": mode, "nan_policy": "omit"}
    chunked = sf.denoise(da.from_array(image, (37, 53)), **options)
    assert_allclose(chunked, sf.denoise(image, **options), atol=1e-10)


@pytest.mark.parametrize("size", [None, (3, 5, 13)])
def test_chunks_of_a_stack_agree_with_the_whole(rng, size):
    image, options = rng.normal(size=(9, 20, 24)), {"axes": (0, 1, 2)}
    chunked = sf.denoise(da.from_array(image, (5, 11, 24)), size, **options)
    assert_allclose(chunked, sf.denoise(image, size, **options), atol=1e-10)


@pytest.mark.parametrize(
    ("mode", "padding"),
    [
        ("reflect", "symmetric"),
        ("mirror", "reflect"),
        ("nearest", "edge"),
        ("wrap",) * 2,
    ],
)
def test_borders_continue_the_image(rng, mode, padding):
    image, options = rng.normal(size=(40, 50)), {"noise_model": known([0], [1])}
    # 48 is a multiple of both hops.
    expected = sf.denoise(np.pad(image, 48, padding), **options)[48:-48, 48:-48]
    assert_allclose(sf.denoise(image, mode=mode, **options), expected, atol=1e-12)


@pytest.mark.parametrize("outlier", [np.nan, np.inf, 1e30])
def test_a_value_stays_in_its_windows(rng, outlier):
    image = rng.normal(size=(90, 100)).astype("f4")
    plain = sf.denoise(image, noise_model=known([0], [1]))
    image[40, 50] = outlier
    result = sf.denoise(image, noise_model=known([0], [1]))
    held = np.zeros(image.shape, bool)
    held[10:71, 20:81] = True
    assert_allclose(result[~held], plain[~held], atol=1e-5)
    assert_array_equal(np.isfinite(result), ~held | np.isfinite(outlier))
    assert np.median(learn(image).channels[0].std) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("share", [0.002, 0.1])
def test_omitted_nans_are_filled(rng, share):
    image = rng.poisson(50 * PHOTO) / 50
    whole = rms(sf.denoise(image), PHOTO)
    image[rng.random(image.shape) < share] = np.nan
    assert rms(sf.denoise(image, nan_policy="omit"), PHOTO) < 1.2 * whole


@finds_none
def test_gaps_are_filled_where_there_is_no_noise():
    image = np.repeat([[10.0] * 20 + [500.0] * 20], 40, axis=0)
    holed = np.where(np.arange(1600).reshape(40, 40) == 410, np.nan, image)
    assert_allclose(sf.denoise(holed, nan_policy="omit"), image, atol=1)


def test_each_channel_has_its_own_noise(rng):
    image = rng.normal(PHOTO[:96, :96, None], [0.02, 0.3, 0.1], (2, 96, 96, 3))
    result = sf.denoise(image, channel_axis=-1)
    for channel in range(3):
        assert_allclose(
            result[..., channel], sf.denoise(image[..., channel]), atol=1e-9
        )


def test_exposures_gain_from_each_other(rng):
    stack = rng.poisson(20 * PHOTO[:96, :96], (4, 96, 96)) / 20
    clean = PHOTO[:96, :96]
    assert rms(sf.denoise(stack, axes=(0, 1, 2)), clean) < 0.84 * rms(
        sf.denoise(stack), clean
    )


@pytest.mark.parametrize("shape", [(32, 32), (2, 40), (3000,), (3, 3, 24, 24)])
def test_small_and_thin_images(rng, shape):
    image = rng.normal(size=shape)
    assert sf.denoise(image, axes=range(len(shape))).std() < 0.7 * image.std()


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (2, 2), (5, 5), (3, 4, 5)])
def test_tiny_images_are_not_made_worse(rng, shape):
    image = rng.normal(size=shape)
    assert rms(sf.denoise(image, axes=range(len(shape))), 0) <= rms(image, 0) * 1.01


def test_a_stored_model_gives_the_same_result(rng):
    image = PHOTO + 0.1 * blurred_noise(rng, PHOTO.shape, 0.7)
    stored = json.loads(json.dumps(learn(image).to_json()))
    assert_array_equal(sf.denoise(image, noise_model=stored), sf.denoise(image))
    with pytest.raises(ValueError, match="learnt on 2 filtered axes, but there are 1"):
        sf.denoise(image, axes=0, noise_model=stored)
    stored["channels"] *= 2
    with pytest.raises(ValueError, match="learnt on 2 channels, but the image has 1"):
        sf.denoise(image, noise_model=stored)


@pytest.mark.parametrize(
    "model",
    ["pink", None, {}, {"channels": [3]}, known([2, 1], [1, 1]), known([0], [np.nan])],
)
def test_bad_models_are_refused(model):
    with pytest.raises(ValueError, match="noise_model must be"):
        sf.denoise(PHOTO, noise_model=model)


def test_a_large_image_is_sampled_whatever_its_chunks(rng):
    image = rng.normal(0, 3, (3, 1500, 1500)).astype("f2")
    counting = Counting(image, chunks=(1, 100, 100))
    model = learn(as_view(counting))
    assert model.to_json() == learn(image).to_json()
    assert np.median(model.channels[0].std) == pytest.approx(3, rel=0.04)
    # Once to see where there is anything, and then only the sample.
    read = sum(image[index].size for index, _ in counting.reads)
    assert read <= 1.01 * image.size + 2**20


def test_a_huge_image_is_read_only_in_part(rng):
    image = np.lib.stride_tricks.sliding_window_view(
        rng.normal(0, 3, 10**7).astype("f4"), 40_000
    )[::241][:40_000]
    counting = Counting(image, chunks=(512, 512))
    assert np.median(learn(as_view(counting)).channels[0].std) == pytest.approx(3, 0.04)
    assert sum(image[index].size for index, _ in counting.reads) < 1.2 * 2**24


def test_regions_are_measured_alone(rng):
    image = rng.normal(0, np.repeat([1, 10], 100), (100, 200))
    (model,) = learn(image, [np.s_[0:100, 100:200]]).channels
    assert np.median(model.std) == pytest.approx(10, rel=0.1)


def test_white_is_chosen_by_name_or_by_a_noise_level(rng):
    image = rng.normal(size=(30, 30))
    white = sf.denoise(image, noise_model="white")
    assert_array_equal(white, sf.denoise(image, 5, noise=sf.estimate_noise(image)))


@pytest.mark.parametrize("sigma", [10, 20])
@pytest.mark.parametrize("name", ["camera", "coins", "moon", "text"])
def test_estimate_and_denoise_on_photos(rng, name, sigma):
    clean = getattr(data, name)()
    image = noisy(clean, sigma, rng)
    assert sf.estimate_noise(image) == pytest.approx(sigma, rel=0.15)
    blurs = (ndimage.gaussian_filter(image * 1.0, s) for s in (0.5, 0.7, 1, 1.4, 2))
    best = max(psnr(clean, blur, data_range=255) for blur in blurs)
    assert psnr(clean, sf.denoise(image)) > best


@finds_none
def test_edges_are_not_noise():
    y, x = np.ogrid[-50:50, -50:50]
    drawing = (np.hypot(y, x) < 30).astype(np.uint8) * 200
    assert sf.estimate_noise(drawing) == 0
    assert_array_equal(sf.denoise(drawing), drawing)


@pytest.mark.parametrize("shape", [(40_000,), (30, 40, 40)])
def test_estimate_in_other_dimensions(rng, shape):
    image = rng.normal(0, 1e-4, shape)
    estimate = sf.estimate_noise(image, axes=range(len(shape)))
    assert estimate == pytest.approx(1e-4, rel=0.03)


def test_no_strength_no_change(rng):
    image = rng.random((30, 30))
    assert_array_equal(sf.denoise(image, strength=0), image)


@given(case=cases(ndims=[2], dtypes=["u1", "f4", "f8"]))
def test_denoise(case):
    case.assume_fits((5, 5))
    exact = reference.denoise(case.image, 3, 30, **case.options)
    result = case.run("denoise", 3, noise=30)
    assert_rounded(result, exact, case.image, kept_type(case.image), 16)


def test_denoise_with_its_defaults_ignores_a_large_offset(rng):
    image = rng.random((64, 64))
    assert_allclose(sf.denoise(image + 1e7) - 1e7, sf.denoise(image), atol=1e-5)
