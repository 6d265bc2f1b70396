import numpy as np
from numpy.testing import assert_allclose

import napari_spatial_filters as sf


def test_a_box_responds_as_the_dirichlet_kernel():
    frequency, gain = sf.kernels.frequency_response(sf.kernels.box(5))
    assert_allclose(
        gain, np.abs(np.sinc(5 * frequency) / np.sinc(frequency)), atol=1e-12
    )


def test_changing_a_gaussian_kernel_changes_no_later_result():
    impulse = np.eye(1, 7, 3)[0]
    expected = sf.gaussian(impulse, 1)
    sf.kernels.gaussian([1])[:] = 0
    assert (sf.gaussian(impulse, 1) == expected).all()
