"""CZI and LIF files that are written here, and stand-ins for nd2 and bioio."""

import pickle
import struct
import sys
from pathlib import Path
from types import SimpleNamespace as Record

import dask.array as da
import numpy as np
import pytest
import readers
import tifffile
from file_checks import files, median
from numpy.testing import assert_array_equal
from pytest import approx  # noqa: PT013
from readers import run

from napari_spatial_filters._base import views
from napari_spatial_filters._files import formats
from napari_spatial_filters._recipes.batch import running

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture(params=["loaded", "streamed"])
def any_size(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)


@pytest.fixture
def czi():
    return pytest.importorskip("pylibCZIrw.czi")


def write_czi(czi, path, scenes, **options):
    """Each scene is TCZYX, with two channels."""
    shown = [
        czi.ChannelDisplaySettingsDataClass(
            True, czi.TintingMode.Color, czi.Rgb8Color(*colour), 0.25, 0.5
        )
        for colour in [(255, 0, 20), (0, 161, 255)]
    ]
    with czi.create_czi(path, **options) as file:
        for scene, pixels in enumerate(scenes):
            for index in np.ndindex(pixels.shape[:3]):
                plane = dict(zip("TCZ", index, strict=True))
                file.write(pixels[index], (50 * scene - 70, -9), plane, scene=scene)
        file.write_metadata(
            channel_names={0: "<AF647>", 1: "DAPI"},
            display_settings=dict(enumerate(shown)),
            scale_x=0.5e-6,
            scale_y=0.25e-6,
            scale_z=2e-6,
        )


@pytest.mark.usefixtures("any_size")
def test_czi_scenes(czi, rng):
    scenes = rng.integers(0, 4096, (2, 3, 2, 4, 12, 14), "u2")
    Path("in").mkdir()
    write_czi(czi, "in/a.czi", scenes, compression_options="zstd1:")
    Path("in/a.czi").rename("in/細胞é.CZI")
    run("median in -o out --size 3 3 3")
    for at, pixels in enumerate(scenes):
        result = tifffile.imread("out/細胞é.ome.tif", series=at)
        assert_array_equal(result, median(pixels, 2, 3, 4), strict=True)
    result = readers.read("out/細胞é.ome.tif")
    assert result.axes == "TCZYX"
    assert result.steps == approx({"Z": 2, "Y": 0.25, "X": 0.5})
    assert result.names == ["<AF647>", "DAPI"]
    assert result.colours == [(255, 0, 20), (0, 161, 255)]
    assert result.limits == [(65535 / 4, 65535 / 2)] * 2
    Path("in/細胞é.CZI").unlink()  # On Windows, this shows that it was closed.


def test_a_czi_mosaic_of_colours(czi, rng):
    slide = rng.integers(1, 256, (20, 30, 3), "u1")
    with czi.create_czi("in.czi") as file:
        for left in 0, 12:
            file.write(slide[:, left : left + 18, ::-1], (left - 5, 7))
    (image,) = formats.read(Path("in.czi"))
    assert (image.letters, image.axis("X").step) == ("YXS", None)
    # As a worker of a cluster gets it.
    data = pickle.loads(pickle.dumps(image.data))
    assert_array_equal(data[3:9, 10:25, 0:2], slide[3:9, 10:25, :2])
    run("median in.czi -o out.ome.zarr")
    assert_array_equal(readers.read("out.ome.zarr").ordered("YXC"), median(slide, 0, 1))


def test_czi_channels_of_two_types(czi, rng):
    planes = rng.integers(0, 256, (9, 9), "u1"), rng.integers(0, 4096, (9, 9), "u2")
    with czi.create_czi("in.czi") as file:
        for at, plane in enumerate(planes):
            file.write(plane, plane={"C": at})
        file.write_metadata(channel_names={0: "0", 1: "1"})
    images = formats.read(Path("in.czi"))
    assert sorted(image.channels[0].name for image in images) == ["0", "1"]
    for image in images:
        expected = planes[int(image.channels[0].name)]
        assert_array_equal(views.load(image.data), expected, strict=True)


def test_czi_scenes_of_other_depths_and_missing_planes(czi, rng):
    if not hasattr(czi.CziReader, "enumerate_subblocks_subset"):
        pytest.skip("pylibCZIrw 5 does not list its planes")
    planes = rng.integers(1, 256, (5, 9, 9), "u1")
    places = [(0, 5, 0), (0, 5, 1), (0, 6, 0), (1, 5, 0), (1, 6, 0)]
    with czi.create_czi("in.czi") as file:
        for plane, (scene, time, depth) in zip(planes, places, strict=True):
            file.write(plane, plane={"T": time, "Z": depth}, scene=scene)
    first, second = formats.read(Path("in.czi"))
    assert_array_equal(views.load(first.data), [planes[:2], [planes[2], 0 * planes[0]]])
    assert "1 of its 4 frames were not recorded" in first.notes[0]
    assert_array_equal(views.load(second.data), planes[3:])


