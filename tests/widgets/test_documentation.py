"""Runs the `python` and `console` blocks of the README and the manual."""

import re
import shlex
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._filters import compose, declaration, morphology
from napari_spatial_filters._widgets import filters

pytestmark = pytest.mark.usefixtures("in_tmp_path")
ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    names = vars(morphology) | {"subplan": compose.subplan}
    exec(source, names)
    try:
        expected = ndimage.white_tophat(stack, (1, 15, 15))
        assert_array_equal(names["white_top_hat"](stack), expected)
        for mode in "nearest", "constant":
            lazy = names["white_top_hat"](da.from_array(stack, 9), 5, mode=mode)
            assert_array_equal(lazy, ndimage.white_tophat(stack, (1, 5, 5), mode=mode))
        np.save("in.npy", stack)
        assert main(["white-top-hat", "in.npy", "-o", "out.npy"]) == 0
        assert_array_equal(np.load("out.npy"), expected)

        viewer.add_image(stack)
        widget = filters.white_top_hat(viewer)
        user.docks[widget.native] = viewer.window.add_dock_widget(widget)
        user.until(widget.native.isVisible)
        (layer,) = user.press(widget)
        assert_array_equal(sf.Recipe.from_layer(layer)(stack), expected)
        assert_array_equal(layer.data, expected)
    finally:
        del declaration.FILTERS["white_top_hat"]
