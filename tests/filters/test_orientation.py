import dask.array as da
import numpy as np
import pytest
import reference
from cases import SCIPY_MODES, cases, float_type
from derivatives import derivative
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import color, data, feature

import napari_spatial_filters as sf


def turn(a, b):
    """The angle between two lines."""
    return abs((a - b + 90) % 180 - 90)


def across(angle, spacing=(1, 1), side=160):
    """Each pixel's distance from a line at this angle through the middle."""
    y, x = (np.arange(-side / 2, side / 2, size) for size in spacing)
    return np.add.outer(y * np.cos(np.radians(angle)), x * np.sin(np.radians(angle)))


def tensor_of(field):
    angle, coherence, energy = (np.asarray(part, float) for part in field)
    twice = np.radians(2 * np.nan_to_num(angle))
    return (
        energy,
        coherence * energy * np.cos(twice),
        coherence * energy * np.sin(twice),
    )


@settings(max_examples=40)
@given(case=cases(ndims=(2,), modes=reference.MODES[:6], infinite=False))
def test_the_tensor(case):
    widths, spacing = case.rng.choice([0.7, 1], 2), case.rng.choice([0.5, 1, 3], 2)
    sigmas, unit = case.rng.choice([0.3, 0.6], 2), np.sqrt(np.prod(widths * spacing))
    gy, gx = (
        unit / spacing[at] * derivative(case.image, widths, (at,), **case.options)
        for at in (0, 1)
    )
    gy, gx = gy + 0 * gx, gx + 0 * gy
    options = case.options | {"cval": 0}
    exact = [
        derivative(product, sigmas, (), **options)
        for product in (gy**2 + gx**2, gy**2 - gx**2, 2 * gy * gx)
    ]
    result = case.run("orientation", sigmas, gradient_sigma=widths, spacing=spacing)
    assert {part.dtype for part in result} == {float_type(case.image)}
    scale = np.nanmax(abs(case.image.astype(float)), initial=3) ** 2
    assert_allclose(tensor_of(result), exact, rtol=0, atol=2e-6 * scale)
    assert_array_equal(np.isnan(result.angle), ~(result.energy > 0))


@pytest.mark.parametrize("mode", SCIPY_MODES)
def test_agreement_with_scipy(mode):
    image = data.brick()[:90, :110]
    gy, gx = (
        ndimage.gaussian_filter(image.astype(float), 1, order, mode=mode)
        for order in ((1, 0), (0, 1))
    )
    expected = [
        ndimage.gaussian_filter(product, 4, mode=mode)
        for product in (gy**2 + gx**2, gy**2 - gx**2, 2 * gy * gx)
    ]
    result = tensor_of(sf.orientation(image, mode=mode))
    assert (abs(np.subtract(result, expected)) < 2e-4 * expected[0]).all()


def test_agreement_with_scikit_image():
    image = ndimage.gaussian_filter(data.grass()[:128, :128].astype(float), 2)
    yy, xy, xx = feature.structure_tensor(image, 4, mode="reflect", order="rc")
    angle, coherence, _ = sf.orientation(image, gradient_sigma=0.7)
    errors = turn(angle, np.degrees(np.arctan2(2 * xy, yy - xx)) / 2)
    # Its gradient is Sobel's.
    assert errors[coherence > 0.3].mean() < 0.5


