import pytest

from napari_spatial_filters._compiled import Call


@pytest.fixture
def calls(compiled, monkeypatch):
    """The routines that were called."""
    called, run = [], Call.__call__

    def logged(self, *args):
        called.append(self._routine)
        return run(self, *args)

    monkeypatch.setattr(Call, "__call__", logged)
    return called
