"""Runs the `python` and `console` blocks of the README and the manual."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._core.reduce import window_reduce
from napari_spatial_filters._filters import declaration, smoothing
from napari_spatial_filters._widgets import filters

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S
    )


def having(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@having("python")
def test_python_examples(viewer, page):
    names = {"viewer": viewer}
    for block in blocks(page, "python"):
        exec(block, names)
    assert names["sf"] is sf


@having("console")
def test_commands(stack, page):
    Path("images").mkdir()
    for name in "in.tif", "images/a.tif":
        tifffile.imwrite(name, stack)
    zarr.create_array("in.zarr", data=stack)
    sf.Recipe().then("mean").save("recipe.json")
    for line in "".join(blocks(page, "console")).splitlines():
        _, *arguments = shlex.split(line)
        assert main(arguments) == 0
        assert Path(arguments[arguments.index("-o") + 1]).exists()


def test_adding_a_filter_as_the_manual_says(user, viewer, stack):
    (source,) = blocks(ROOT / "docs" / "architecture.md", "py")
    names = vars(smoothing) | {"window_reduce": window_reduce}
    exec(source, names)
    try:
        expected = ndimage.maximum_filter(stack, (1, 3, 3))
        assert_array_equal(names["maximum"](stack, mode="shrink"), expected)
        np.save("in.npy", stack)
        assert main(["maximum", "in.npy", "-o", "out.npy"]) == 0
        assert_array_equal(np.load("out.npy"), expected)

        viewer.add_image(stack)
        widget = filters.maximum(viewer)
        user.docks[widget.native] = viewer.window.add_dock_widget(widget)
        user.until(widget.native.isVisible)
        (layer,) = user.press(widget)
        assert_array_equal(sf.Recipe.from_layer(layer)(stack), expected)
        assert_array_equal(layer.data, expected)
    finally:
        del declaration.FILTERS["maximum"]
