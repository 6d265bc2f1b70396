from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf

PLACED = {
    "scale": (4, 0.5, 0.5),
    "translate": (1, -20, 30),
    "rotate": 20,
    "shear": (0, 0, 0.2),
    "affine": [[1, 0, 0, 2], [0, 1.5, 0.1, 3], [0, 0, 1, 4], [0, 0, 0, 1]],
    "units": ("µm",) * 3,
    "axis_labels": ("z", "y", "x"),
}


def test_a_result_overlays_its_source_and_looks_like_it(model, stack):
    looks = {"colormap": "magma", "blending": "additive", "gamma": 0.7}
    source = model.add_image(
        stack.copy(), name="<b>cells", contrast_limits=(10, 900), **PLACED, **looks
    )
    (result,) = sf.apply(model, "median", size=5)
    assert_array_equal(result.data, ndimage.median_filter(stack, (1, 5, 5)))
    assert_array_equal(source.data, stack)
    assert result.name == "<b>cells median 5×5"
    assert model.layers.selection.active is source
    assert_allclose(result.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
    for name in "units", "axis_labels", "contrast_limits", *looks:
        assert getattr(result, name) == getattr(source, name)
    assert result.metadata["spatial_filters"]["package_version"] == sf.__version__


def test_crop_shifts_the_result(model, stack):
    source = model.add_image(stack, **PLACED)
    for result in sf.apply(model, "mean", size=(3, 5, 7), mode="crop"):
        assert_allclose(
            result.data_to_world((0, 1, 1)), source.data_to_world((1, 3, 4))
        )


def test_physical_units(model, stack):
    model.add_image(stack, scale=(2000, 0.5, 0.25), units=("nm", "µm", "µm"))
    (blurred,) = sf.apply(model, "gaussian", sigma=1, axes=(0, 1, 2), physical=True)
    assert_array_equal(blurred.data, sf.gaussian(stack, (0.5, 2, 4)))
    (median,) = sf.apply(model, "median", size=1.4, physical=True)
    assert_array_equal(median.data, sf.median(stack, (3, 5)))
    magnitude, _ = sf.apply(model, "sobel", physical=True)
    assert_array_equal(magnitude.data, sf.sobel(stack, spacing=(0.5, 0.25)).magnitude)


def test_planes_are_the_displayed_ones(model, stack):
    model.add_image(stack)
    model.dims.order = (1, 2, 0)
    (result,) = sf.apply(model, "median")
    assert_array_equal(result.data, ndimage.median_filter(stack, (3, 1, 3)))
