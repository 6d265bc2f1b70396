"""Filters made of filters run tile by tile in routines alone, with NumPy's bits."""

import numpy as np
import pytest
from cases import LAYOUTS, random_image
from numpy.testing import assert_array_equal
from routine_jobs import by_numpy, job, jobs, set_tiling

import napari_spatial_filters as sf
from napari_spatial_filters._compiled import expression, routine
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.compiled.passes import Passes
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._engine.filter_input import FilterInput
from napari_spatial_filters._engine.plan import Output
from napari_spatial_filters._filters.compose import combine, subplan
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "constant"])
@jobs(
    job("unsharp_mask", 2, amount=3),
    job("difference_of_gaussians", (0.5, 1, 1), ndim=3),
    job("variance", 9),
    job("variance", (7, 3, 3), ndim=3),
    job("variance", 5, footprint="disk"),
    job("top_hat", (45, 7), light_background=True),
    job("opening", 3),
    job("outlier_pixels", threshold=9000),
)
def test_passes_give_the_bits_of_whole_stages(
    name, args, options, ndim, mode, monkeypatch, rng
):
    image = random_image(rng, (3, 40, 420), "u2")
    plans = [
        FILTERS[name].plan(layout(image), *args, **options, mode=mode, cval=77)
        for layout in (LAYOUTS["C"], np.asfortranarray)
    ]
    if name in ("unsharp_mask", "difference_of_gaussians"):
        with monkeypatch.context() as patch:  # The same Gaussians, joined by NumPy.
            patch.setattr(Passes, "of", lambda plan: None)
            (expected,) = evaluate(plans[0])
    else:
        (expected,) = by_numpy(plans[0])
    monkeypatch.setattr(runner, "_compute_stage", None)
    set_tiling(monkeypatch, _MOST_SAMPLES=6000, _LINE_BYTES=1, _NARROWEST=210)
    for plan in plans:
        assert_array_equal(evaluate(plan)[0], expected, strict=True)


def test_variance_of_the_largest_exact_window():
    image = np.tile(np.array([0, 65535], "u2"), (255, 128))[:, :255]
    result = sf.variance(image, 255, dtype="f8")[127, 127]
    assert result == 127 * 128 * 65535**2 / 255**2


def joined(func, image, dtype):
    """The plan of `func` on the image and its maximum filter."""
    inp = FilterInput.of(image)
    outputs = (Output(np.dtype(dtype)),)
    plan = combine(
        inp, func, subplan(sf.maximum, inp, (1, 3)), label="", outputs=outputs
    )
    return plan.on(image)


def everything(a, b):
    wide = a.astype("f8")
    wide *= 1.5
    wide -= np.sqrt(abs(b / 3))
    least = np.minimum(-wide, np.square(b)) + np.maximum(a - 7, 100)
    return np.where((a >= 90) & ~(b < 120) | (a == b) ^ np.isnan(wide), wide, least)


@pytest.mark.parametrize(
    ("func", "source", "dtype"),
    [
        *((everything, "f4", dtype) for dtype in ["?", "u1", "i2", "i4", "f4", "f8"]),
        (everything, "u1", "f4"),
        (lambda a, b: a - b, "u2", "i1"),
        (lambda a, b: a.astype("i4") * 3 - b, "u2", "u2"),
        (lambda a, b: a * np.float32(0.5), "f4", "u2"),
    ],
)
def test_formulas_round_and_saturate_as_numpy_does(func, source, dtype, rng):
    image = random_image(rng, (9, 200), source)
    if source == "f4":
        image[4, :90:10] = np.nan, np.inf, -np.inf, 3e38, -3e38, 1, 3, 131071, 1e-42
    plan = joined(func, image, dtype)
    assert Passes.of(plan)
    assert_array_equal(evaluate(plan)[0], by_numpy(plan)[0], strict=True)


def through_a_view(a, b):
    view = b.view("i2")
    view += 1
    return b


@pytest.mark.parametrize(
    "func",
    [
        lambda a, b: np.arctan2(a, b),
        lambda a, b: a if (a > b).any() else b,
        lambda a, b: np.asarray(a) + b,
        lambda a, b: a + np.arange(3),
        lambda a, b: a.astype("i8") + (2**53 + 1),
        lambda a, b: (a / 2).astype("u1"),
        lambda a, b: (a > 1) + (b > 1),
        lambda a, b: np.add.accumulate(a),
        through_a_view,
    ],
)
def test_other_formulas_are_left_to_numpy(func):
    assert expression.record(func, (np.dtype("u2"),) * 2) is None


def test_a_new_number_needs_no_compiling(rng):
    image = random_image(rng, (9, 200), "u2")
    first, count = sf.unsharp_mask(image, amount=1), len(routine._functions)
    assert (sf.unsharp_mask(image, amount=2) != first).any()
    assert len(routine._functions) == count