def write_lif(path, *images):
    """Each is a name, values as stored, its channels' attributes and its dimensions.

    A dimension is its ID, length, extent in metres or seconds, and stride in bytes.
    """
    elements, blocks = "", b""
    for at, (name, values, channels, dimensions) in enumerate(images):
        described = "".join(
            f'<ChannelDescription DataType="0" Resolution="{8 * values.itemsize}" '
            'NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" IsLUTInverted="0" '
            f'BitInc="0" LUTName="{lut}" ChannelTag="{tag}" BytesInc="{offset}"/>'
            for lut, tag, offset in channels
        )
        sides = "".join(
            f'<DimensionDescription DimID="{kind}" NumberOfElements="{count}" Unit="m" '
            f'Origin="5e-7" Length="{extent}" BytesInc="{stride}" BitInc="0"/>'
            for kind, count, extent, stride in dimensions
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription>'
            f"<Channels>{described}</Channels><Dimensions>{sides}</Dimensions>"
            "</ImageDescription></Image></Data>"
            f'<Memory MemoryBlockID="M{at}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 112, 18, 42, values.nbytes, 42, 2)
        blocks += f"M{at}".encode("utf-16-le") + values.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 112, 2 * len(xml) + 5, 42, len(xml))
    Path(path).write_bytes(header + xml.encode("utf-16-le") + blocks)


@pytest.fixture
def project(rng):
    """A LIF of a ZCYX stack, a padded BGR photo, a scan and an aborted image."""
    pytest.importorskip("liffile")
    stack = rng.integers(0, 4096, (3, 2, 12, 14), "u2")
    photo, scan = (rng.integers(0, 256, s, "u1") for s in [(5, 8, 3), (3, 5, 7)])
    green, plane = [("Green", 0, 0)], [(1, 7, 0, 1), (2, 5, 0, 7)]
    write_lif(
        "in.lif",
        (
            "stack",
            stack,
            [*green, ("Magenta", 0, 336)],
            [(1, 14, 6.5e-6, 2), (2, 12, 2.75e-6, 28), (3, 3, -4e-6, 672)],
        ),
        (
            "photo",
            photo,
            [("", 3 - n, n) for n in range(3)],
            [(1, 7, 0, 3), (2, 5, 0, 24)],
        ),
        ("scan", scan, green, [*plane, (5, 3, 2e-8, 35)]),
        ("aborted", scan[:1], green, [*plane, (4, 3, 2, 35)]),
    )
    return stack, photo[:, :7, ::-1], scan


@pytest.mark.usefixtures("any_size")
def test_lif(project, capsys):
    stack, photo, scan = project
    run("median in.lif -o out")
    for at, expected in enumerate([median(stack), median(photo, 0, 1), median(scan)]):
        result = tifffile.imread("out/in.ome.tif", series=at)
        assert_array_equal(result, expected, strict=True)
    result = readers.read("out/in.ome.tif")
    assert (result.axes, result.colours) == ("ZCYX", [(0, 255, 0), (255, 0, 255)])
    assert result.steps == approx({"Z": 2, "Y": 0.25, "X": 0.5})
    images = readers.valid_ome("out/in.ome.tif").images
    assert [image.name for image in images] == ["stack", "photo", "scan"]
    names = [channel.name for channel in images[2].pixels.channels]
    assert names == ["500 nm", "510 nm", "520 nm"]
    assert "left out: its image aborted" in capsys.readouterr().err


