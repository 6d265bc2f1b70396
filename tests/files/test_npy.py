import numpy as np
import pytest
from file_checks import median_of_size
from numpy.testing import assert_array_equal
from readers import run

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_npy_takes_its_colour_axis_from_the_flag(rng):
    image = rng.random((3, 9, 9))
    np.save("in.npy", np.moveaxis(image, 0, -1))
    run("median in.npy -o out.npy --channel-axis -1")
    assert_array_equal(
        np.moveaxis(np.load("out.npy"), -1, 0), median_of_size(image, 1, 3, 3)
    )
