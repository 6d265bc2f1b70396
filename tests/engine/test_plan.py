import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._filters.declaration import FILTERS


@pytest.mark.parametrize(
    ("name", "shape", "size", "options"),
    [
        ("variance", (256, 256), 8191, {}),
        ("variance", (256, 256), 3001, {}),
        ("top_hat", (256, 256), 8191, {}),
        ("maximum", (20, 256, 256), (301,) * 3, {"footprint": "disk"}),
        ("mean", (3, 9, 9), (999,) * 3, {}),
        ("unsharp_mask", (9, 9, 9), (100,) * 3, {}),
    ],
)
def test_a_window_that_dwarfs_the_image_is_refused_at_once(name, shape, size, options):
    with pytest.raises(ValueError, match=r"window.*(would take about|limit)"):
        FILTERS[name].plan(np.zeros(shape, "f4"), size, **options)


def test_wide_windows_are_fine_where_they_fit(rng):
    FILTERS["variance"].plan(np.broadcast_to(1.0, (20_000, 20_000)), 8191)
    image = rng.random((6, 7))
    assert_array_equal(sf.maximum(image, 1001), np.full_like(image, image.max()))