class Nd2File:
    """Stands in for nd2.ND2File: time, position and depth, with two channels."""

    is_rgb = is_legacy = is_open = False
    components_per_channel = 1

    def __init__(self, pixels, recorded):
        self.frames, self.dtype = pixels.reshape(-1, 2, 12, 14), pixels.dtype
        self.attributes = Record(
            sequenceCount=recorded, channelCount=2, heightPx=12, widthPx=14
        )
        time = Record(periodMs=0, periodDiff=Record(avg=0))
        points = [Record(name="A1"), Record(name="B2")]
        self.experiment = [
            Record(type="TimeLoop", count=3, parameters=time),
            Record(type="XYPosLoop", count=2, parameters=Record(points=points)),
            Record(type="ZStackLoop", count=4),
        ]
        volume = Record(axesCalibrated=(True, True, False))
        channels = [
            Record(channel=Record(name=n, color=Record(r=9, g=g, b=0)), volume=volume)
            for n, g in [("FITC", 255), ("Cy5", 0)]
        ]
        self.metadata = Record(channels=channels)

    def __enter__(self):
        self.is_open = True
        return self

    def __exit__(self, *_):
        self.is_open = False

    def voxel_size(self):
        return 0.5, 0.25, 1

    def frame_metadata(self, number):
        return Record(channels=[Record(time=Record(relativeTimeMs=40 + 250 * number))])

    def read_frame(self, number):
        assert self.is_open
        return self.frames[number]


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("recorded", [24, 13])
def test_nd2_positions(rng, monkeypatch, capsys, recorded):
    pixels = rng.integers(0, 4096, (3, 2, 4, 2, 12, 14), "u2")
    nd2 = pytest.importorskip("nd2")
    monkeypatch.setattr(nd2, "ND2File", lambda _: Nd2File(pixels, recorded))
    Path("in.nd2").touch()
    run("median in.nd2 -o out")
    for at in 0, 1:
        result = tifffile.imread("out/in.ome.tif", series=at)
        assert_array_equal(result, median(pixels[:, at]), strict=True)
    result = readers.read("out/in.ome.tif")
    assert (result.axes, result.steps) == ("TZCYX", {"T": 2, "Y": 0.25, "X": 0.5})
    assert (result.names, result.colours) == (["FITC", "Cy5"], [(9, 255, 0), (9, 0, 0)])
    images = readers.valid_ome("out/in.ome.tif").images
    assert [image.name for image in images] == ["A1", "B2"]
    assert ("11 of its 24 frames" in capsys.readouterr().err) == (recorded == 13)


def test_bioio(rng, monkeypatch):
    scenes = rng.integers(0, 4096, (2, 1, 2, 3, 12, 14), "u2")
    file = Record(
        scenes=["a", "b"],
        set_scene=lambda at: setattr(file, "dask_data", da.from_array(scenes[at])),
        dims=Record(order="TCZYX"),
        channel_names=["525", "632"],
        physical_pixel_sizes=(None, 0.25, 0.5),
    )
    errors = Record(UnsupportedFileFormatError=LookupError)
    monkeypatch.setitem(sys.modules, "bioio", Record(BioImage=lambda _: file))
    monkeypatch.setitem(sys.modules, "bioio_base.exceptions", errors)
    Path("in.dv").touch()
    run("median in.dv -o out")
    assert_array_equal(
        tifffile.imread("out/in.ome.tif", series=1), median(scenes[1, 0])
    )
    result = readers.read("out/in.ome.tif")
    assert_array_equal(result.ordered("CZYX"), median(scenes[0, 0]))
    assert (result.names, result.steps) == (["525", "632"], {"Y": 0.25, "X": 0.5})


def test_damaged_files_are_named_and_the_others_go_on(czi, project, rng, capsys):
    pytest.importorskip("nd2")
    write_czi(czi, "in.czi", rng.integers(0, 4096, (1, 1, 2, 9, 32, 32), "u2"))
    Path("in").mkdir()
    whole = {kind: Path(f"in.{kind}").read_bytes() for kind in ("czi", "lif")}
    damaged = {
        f"text_{kind}.{kind}": b"no image" * 99 for kind in ("czi", "lif", "nd2")
    }
    damaged |= {f"empty_{kind}.{kind}": b"" for kind in ("czi", "lif", "nd2")}
    damaged |= {f"cut_{k}.{k}": data[: len(data) * 4 // 5] for k, data in whole.items()}
    start, _, end = whole["czi"].rpartition(b"ZISRAWSUBBLOCK")
    damaged["overwritten.czi"] = start + bytes(14) + end
    for name, data in (damaged | {"whole.czi": whole["czi"]}).items():
        Path("in", name).write_bytes(data)
    run("median in -o out", 1)
    said = capsys.readouterr().err
    assert all(f"error: {Path('in', name)}: " in said for name in damaged)
    assert files("out") == ["whole.ome.tif"]


@pytest.mark.parametrize(
    ("suffix", "library"),
    [("czi", "pylibCZIrw"), ("nd2", "nd2"), ("lif", "liffile"), ("oib", "bioio")],
)
def test_without_its_library_a_file_fails(monkeypatch, capsys, suffix, library):
    monkeypatch.setitem(sys.modules, library, None)
    Path("in").mkdir()
    Path(f"in/a.{suffix}").touch()
    np.save("in/b.npy", np.ones((4, 4)))
    run("median in -o out", 1)
    assert f"pip install {library}" in capsys.readouterr().err
    assert files("out") == ["b.npy"]
