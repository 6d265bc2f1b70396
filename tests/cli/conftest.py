from pathlib import Path

import pytest
import tifffile


@pytest.fixture
def image(rng):
    image = rng.integers(0, 256, (20, 22), "u1")
    Path("in").mkdir()
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", image)
    return image
