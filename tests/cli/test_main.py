"""Exit codes, and that no file is ever harmed."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
import zarr
from imagecodecs import imread
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def run(line):
    return main(line.split())


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_a_recipe_over_a_folder_with_a_broken_file(image, capsys):
    recipe = sf.Recipe().then("gaussian", sigma=1).then("mean", size=3)
    recipe.save("recipe.json")
    Path("in/0.png").write_text("not a picture")
    Path("in/notes.txt").write_text("not an image")
    assert run("run recipe.json in -o out") == 1
    assert "0.png: it cannot be read" in (errors := capsys.readouterr().err)
    assert "2 done, 0 skipped, 1 failed" in errors
    assert sorted(os.listdir("out")) == ["a.tif", "b.tif"]  # noqa: PTH208
    assert_array_equal(tifffile.imread("out/b.tif"), recipe(image))


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"ome": True}, {"metadata": None}]
)
def test_a_truncated_stack_is_an_error(rng, options):
    tifffile.imwrite("in.tif", rng.integers(0, 9, (6, 64, 64), "u2"), **options)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:30_000])
    assert run("mean in.tif -o out.tif") == 1
    assert files() == ["in.tif"]


def test_existing_outputs(image):
    Path("out").mkdir()
    Path("out/a.tif").write_text("mine")
    assert run("median in -o out") == 1
    assert run("median in -o out --skip-existing") == 0
    assert Path("out/a.tif").read_text() == "mine"
    assert run("median in -o out --overwrite") == 0
    assert_array_equal(tifffile.imread("out/a.tif"), sf.median(image))


def test_resuming_writes_only_the_missing_result(image):
    Path("out.tif").write_text("mine")
    assert run("sobel in/a.tif -o out.tif --skip-existing") == 0
    assert Path("out.tif").read_text() == "mine"
    assert tifffile.imread("out_direction.tif").max() == 8


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("median in -o in --overwrite", "over the input"),
        ("median in/a.tif -o in/../in/a.tif --overwrite", "over the input"),
        ("median in/a.tif -o link.tif --overwrite", "over the input"),
        ("median store.zarr -o store.zarr/c/x.tif --overwrite", "over the input"),
        ("median in/a.tif other/A.tif -o out", "both be written"),
        ("median in/a.tif other/a.png -o out --format tif", "both be written"),
        ("sobel in/a.tif other/a_direction.tif -o out", "both be written"),
        ("median in -o one.tif", "need a folder"),
        ("median in/a.tif -o out.xyz", "must be one of"),
        ("median in/a.tif -o out.tif --size big", "--size: expected whole numbers"),
        ("gaussian in/a.tif -o out.tif --sigma 1,5", "ambiguous"),
        ("median in -o out --size 0", "size must be"),
        ("run missing.json in -o out", "missing.json"),
    ],
)
def test_refused_before_any_work(image, capsys, line, message):
    os.link("in/a.tif", "link.tif")
    zarr.create_array("store.zarr", data=image)
    before = {name: Path(name).read_bytes() for name in files()}
    assert run(line) == 2
    assert message in capsys.readouterr().err
    assert {name: Path(name).read_bytes() for name in files()} == before


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "gif"])
def test_a_format_that_cannot_hold_the_result(image, capsys, suffix):
    assert run(f"sobel in/a.tif -o out.{suffix}") == 1
    assert "cannot hold float32 of shape (20, 22); TIFF" in capsys.readouterr().err
    assert files() == ["in/a.tif", "in/b.tif"]


def test_a_full_disk_keeps_the_old_output(image, monkeypatch, capsys):
    def fill_up(file, *_, **__):
        file.filehandle.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("out.tif").write_text("old")
    monkeypatch.setattr(tifffile.TiffWriter, "write", fill_up)
    assert run("mean in/a.tif -o out.tif --overwrite") == 1
    assert "No space left" in capsys.readouterr().err
    assert Path("out.tif").read_text() == "old"
    assert files() == ["in/a.tif", "in/b.tif", "out.tif"]


@pytest.mark.parametrize(
    ("ending", "code"),
    [
        ("os._exit(9)", 9),  # As after a kill, nothing is cleaned up.
        ("signal.raise_signal(signal.SIGTERM)", 130),
        ("signal.raise_signal(signal.SIGINT)", 130),
    ],
)
def test_killed_while_writing(image, ending, code):
    script = f"""
import os, signal, sys, tifffile
signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
from napari_spatial_filters._cli.main import main
def die(*_, **__):
    {ending}
tifffile.TiffWriter.write = die
sys.exit(main("mean in -o out".split()))
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == code
    assert not Path("out/a.tif").exists()
    assert run("mean in -o out --skip-existing") == 0
    assert files() == ["in/a.tif", "in/b.tif", "out/a.tif", "out/b.tif"]


def test_no_display_and_no_qt(image):
    script = """
import sys
sys.modules.update(dict.fromkeys(["qtpy", "PyQt6", "PySide6", "napari"]))
from napari_spatial_filters._cli.main import main
sys.exit(main("median in/a.tif -o out.png".split()) or main(["demo"]))
"""
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
    said = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, text=True
    )
    assert str(Path("demo-output").absolute()) in said
    noisy, cleaned = (imread(f"demo-output/{n}.png") for n in ("1-noisy", "2-median"))
    assert_array_equal(cleaned, sf.median(noisy))
