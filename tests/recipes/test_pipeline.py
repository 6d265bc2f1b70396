"""A large image goes through all steps a slab at a time."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._engine import tiles
from napari_spatial_filters._recipes import pipeline

COLOUR = {"channel_axis": -1}


@pytest.fixture(autouse=True)
def small_slabs(monkeypatch):
    monkeypatch.setattr(pipeline, "_MOST_HELD_SAMPLES", 0)
    monkeypatch.setattr(tiles, "_STREAMED_SAMPLES", 1 << 10)
    monkeypatch.setattr(tiles, "_LEAST_HALOS", 4)


@pytest.mark.parametrize(
    ("shape", "steps"),
    [
        ((90, 70), [("median", {"mode": "wrap"}), ("top_hat", {"size": 5})]),
        (
            (12, 20, 40),
            [("mean", {"axes": 0}), ("median", {"mode": "crop"}), ("rescale", {})],
        ),
        ((9, 20, 30, 3), [("median", COLOUR), ("ridges", COLOUR | {"dtype": "i4"})]),
        (
            (9, 20, 30, 3),
            [("outlier_pixels", COLOUR | {"threshold": 300}), ("maximum", {})],
        ),
    ],
)
@pytest.mark.parametrize("threads", [1, 3])
def test_slabs_give_what_whole_steps_do(shape, steps, threads, rng):
    expected = image = rng.integers(1000, size=shape, dtype="u2")
    recipe, shares = sf.Recipe(), []
    for name, options in steps:
        recipe = recipe.then(name, **options)
        expected = getattr(sf, name)(expected, **options)
    with sf.watch(shares.append, threads=threads):
        result = recipe(image)
    assert isinstance(result, np.ndarray)
    assert_array_equal(result, expected, strict=True)
    assert np.diff(shares).min() > -1e-9
    assert shares[-1] == pytest.approx(1)


def test_no_intermediate_stack_is_held(monkeypatch):
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "numpy")
    monkeypatch.setattr(tiles, "_STREAMED_SAMPLES", 1 << 14)
    stack = np.ones((60, 128, 128), "f4")
    recipe = sf.Recipe().then("minimum").then("mean").then("rescale")
    recipe(stack[:1])
    tracemalloc.start()
    with sf.watch(threads=1):
        result = recipe(stack)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < stack.nbytes / 2


def test_a_slow_step_runs_once_before_a_statistic(rng):
    image = rng.normal(99, 9, (3, 40, 40)).astype("f4")
    steps = sf.Recipe().then("denoise", noise=9).then("rescale").steps
    held = pipeline.run_steps(steps, image).plan.source
    assert isinstance(held, np.ndarray)
    assert_allclose(held, sf.denoise(image, noise=9), rtol=1e-5)
