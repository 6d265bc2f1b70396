"""Outputs among other jobs, on full disks, and with stand-ins for Windows."""

import errno
import os
import shutil
import stat
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from file_checks import files, median
from numpy.testing import assert_array_equal
from readers import run

import napari_spatial_filters as sf
from napari_spatial_filters._files import atomic, formats
from napari_spatial_filters._files.zarr import writing
from napari_spatial_filters._recipes.batch import running

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def image(rng):
    tifffile.imwrite("in.tif", image := rng.integers(1, 4096, (5, 20, 24), "u2"))
    return image


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(running, "filter_image", lambda *_, **__: pytest.fail("ran"))
    monkeypatch.setattr(atomic, "_PAUSES", [0])


def hold(monkeypatch, name, times):
    """As Windows does while another program has the file open."""
    refusals = iter(range(times))

    def refusing(usual):
        def move(source, target):
            names = Path(source).name, Path(target).name
            if name in names and next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied", str(source))
            usual(source, target)

        return move

    for move in "rename", "replace":
        monkeypatch.setattr(os, move, refusing(getattr(os, move)))


@pytest.mark.parametrize("other", ["a" * 60 + "1.txt", "a" * 60 + "2.txt"])
def test_a_job_on_another_machine_leaves_our_draft(monkeypatch, other):
    with atomic.staged(name := "a" * 60 + "1.txt") as draft:
        draft.write_text("ours")
        monkeypatch.setattr(atomic, "_machine", lambda: "another")
        monkeypatch.setattr(atomic.psutil, "pid_exists", lambda _: False)
        atomic.write_text(other, "theirs")
    assert Path(name).read_text() == "ours"


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
def test_what_another_job_wrote_meanwhile_is_kept(image, monkeypatch, capsys, output):
    def write(*arguments, usual=formats.write, **options):
        Path(output).write_text("theirs")
        return usual(*arguments, **options)

    monkeypatch.setattr(formats, "write", write)
    run(f"median in.tif -o {output}", 1)
    assert "another job" in capsys.readouterr().err
    assert Path(output).read_text() == "theirs"


@pytest.mark.parametrize("output", ["out.tif", "out.npy", "out.zarr", "out.ome.zarr"])
def test_a_missing_chunk_is_not_taken_for_zeros(image, monkeypatch, capsys, output):
    def store(pairs, client, usual=formats.store):
        usual(pairs, client)
        shutil.rmtree(pairs[0][1].folder / "c" / "0")

    monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
    for module in formats, writing:
        monkeypatch.setattr(module, "store", store)
    run(f"median in.tif -o {output}", 1)
    assert "a part of the result is missing" in capsys.readouterr().err
    assert files(".") == ["in.tif"]


def test_write_zarr_misses_no_chunk():
    def delete_others(block):
        for chunk in Path().glob(".*/new/c/*"):
            chunk.unlink()
        return block

    array = da.ones(40, chunks=1).map_blocks(delete_others, meta=np.empty(0))
    with sf.watch(threads=1), pytest.raises(FileNotFoundError, match="is missing"):
        sf.write_zarr(array, "out.zarr")


@pytest.mark.parametrize(
    "error",
    [
        OSError("262144 requested and 49736 written"),
        OSError(errno.ENOSPC, "No space left on device"),
    ],
)
def test_a_full_disk_is_named_with_the_output(error):
    message = r"^\S.*out\.tif cannot be written: No space left"
    with (
        pytest.raises(OSError, match=message) as caught,
        atomic.staged("other.tif"),
        atomic.staged("out.tif"),
    ):
        raise error
    assert caught.value.errno == errno.ENOSPC
    assert "other.tif" not in str(caught.value)


def test_an_error_of_the_input_is_not_blamed_on_the_output():
    with pytest.raises(FileNotFoundError) as caught, atomic.staged("out.tif"):
        Path("gone.tif").read_bytes()
    assert "out.tif" not in str(caught.value)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX modes")
def test_a_draft_has_the_usual_permissions():
    """CPython gives a folder of mode 700 an owner-only access list on Windows."""
    Path("usual").mkdir()
    with atomic.scratch(Path("out.tif")) as folder:
        assert stat.S_IMODE(folder.stat().st_mode) == stat.S_IMODE(
            Path("usual").stat().st_mode
        )


def test_a_folder_that_cannot_be_written(image, no_work, monkeypatch, capsys):
    def mkdir(path, *_):
        if "partial" in str(path):
            raise PermissionError(errno.EACCES, "Access is denied", str(path))

    monkeypatch.setattr(os, "mkdir", mkdir)
    run("median in.tif -o out.tif", 2)
    assert "out.tif cannot be written: Access is denied" in capsys.readouterr().err


@pytest.mark.parametrize("output", ["out.tif", "out.zarr"])
def test_a_virus_scanner_is_waited_for(image, monkeypatch, output):
    hold(monkeypatch, "new", 3)
    run(f"median in.tif -o {output}")
    assert_array_equal(formats.read(Path(output))[0].data[:, :, :], median(image))
    assert sorted(path.name for path in Path().iterdir()) == ["in.tif", output]


def test_an_output_in_use_is_named_before_the_work(image, no_work, monkeypatch, capsys):
    Path("out").mkdir()
    Path("out/in.tif").write_text("old")
    hold(monkeypatch, "in.tif", 1000)
    run("median in.tif -o out --overwrite", 1)
    assert f"{Path('out/in.tif')} is in use" in capsys.readouterr().err
    with pytest.raises(PermissionError, match=r"in\.tif is in use"):
        atomic.write_text("out/in.tif", "new")
    assert Path("out/in.tif").read_text() == "old"


@pytest.mark.skipif(sys.platform != "win32", reason="Others replace an open file")
def test_an_output_that_is_open(image, capsys):
    with Path("out.tif").open("w"):
        run("median in.tif -o out.tif --overwrite", 2)
    assert "out.tif is in use" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("path", "extended"),
    [
        (r"C:\data\..\a b/c", r"\\?\C:\a b\c"),
        (r"\\server\share\a", r"\\?\UNC\server\share\a"),
        (r"\\?\C:\a", r"\\?\C:\a"),
    ],
)
def test_the_long_form_of_windows_paths(path, extended):
    assert atomic.extended_length(path) == extended


@pytest.mark.parametrize("most_loaded", [0, 2**20])
def test_an_output_of_259_characters(image, monkeypatch, most_loaded):
    monkeypatch.setattr(running, "_MOST_LOADED_BYTES", most_loaded)
    folder = Path("d" * (240 - len(str(Path.cwd())) - 1)).absolute()
    folder.mkdir()
    output = folder / "fourteen_chars.tif"
    run(f"median in.tif -o {output.relative_to(Path.cwd())}")
    assert len(str(output)) == 259
    assert_array_equal(tifffile.imread(output), median(image))
