"""What importing the package loads and needs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import napari_spatial_filters as sf


def test_importing_and_small_calls_load_nothing_heavy():
    code = """
import sys, threading
at_start = set(sys.modules)  # What sitecustomize loads is not ours.
import numpy, napari_spatial_filters as sf
sf.median(numpy.zeros((64, 64)), 21)
heavy = {"napari", "qtpy", "PyQt6", "PySide6", "dask", "numba", "scipy", "zarr"}
print(sorted(heavy & (set(sys.modules) - at_start)), threading.active_count())
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[] 1\n"


def test_runs_where_nothing_can_be_written(tmp_path):
    """Permissions do not stop root, so files stand where the cache folders would go."""
    package = tmp_path / "napari_spatial_filters"
    shutil.copytree(
        Path(sf.__file__).parent, package, ignore=shutil.ignore_patterns("__py*")
    )
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = str(package / "__pycache__" / "home")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME"], nowhere)
    code = """
import os, numpy as np, napari_spatial_filters as sf
assert sf.__file__.startswith(os.getcwd())
image = np.arange(360_000).reshape(600, 600) % 251
first = sf.median(image, 21)
sf.set_backend("numpy")
assert np.array_equal(first, sf.median(image, 21))
"""
    subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True
    )
