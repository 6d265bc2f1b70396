"""Shared by the tests and the docstring examples."""

import gc

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import napari_spatial_filters as sf

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=1500)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The collector would go over all that is imported again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace):
    doctest_namespace.update(np=np, sf=sf)
