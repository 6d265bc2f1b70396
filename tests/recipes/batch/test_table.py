import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._files.tables import write_table
from napari_spatial_filters._recipes.batch import table

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def stack(rng, in_tmp_path):
    """ZCYX, with pixels twice as high as wide."""
    pixels = rng.integers(0, 4096, (3, 2, 30, 40), "u2")
    metadata = {"axes": "ZCYX", "Channel": {"Name": ["=actin", "µ"]}}
    metadata |= {"PhysicalSizeY": 0.4, "PhysicalSizeX": 0.2}
    Path("in").mkdir()
    tifffile.imwrite("in/a.ome.tif", pixels, metadata=metadata)
    return pixels


@pytest.mark.parametrize("most_loaded", [0, 1 << 25])
def test_a_row_for_each_image_channel_and_plane(stack, rng, monkeypatch, most_loaded):
    monkeypatch.setattr(table, "_MOST_LOADED_BYTES", most_loaded)
    colours = rng.integers(0, 256, (20, 30, 3), "u1")
    tifffile.imwrite("in/b.tif", colours)
    tifffile.imwrite("in/flat.tif", np.ones((9, 9), "u1"))
    assert main(["orientation", "in", "--table", "t.csv", "--sigma", "2"]) == 0
    *rows, photo, flat = rows_of("t.csv")
    assert [[*row.values()][:4] for row in rows] == [
        ["a.ome.tif", name, f"{z}", f"Z{z}"]
        for name in ("'=actin", "µ")
        for z in range(3)
    ]
    expected = sf.orientation_summary(stack, 2, spacing=(0.4, 0.2))
    for name in "angle", "coherence":
        values = [float(row[name]) for row in rows]
        assert_allclose(values, getattr(expected, name).T.ravel(), rtol=1e-5)
    angle = sf.orientation_summary(colours, 2, channel_axis=-1).angle
    assert float(photo["angle"]) == pytest.approx(angle, rel=1e-5)
    assert (flat["image"], flat["angle"], flat["coherence"]) == ("flat.tif", "", "0")


def test_pictures_and_a_table_that_a_resumed_run_keeps_whole(stack):
    sf.Recipe().then("median").then("orientation_picture").save("r.json")
    Path("in/broken.tif").write_text("no image")
    command = ["run", "r.json", "in", "-o", "out", "--table", "out/t.csv"]
    assert main(command) == 1
    pictures, rows = tifffile.imread("out/a.ome.tif"), rows_of("out/t.csv")
    assert_array_equal(
        pictures[:, 1], sf.orientation_picture(sf.median(stack[:, 1]), spacing=(2, 1))
    )
    assert main(command) == 2
    assert main([*command, "--skip-existing"]) == 1
    assert rows_of("out/t.csv") == rows
    assert len(rows) == 6


def test_only_the_chosen_channels_have_rows(stack):
    assert main(["orientation", "in", "--table", "t.csv", "--channels", "1"]) == 0
    assert [row["channel"] for row in rows_of("t.csv")] == ["µ"] * 3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("orientation in", "give -o for the results, or --table"),
        ("orientation in --table in/a.ome.tif --overwrite", "must end in .csv"),
        ("run r.json in --table t.csv", "the last step must be orientation"),
    ],
)
def test_refusals(stack, capsys, command, message):
    sf.Recipe().then("median").save("r.json")
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err


def test_names_stay_text():
    misread = ["=1+1", "+a", "-a", "@a", " =a", "\ta", "007", "1e5", "3-4", "1.10"]
    plain = ["a=b", "488", 'a, "b"\nc', "1.tif"]
    write_table("t.csv", ["name", "x"], [(name, -1.5) for name in misread + plain])
    rows = rows_of("t.csv")
    assert [row["name"] for row in rows] == [f"'{name}" for name in misread] + plain
    assert {row["x"] for row in rows} == {"-1.5"}
