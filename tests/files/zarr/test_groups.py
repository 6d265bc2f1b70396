"""Plates and other groups of many images."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import readers
import tifffile
import zarr
from file_checks import median
from numpy.testing import assert_array_equal
from readers import ome_xml, run

import napari_spatial_filters as sf

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def planes(rng):
    Path("in").mkdir()
    return rng.integers(0, 4096, (3, 12, 14), "u2")


def check_plate(path, fields):
    for name, pixels in fields.items():
        assert_array_equal(zarr.open(path)[f"{name}/0"], median(pixels))
        assert_array_equal(zarr.open(path)[f"{name}/1"], median(pixels)[:, ::2, ::2])
    for group, key in ("", "plate"), ("/A/1", "well"), ("/B/1", "well"):
        assert (
            readers.ome_attributes(path + group)[key]
            == readers.ome_attributes("in.zarr" + group)[key]
        )
    assert not list(Path().rglob(".*partial*"))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_plate(rng, zarr_format, capsys):
    fields = readers.write_plate("in.zarr", rng, zarr_format)
    zarr.create_array(
        "in.zarr/tables/counts", data=np.arange(3), zarr_format=zarr_format
    )
    run("gaussian in.zarr -o out.zarr")
    assert str(Path("in.zarr/tables")) in capsys.readouterr().err
    run("median in.zarr -o out.zarr", 1)
    run("median in.zarr -o out.zarr --overwrite")
    check_plate("out.zarr", fields)
    assert sf.Recipe.load("out.zarr") == sf.Recipe().then("median")

    run("median in.zarr -o out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        assert [series.name for series in file.series] == list(fields)
        assert_array_equal(file.asarray(series=3), median(fields["B/1/1"]))
    run("median in.zarr/A/1/0 in.zarr/B/1/0 -o two")
    for row in "AB":
        assert_array_equal(
            zarr.open(f"two/in_{row}_1_0.zarr")["0"], median(fields[f"{row}/1/0"])
        )


@pytest.mark.parametrize("inside", [".", "in.zarr"])
def test_a_zipped_plate(rng, inside):
    fields = readers.write_plate("in.zarr", rng)
    shutil.make_archive(
        "packed.zarr", "zip", "in.zarr" if inside == "." else ".", inside
    )
    run("median packed.zarr.zip -o out")
    check_plate("out/packed.zarr", fields)


@pytest.mark.parametrize("damaged", ["0/c/0/0/0", "zarr.json"])
def test_a_failed_run_over_a_plate_is_finished_later(rng, damaged, capsys):
    fields = readers.write_plate("in.zarr", rng)
    file = Path("in.zarr/A/1/1", damaged)
    whole = file.read_bytes()
    file.write_bytes(whole[:20])
    run("median in.zarr -o out.zarr", 1)
    assert "3 done, 0 skipped, 1 failed" in capsys.readouterr().err
    assert not Path("out.zarr/A/1/1").exists()
    assert readers.ome_attributes("out.zarr") == {}
    file.write_bytes(whole)
    run("median in.zarr -o out.zarr --skip-existing")
    assert "1 done, 3 skipped" in capsys.readouterr().err
    check_plate("out.zarr", fields)

    file.write_bytes(whole[:20])
    run("gaussian in.zarr -o out.zarr --overwrite", 1)
    check_plate("out.zarr", fields)


def test_a_killed_run_over_a_plate_is_finished_later(rng):
    fields = readers.write_plate("in.zarr", rng)
    script = """
import os, pathlib
from napari_spatial_filters._cli.main import main
usual = pathlib.Path.write_bytes
def write_or_die(path, data):
    usual(path, data)
    if "B/1/" in path.as_posix():
        os._exit(9)
pathlib.Path.write_bytes = write_or_die
main("median in.zarr -o out.zarr".split())
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    images = [
        p.parent
        for p in Path("out.zarr").rglob("zarr.json")
        if "multiscales" in p.read_text()
    ]
    assert sorted(images) == [Path("out.zarr/A/1/0"), Path("out.zarr/A/1/1")]
    assert not Path("out.zarr/B/1/0").exists()
    run("median in.zarr -o out.zarr --skip-existing")
    check_plate("out.zarr", fields)


def test_what_bioformats2raw_writes(planes):
    zarr.create_group("in.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    zarr.create_group("in.zarr/OME", zarr_format=2, attributes={"series": ["0", "1"]})
    xml = ome_xml([("left", 1, []), ("right", 1, [])]).replace(
        "</Pixels>", "<MetadataOnly/></Pixels>"
    )
    Path("in.zarr/OME/METADATA.ome.xml").write_text(xml)
    for at in range(2):
        readers.write_ome_zarr(
            f"in.zarr/{at}", planes[at][None, None, None], "TCZYX", zarr_format=2
        )
    run("median in.zarr -o out.zarr --dtype float32 --mode crop")
    assert (
        json.loads(Path("out.zarr/.zattrs").read_text())["bioformats2raw.layout"] == 3
    )
    ome = readers.valid_ome("out.zarr/OME/METADATA.ome.xml")
    for at, image in enumerate(ome.images):
        assert_array_equal(
            zarr.open("out.zarr")[f"{at}/0"][0, 0, 0], median(planes[at])[1:-1, 1:-1]
        )
        assert (image.pixels.size_x, image.pixels.type.value) == (12, "float")
    assert [image.name for image in ome.images] == ["left", "right"]
