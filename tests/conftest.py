import numpy as np
import pytest
from bounds import check_bounds

from napari_spatial_filters._compiled import choice, jit


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def compiled(monkeypatch):
    """Routines are used for images of any size, and check every load and store."""
    pytest.importorskip("llvmlite")
    assert jit.is_available()
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "auto")
    monkeypatch.setattr(choice, "FEWEST_SAMPLES", 0)
    monkeypatch.setattr(choice, "FEWEST_PLANE_SAMPLES", 0)
    monkeypatch.setattr(choice, "SHORTEST_ROW", 0)
    check_bounds(monkeypatch)


@pytest.fixture(params=["numpy", "compiled"])
def backend(request, monkeypatch):
    """Runs a test with the NumPy core alone, and again with the `fast` extra."""
    if request.param == "compiled":
        request.getfixturevalue("compiled")
    else:
        monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "numpy")
    return request.param


@pytest.fixture
def model():
    """A viewer with no window."""
    from napari.components import ViewerModel

    return ViewerModel()


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
