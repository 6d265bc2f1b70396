import numpy as np
import pytest


@pytest.fixture
def stack(rng):
    return rng.integers(0, 4096, (5, 32, 36), np.uint16)
