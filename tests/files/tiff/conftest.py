import pytest

from napari_spatial_filters._files.tiff import writing
from napari_spatial_filters._recipes.batch import running


@pytest.fixture
def stack(rng):
    return rng.integers(0, 4096, (5, 20, 24), "u2")


@pytest.fixture(params=["loaded", "streamed"])
def any_size(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
        monkeypatch.setattr(writing, "_MOST_HELD_BYTES", 1500)
