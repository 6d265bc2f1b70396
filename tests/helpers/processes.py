"""Running code in a fresh interpreter."""

import subprocess
import sys


def in_new_process(code):
    prelude = "import numpy as np, threading, napari_spatial_filters as sf\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + code],
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
