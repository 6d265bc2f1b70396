from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import reference
from cases import cases
from hypothesis import assume, given
from numpy.testing import assert_allclose
from reference import as_type
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._engine.filter_input import FilterInput
from napari_spatial_filters._engine.plan import Output
from napari_spatial_filters._filters.compose import combine, subplan

DTYPES = ["u1", "i2", "f8"]


def input_of(case):
    return FilterInput.of(case.image, **case.options)


def result_of(plan, case):
    is_lazy = case.storage != "numpy"
    source = da.from_array(case.image, case.chunks) if is_lazy else case.image
    (result,) = evaluate(replace(plan, tile_samples=case.tile_samples).on(source))
    return result if case.storage == "numpy" else result.compute(scheduler="sync")


def footprints(case):
    shapes = case.rng.integers(1, 7 - case.ndim, (2, case.ndim))
    case.assume_fits(shapes.sum(axis=0) - 1)
    pair = [case.rng.random(shape) < 0.8 for shape in shapes]
    assume(all(footprint.any() for footprint in pair))
    return pair


@given(case=cases(dtypes=DTYPES, infinite=False))
def test_one_filter_after_another(case):
    (first, second), dtype = footprints(case), case.image.dtype.newbyteorder("=")
    plan = subplan(sf.median, input_of(case), footprint=first)
    plan = subplan(sf.mean, plan, footprint=second, dtype="f8")
    halfway = as_type(reference.median(case.image, first, **case.options), dtype)
    expected = reference.mean(halfway, second, **case.options)
    assert_allclose(result_of(plan, case), expected.astype(float), atol=1e-9)


@given(case=cases(modes=reference.MODES[:6], dtypes=DTYPES, infinite=False))
def test_results_combined_with_the_image(case):
    (first, second), inp = footprints(case), input_of(case)
    once = subplan(sf.median, inp, footprint=first, dtype="f8")
    twice = subplan(sf.median, once, footprint=second)
    outputs = (Output(np.dtype("f8")),)
    plan = combine(
        inp, lambda x, a, b: x - 2 * a + b, once, twice, label="", outputs=outputs
    )
    a = reference.median(case.image, first, **case.options).astype(float)
    b = reference.median(a, second, **case.options).astype(float)
    assume(case.image.dtype.kind == "f" or not np.isnan(a).any())
    assert_allclose(result_of(plan, case), case.image - 2 * a + b, atol=1e-9)


@pytest.mark.parametrize("mode", ["keep", "fill", "crop"])
def test_a_combination_leaves_the_widest_border_uncomputed(rng, mode):
    image = rng.random((12, 14))
    inp = FilterInput.of(image, mode=mode, cval=9)
    parts = subplan(sf.mean, inp, 3), subplan(sf.mean, inp, 5)
    outputs = (Output(image.dtype),)
    plan = combine(inp, lambda _, a, b: a - b, *parts, label="", outputs=outputs)
    expected = image.copy() if mode == "keep" else np.full_like(image, 9)
    inner = np.s_[2:-2, 2:-2]
    narrow, wide = (ndimage.uniform_filter(image, size) for size in (3, 5))
    expected[inner] = (narrow - wide)[inner]
    assert_allclose(
        evaluate(plan.on(image))[0], expected[inner] if mode == "crop" else expected
    )
