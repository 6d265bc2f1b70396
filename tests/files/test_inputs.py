"""Inputs of many images: folder trees and series."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import readers
import tifffile
import zarr
from file_checks import files, median
from numpy.testing import assert_array_equal
from readers import run

import napari_spatial_filters as sf

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def planes(rng):
    Path("in").mkdir()
    return rng.integers(0, 4096, (3, 12, 14), "u2")


def test_a_folder_tree(planes, capsys):
    Path("in/day 2/deep").mkdir(parents=True)
    Path("in/day 2/loop").symlink_to("..")
    Path("in/notes.txt").touch()
    names = ["a.btf", "b.lsm", "c.ome.btf", "day 2/a.tif", "day 2/deep/a.TIFF"]
    for at, name in enumerate(names):
        tifffile.imwrite(f"in/{name}", planes[0] + at)
    run("median in -o sigma_0.5")
    said = capsys.readouterr().err.replace("\\", "/")
    assert all(
        text in said for text in ("in/day 2", "in/notes.txt", "3 done", "2 left out")
    )

    for _ in range(2):  # Its own results are not inputs.
        run("median in -o in/results --recursive --skip-existing")
    results = [name.replace(".lsm", ".tif") for name in names]
    assert files("in/results") == results
    for at, name in enumerate(results):
        assert_array_equal(
            tifffile.imread(f"in/results/{name}"), median(planes[0] + at)
        )
    run("median in/a.btf -o sigma_1.5")
    assert files("sigma_1.5") == ["a.btf"]


def test_what_systems_hide_in_a_folder_is_no_input(planes, capsys):
    for name in "a.tif", "._a.tif", "$RECYCLE.BIN/old.tif", "@eaDir/a.tif/small.tif":
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(Path("in", name), planes[0])
    for name in "Thumbs.db", "desktop.ini", ".DS_Store":
        Path("in", name).touch()
    run("median in -o out --recursive")
    assert files("out") == ["a.tif"]
    assert "left out" not in capsys.readouterr().err


def test_a_note_is_given_once_per_run(planes, capsys):
    for name in "abc":
        tifffile.imwrite(f"in/{name}.tif", planes[0], resolution=(5, 5))
    run("median in -o out --format npy --quiet")
    assert capsys.readouterr().err.replace("\\", "/") == (
        "warning: in/a.tif and 2 more: left out of the npy output: the pixel size\n"
    )


@pytest.mark.parametrize("ome", [False, True])
def test_every_series_is_filtered(planes, ome, capsys):
    images = [planes[0], planes[1, :6, :7], np.stack([planes[2]] * 2).astype("f4")]
    with tifffile.TiffWriter("in.tif", ome=ome) as file:
        for at, image in enumerate(images):
            file.write(image, metadata={"Name": f"<{at}>"} if ome else None)
    for suffix in "tif", "ome.tif", "zarr":
        run(f"median in.tif -o out.{suffix}")
    for at, image in enumerate(images):
        assert_array_equal(tifffile.imread("out.tif", series=at), median(image))
        assert_array_equal(tifffile.imread("out.ome.tif", series=at), median(image))
        assert_array_equal(zarr.open("out.zarr")[f"{at}/0"], median(image))
    names = [image.name for image in readers.valid_ome("out.ome.tif").images]
    assert names == (["<0>", "<1>", "<2>"] if ome else [None] * 3)
    run("median in.tif -o out.png")
    assert "only the first of its 3 images" in capsys.readouterr().err


def test_wildcards_that_the_shell_left(planes, capsys):
    for name in "a[1].tif", "b[1].tif", "b1.tif", "c.npy":
        tifffile.imwrite(f"in/{name}", planes[0])
    run(f"median {Path('in/*.tif')} -o all.v2x")
    assert files("all.v2x") == ["a[1].tif", "b1.tif", "b[1].tif"]
    run(f"median {Path('in/?[1].tif')} -o some")
    assert files("some") == ["a[1].tif", "b[1].tif"]
    run("median in/*.png -o none", 2)
    assert "no file matches" in capsys.readouterr().err


def test_results_that_their_format_cannot_hold_are_tiff(planes, capsys):
    masks = planes > 2000
    PIL.Image.fromarray(masks[0]).save("in/a.png")
    PIL.Image.fromarray(masks[1]).save("in/b.png")
    tifffile.imwrite("in/B.tif", masks[2])
    PIL.Image.fromarray(planes[0]).save("in/c.png")
    run("gaussian in -o out")
    assert files("out") == ["B.tif", "a.tif", "b.png.tif", "c.png"]
    assert "a.png and 1 more: its format cannot hold" in capsys.readouterr().err
    for name, mask in zip(["a.tif", "b.png.tif", "B.tif"], masks, strict=True):
        assert_array_equal(tifffile.imread(f"out/{name}"), sf.gaussian(mask))

    for flag, code, tally in [
        ("--skip-existing", 0, "0 done, 4 skipped"),
        ("", 1, "4 failed"),
        ("--overwrite", 0, "4 done"),
    ]:
        run(f"gaussian in -o out {flag}", code)
        assert tally in capsys.readouterr().err
    run("gaussian in/a.png -o asked --format png", 1)
    run("sobel in/c.png -o edges")
    assert files("edges") == ["c.tif", "c_direction.tif"]