@pytest.mark.parametrize("spacing", [(1, 1), (2, 1), (1, 3)])
@pytest.mark.parametrize("angle", [-90, -67, -45, -10, 0, 22.5, 30, 80])
def test_stripes_and_fibres_at_known_angles(angle, spacing):
    distance = across(angle, spacing)
    stripes, fibre = np.cos(distance / 2.5), np.exp(-(distance**2) / 18)
    physical = {"sigma": np.divide(4, spacing), "gradient_sigma": np.divide(1, spacing)}
    for image, lengths in (stripes, {}), (stripes, physical), (fibre, physical):
        pixels = np.rint(1000 + 500 * image).astype("u2")
        field = sf.orientation(pixels, spacing=spacing, **lengths)
        inside = np.pad(np.ones(np.subtract(image.shape, 24), bool), 12) & (image > 0.5)
        assert turn(field.angle[inside], angle).max() < 0.5
        assert field.coherence[inside].min() > 0.99
        summary = sf.orientation_summary(pixels, spacing=spacing, **lengths)
        assert turn(summary.angle, angle) < 1
        assert turn(summary.histogram.argmax() - 89.5, angle) < 1


def test_a_rising_line_has_a_positive_angle():
    assert sf.orientation(np.eye(31)[::-1]).angle[15, 15] == pytest.approx(45)


def test_a_flat_image_has_no_angle():
    angle, coherence, energy = sf.orientation(np.full((20, 20), 1e6 / 3))
    assert np.isnan(angle).all()
    assert not coherence.any()
    assert not energy.any()
    angle, coherence, histogram = sf.orientation_summary(np.full((20, 20), 7))
    assert (np.isnan(angle), coherence, histogram.any()) == (True, 0, False)


@pytest.mark.parametrize("factor", [1e-30, 1e25])
def test_any_magnitude(factor):
    image = (np.cos(across(30, side=60)) * factor).astype("f4")
    assert sf.orientation(image).angle[30, 30] == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_summary_for_each_plane_within_a_mask(rng, lazy):
    image, mask = rng.random((30, 2, 40)), rng.random((30, 2, 40)) < 0.5
    image[0, 0, 0] = np.nan
    source = da.from_array(image, (16, 2, 25)) if lazy else image
    result = sf.orientation_summary(source, 1, mask=mask, axes=(0, 2))
    for at in range(2):
        field = sf.orientation(image[:, at], 1)
        used = mask[:, at] & ~np.isnan(field.angle)
        energy, cosine, sine = (part[used].sum() for part in tensor_of(field))
        assert_allclose(result.angle[at], np.degrees(np.arctan2(sine, cosine)) / 2)
        assert_allclose(result.coherence[at], np.hypot(sine, cosine) / energy)
        weights = (field.coherence * field.energy)[used]
        counts, _ = np.histogram(field.angle[used], 180, (-90, 90), weights=weights)
        assert_allclose(result.histogram[at], counts / counts.sum(), atol=1e-12)
    shared = sf.orientation_summary(source, 1, mask=mask[:, 0], axes=(0, 2))
    assert shared.angle[0] == result.angle[0]


def test_bad_input():
    image = np.ones((4, 9, 9))
    with pytest.raises(ValueError, match="two axes"):
        sf.orientation(image, (1, 1, 1))
    with pytest.raises(ValueError, match="no meaning"):
        sf.orientation(image, mode="keep")
    with pytest.raises(TypeError, match="float type"):
        sf.orientation(image, dtype="u1")
    with pytest.raises(ValueError, match=r"shape \(4, 9, 9\) or \(9, 9\), got \(9,\)"):
        sf.orientation_summary(image, mask=np.ones(9))


def test_the_picture(rng):
    image = ndimage.gaussian_filter(rng.random((30, 40)), 1)
    image[:, 30:], image[0, 0] = 0.5, np.nan
    angle, coherence, _ = sf.orientation(image, 1)
    low, high = np.nanpercentile(image, [0.5, 99.5])
    hsv = np.dstack(
        [angle / 180 + 0.5, coherence, ((image - low) / (high - low)).clip(0, 1)]
    )
    expected = 255 * color.hsv2rgb(np.nan_to_num(hsv))
    for source in image, da.from_array(image, 20):
        assert_allclose(sf.orientation_picture(source, 1), expected, rtol=0, atol=0.501)
    with pytest.raises(ValueError, match="must be the last step"):
        sf.Recipe().then("orientation_picture").then("mean")(image)
