from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
import reference
from cases import DTYPES, cases, random_footprint
from hypothesis import assume, given
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import segmentation
from skimage.filters import rank

import napari_spatial_filters as sf

label_cases = cases(dtypes=[each for each in DTYPES if each[0] != "f"])


def make_labels(case, background):
    assume(case.options["cval"] >= 0)
    if case.image.size:
        names = case.rng.choice(case.image.ravel(), case.rng.choice([2, 3, 50]))
        is_object = case.rng.random(case.image.shape) > background
        case.image = case.rng.choice(names, case.image.shape) * is_object


def assert_labels(result, exact, case):
    assert_array_equal(result, exact.astype(case.image.dtype), strict=True)


@given(case=label_cases)
def test_majority(case):
    make_labels(case, 0.2)
    footprint = random_footprint(case)
    centre = tuple(side // 2 for side in footprint.shape)

    def vote(samples):
        counts = Counter(value for at, value in samples.items() if footprint[at])
        best = [value for value, n in counts.items() if n == max(counts.values())]
        return min(best) if best and samples[centre] not in best else samples[centre]

    exact = reference.windowed(case.image, footprint.shape, vote, **case.options)
    assert_labels(case.run("majority", footprint=footprint), exact, case)


@given(case=label_cases)
def test_expand_and_shrink(case):
    make_labels(case, case.rng.choice([0, 0.8]))
    radii = case.rng.choice([0, 0.5, 1, 1.5, 2, 3][: 8 - case.ndim], case.ndim).tolist()
    shape, centre = [2 * int(r) + 1 for r in radii], tuple(map(int, radii))
    case.assume_fits(shape)
    squares = {
        at: sum(
            (Fraction(a - int(r)) / Fraction(r or 1)) ** 2
            for a, r in zip(at, radii, strict=True)
        )
        for at in np.ndindex(*shape)
    }

    def nearest(samples):
        found = [
            (squares[at], v) for at, v in samples.items() if v and squares[at] <= 1
        ]
        return min(found, default=(0, 0))[1]

    def kept(samples):
        is_same = all(
            v == samples[centre] for at, v in samples.items() if squares[at] <= 1
        )
        return samples[centre] if is_same else 0

    for name, value_of in ("expand_labels", nearest), ("shrink_labels", kept):
        exact = reference.windowed(case.image, shape, value_of, **case.options)
        assert_labels(case.run(name, radii), exact, case)


@pytest.mark.parametrize("count", [4, 200])
def test_majority_equals_scikit_image_but_for_ties(rng, count):
    labels = rng.integers(count, size=(20, 20), dtype="u1").repeat(3, 0).repeat(2, 1)
    result = sf.majority(labels, 5, mode="shrink")
    expected = rank.majority(labels, np.ones((5, 5)))
    assert_array_equal(result[result != labels], expected[result != labels])
    votes = rank.windowed_histogram(labels, np.ones((5, 5)))
    assert_array_equal(
        np.take_along_axis(votes, result[..., None], 2)[..., 0], votes.max(2)
    )


def test_distances_equal_scikit_image_and_scipy_on_unequal_voxels(rng):
    spacing, shape = (0.61, 0.2, 0.23), (10, 40, 40)
    seeds = rng.integers(1, 900, shape) * (rng.random(shape) < 0.002)
    grown = sf.expand_labels(seeds, np.divide(1.7, spacing))
    expected = segmentation.expand_labels(seeds, 1.7, spacing)
    assert_array_equal(grown > 0, expected > 0)
    assert (grown <= expected).all()  # Of equals, we take the least.
    assert (grown != expected).mean() < 0.002
    shrunk = sf.shrink_labels(grown, np.divide(0.6, spacing))
    for label in np.unique(grown)[1:]:
        distance = ndimage.distance_transform_edt(grown == label, spacing)
        assert_array_equal(shrunk == label, distance > 0.6 + 1e-9)


@pytest.mark.parametrize("function", [sf.majority, sf.expand_labels, sf.shrink_labels])
def test_bad_input(function):
    with pytest.raises(TypeError, match="make a mask with threshold"):
        function(np.ones((5, 5)))
    with pytest.raises(ValueError, match="cval must be a label that uint8 can hold"):
        function(np.ones((5, 5), "u1"), mode="constant", cval=-1)
