import numpy as np
import pytest
import readers
import tifffile
from file_checks import GREY
from readers import run

pytestmark = pytest.mark.usefixtures("in_tmp_path")
PLANE = np.zeros((8, 512), "u1")


def metaseries(state):
    properties = {"x": "0.25", "y": "0.5", "units": "um", "state": state}
    kinds = "float", "float", "string", "bool"
    listed = "".join(
        f'<prop id="spatial-calibration-{key}" type="{kind}" value="{value}"/>'
        for (key, value), kind in zip(properties.items(), kinds, strict=True)
    )
    description = f"<MetaData><PlaneInfo>{listed}</PlaneInfo></MetaData>"
    return {"software": "MetaSeries", "description": description}


def private(code, text):
    return {"extratags": [(code, "s", 0, text, True)]}


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        (metaseries("on"), {"Y": 0.5, "X": 0.25}),
        (metaseries("off"), {}),
        (
            private(34682, "[Scan]\r\nPixelWidth=2e-009\r\nPixelHeight=3e-009\r\n"),
            {"Y": 0.003, "X": 0.002},
        ),
        (
            private(34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 4.5 nm\r\n"),
            {"Y": 0.0045, "X": 0.0045},
        ),
        (
            private(34118, "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 4.5 nm\r\n"),
            {"Y": 0.009, "X": 0.009},
        ),
    ],
)
def test_the_vendors_pixel_size(options, steps):
    tifffile.imwrite("in.tif", PLANE, resolution=(96, 96), metadata=None, **options)
    run("median in.tif -o out.ome.tif")
    assert readers.read("out.ome.tif").steps == pytest.approx(steps)


def test_qptiff_channels():
    with tifffile.TiffWriter("in.qptiff") as file:
        for name, colour in ("DAPI", "0,0,255"), ("Opal 570", "255,255,0"):
            text = f"<Name>{name}</Name><Color>{colour}</Color>"
            text = f'<?xml version="1.0" encoding="utf-16"?><QPI>{text}</QPI>'
            file.write(
                PLANE, software="PerkinElmer-QPI", description=text, metadata=None
            )
    run("median in.qptiff -o out.ome.tif")
    result = readers.read("out.ome.tif")
    assert result.names == ["DAPI", "Opal 570"]
    assert result.colours == [(0, 0, 255), (255, 255, 0)]


@pytest.mark.parametrize("kind", [{}, {"imagej": True}, {"ome": True}])
def test_a_private_tag_is_named(kind, capsys):
    tifffile.imwrite("in.tif", PLANE, **private(65001, "gain=3"), **kind)
    run("median in.tif -o out.tif")
    assert "left out: its private tag 65001" in capsys.readouterr().err


@pytest.mark.parametrize("metadata", [None, {}])
def test_what_later_pages_say_is_named(metadata, capsys):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(PLANE, description="first", metadata=metadata)
        file.write(PLANE, description="first", metadata=metadata)
        file.write(PLANE, description="third", metadata=metadata, **private(65001, "a"))
    run("median in.tif -o out.tif")
    said = capsys.readouterr().err
    assert "descriptions of its later pages" in said
    assert "private tag 65001" in said
    assert tifffile.tiffcomment("out.tif") == "first"


def test_a_plain_stack_loses_nothing(capsys):
    tifffile.imwrite("in.tif", [PLANE] * 5, description="first", **GREY)
    run("median in.tif -o out.tif")
    assert not capsys.readouterr().err
