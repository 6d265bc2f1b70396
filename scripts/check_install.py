"""Checks the two ways to install, each from outside the checkout.

Into a new environment that has only napari, it installs a wheel built from the sdist,
and then the last commit through a git URL.
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NAME = "napari-spatial-filters"
BINDINGS = {"pyqt5", "pyqt6", "pyside2", "pyside6"}

USE_IT = f"""
import sys, napari, numpy as np
from qtpy.QtWidgets import QApplication, QPushButton
from scipy.ndimage import median_filter

viewer = napari.Viewer()
(sample,) = viewer.open_sample("{NAME}", "salt_and_pepper")
dock, widget = viewer.window.add_plugin_dock_widget("{NAME}", "Median")
next(b for b in dock.findChildren(QPushButton) if b.text() == "Apply").click()
while widget.is_running:
    QApplication.processEvents()
assert np.array_equal(viewer.layers[1].data, median_filter(sample.data, 3))
assert sys.modules["napari_spatial_filters"].__file__.startswith(sys.prefix)
viewer.close()
"""


def run(*command, folder):
    return subprocess.run(
        command, cwd=folder, check=True, stdout=subprocess.PIPE, timeout=1800
    ).stdout


def check_metadata(wheel):
    with zipfile.ZipFile(wheel) as archive:
        (name,) = [n for n in archive.namelist() if n.endswith("/METADATA")]
        metadata = archive.read(name).decode()
        manifest = archive.read("napari_spatial_filters/napari.yaml").decode()
    assert "Classifier: Framework :: napari" in metadata
    assert "License-Expression: BSD-3-Clause" in metadata
    assert "visibility: public" in manifest
    assert "Image Processing" in manifest


def main(folder):
    python = folder / "env" / "bin" / "python"

    def pip(*arguments):
        return run(
            sys.executable, "-m", "pip", "--python", python, *arguments, folder=folder
        )

    def installed():
        listed = json.loads(pip("list", "--format", "json"))
        return {(each["name"].lower(), each["version"]) for each in listed}

    # Without flags, build makes the sdist and then the wheel from that.
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, folder=folder)
    (wheel,) = folder.glob("*.whl")
    check_metadata(wheel)

    run(sys.executable, "-m", "venv", "--without-pip", "env", folder=folder)
    pip("install", "--no-compile", "napari")
    before = installed()
    pip("install", "--no-compile", wheel)
    after = installed()
    assert before <= after, f"installing changed {before - after}"
    assert not BINDINGS & {name for name, _ in after}, "installing added a Qt binding"
    run(
        python.with_name("spatial-filters"),
        "demo",
        "--output",
        "pictures",
        folder=folder,
    )
    pip("install", "--no-compile", "napari[pyqt6]")
    run(python, "-c", USE_IT, folder=folder)
    print("The wheel from the sdist works.")

    pip("uninstall", "--yes", NAME)
    pip("install", f"git+{ROOT.as_uri()}")
    run(python, "-c", USE_IT, folder=folder)
    print("The install from a git URL works.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary).resolve())
