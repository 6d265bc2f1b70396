from pathlib import Path

import pytest
import readers
import tifffile
import zarr
from file_checks import files, median
from numpy.testing import assert_array_equal
from readers import ome_xml, run, uuid_of

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def planes(rng):
    Path("in").mkdir()
    return rng.integers(0, 4096, (3, 12, 14), "u2")


def write(name, plane, xml):
    tifffile.imwrite(
        f"in/{name}", plane, description=xml, metadata=None, compression="zlib"
    )


def binary_only(name, holder):
    pointer = f'<BinaryOnly MetadataFile="{holder}" UUID="{uuid_of(holder)}"/>'
    return ome_xml([], uuid_of(name), pointer)


@pytest.fixture(params=["own UUID", "one UUID", "no UUID", "master", "companion"])
def write_set(request, planes):
    """Three files, by each of the ways in which they can carry their set's XML."""

    def write_set(images, more=""):
        for at, plane in enumerate(planes):
            name = f"{at}.ome.tif"
            own = {"one UUID": uuid_of("0.ome.tif"), "no UUID": ""}
            xml = ome_xml(images, own.get(request.param, uuid_of(name)), more)
            if request.param == "companion":
                Path("in/set.companion.ome").write_text(ome_xml(images, more=more))
                xml = binary_only(name, "set.companion.ome")
            elif request.param == "master" and at:
                xml = binary_only(name, "0.ome.tif")
            write(name, plane, xml)

    return write_set


POSITIONS = [(f"site {at}", 1, [(f"{at}.ome.tif", 0)]) for at in range(3)]
CHANNELS = [("cell", 3, [(f"{at}.ome.tif", 0) for at in range(3)])]
PLATE = (
    '<Plate ID="Plate:0" Name="screen">'
    + "".join(
        f'<Well ID="Well:{n}" Row="0" Column="{n}"><WellSample ID="WellSample:{n}" '
        f'Index="{n}"><ImageRef ID="Image:{n}"/></WellSample></Well>'
        for n in range(3)
    )
    + "</Plate>"
)


def test_a_set_with_one_position_per_file(planes, write_set, capsys):
    write_set(POSITIONS, PLATE)
    run("median in -o out")
    assert "3 done, 0 skipped, 0 failed\n" in capsys.readouterr().err
    assert files("out") == ["0.ome.tif", "1.ome.tif", "2.ome.tif"]
    for at, plane in enumerate(planes):
        assert_array_equal(tifffile.imread(f"out/{at}.ome.tif"), median(plane))
        ome = readers.valid_ome(f"out/{at}.ome.tif")
        (image,) = ome.images
        assert (image.name, image.pixels.physical_size_x) == (
            f"site {at}",
            (at + 1) / 10,
        )
        assert [len(well.well_samples) for well in ome.plates[0].wells] == [
            n == at for n in range(3)
        ]

    run("median in/1.ome.tif -o one.ome.tif")
    ome = readers.valid_ome("one.ome.tif")
    for series, at in enumerate([1, 0, 2]):
        assert_array_equal(
            tifffile.imread("one.ome.tif", series=series), median(planes[at])
        )
        assert (
            ome.plates[0].wells[at].well_samples[0].image_ref.ref.name == f"site {at}"
        )

    Path("in/2.ome.tif").unlink()
    run("median in -o rest")
    assert f"missing from its set): {Path('in/2.ome.tif')}" in capsys.readouterr().err


def test_a_set_with_one_channel_per_file(planes, write_set, capsys):
    write_set(CHANNELS)
    run("median in -o out")
    run("median in/2.ome.tif -o one.ome.zarr")
    assert_array_equal(zarr.open("one.ome.zarr")["0"], median(planes))
    for at, plane in enumerate(planes):
        readers.valid_ome(name := f"out/{at}.ome.tif")
        assert_array_equal(tifffile.imread(name), median(planes))
        assert_array_equal(tifffile.imread(name, is_ome=False), median(plane))

    run("median in/1.ome.tif -o in/2.ome.tif --overwrite", 2)
    Path("in/2.ome.tif").unlink()
    run("median in -o rest", 1)
    assert (
        "2.ome.tif holds some of its planes, and is missing" in capsys.readouterr().err
    )


def test_a_copy_is_read_rather_than_the_file_it_names(planes):
    xml = ome_xml(POSITIONS[:1], uuid_of("0.ome.tif"))
    write("0.ome.tif", planes[0], xml)
    write("copy.ome.tif", planes[1], xml)
    run("median in -o out")
    assert_array_equal(tifffile.imread("out/copy.ome.tif"), median(planes[1]))


def test_a_member_without_its_metadata(planes, capsys):
    write("1.ome.tif", planes[1], binary_only("1.ome.tif", "0.ome.tif"))
    run("median in -o out")
    assert_array_equal(tifffile.imread("out/1.ome.tif"), median(planes[1]))
    assert "0.ome.tif, which is missing" in capsys.readouterr().err
