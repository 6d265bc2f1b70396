"""The many kinds of TIFF: each is read as its own software shows it, or refused."""

import logging
import pickle
import struct
import threading
from pathlib import Path

import numpy as np
import pytest
import readers
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps
from readers import run
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._base.sources import read
from napari_spatial_filters._files import formats
from napari_spatial_filters._files.tiff import writing
from napari_spatial_filters._recipes.batch import running

pytestmark = pytest.mark.usefixtures("in_tmp_path")
GREY = {"photometric": "minisblack"}


def median(image, *axes):
    return ndimage.median_filter(image, 3, axes=axes or (-2, -1))


@pytest.fixture
def stack(rng):
    return rng.integers(0, 4096, (5, 20, 24), "u2")


@pytest.fixture(params=["loaded", "streamed"])
def any_size(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
        monkeypatch.setattr(writing, "_MOST_HELD_BYTES", 1500)


def set_tag(name, value):
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for page in file.pages:
            page.tags[name].overwrite(value)


def test_what_another_thread_logs_is_not_our_damage(stack, monkeypatch, caplog):
    tifffile.imwrite("in.tif", stack)
    usual = tifffile.TiffFile.__init__

    def open_while_another_fails(*args, **kwargs):
        other = threading.Thread(
            target=logging.getLogger("tifffile").error, args=["theirs"]
        )
        other.start()
        other.join()
        usual(*args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(tifffile.TiffFile, "__init__", open_while_another_fails)
        run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), median(stack))
    assert "theirs" in caplog.text


@pytest.mark.parametrize(
    "options", [{"imagej": True}, {"ome": True}, {"metadata": None}, {}]
)
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_damage_is_found_with_logging_off(stack, options, compression):
    tifffile.imwrite("in.tif", stack, compression=compression, **options)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:3000])
    logging.disable()
    try:
        run("mean in.tif -o out.tif", 1)
    finally:
        logging.disable(logging.NOTSET)


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"rowsperstrip": 7, "compression": "lzw", "predictor": True},
        {"tile": (16, 32), "byteorder": ">"},
        {"tile": (32, 16), "compression": "zstd", "planarconfig": "separate"},
        {"tile": (2, 16, 16), "compression": "zlib", "volumetric": True},
        {"compression": "jpeg", "tile": (16, 16)},
        {"compression": "jpeg", "rowsperstrip": 16},
    ],
)
def test_any_region_reads_as_in_tifffile_also_on_a_worker(rng, options):
    shape = (5, 3, 37, 41) if "planarconfig" in options else (5, 37, 41, 3)
    dtype = "u1" if options.get("compression") == "jpeg" else "u2"
    tifffile.imwrite(
        "in.tif", rng.integers(0, 256, shape, dtype), photometric="rgb", **options
    )
    expected, (image,) = tifffile.imread("in.tif"), formats.read(Path("in.tif"))
    sent = pickle.dumps(image.data)
    assert len(sent) < 1000
    for data in [image.data, pickle.loads(sent)] * 10:
        region = tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in shape)
        assert_array_equal(read(data, region), expected[region], strict=True)


@pytest.mark.parametrize("options", [{}, GREY, GREY | {"planarconfig": "contig"}])
@pytest.mark.parametrize("target", ["tif", "ome.tif"])
def test_the_channel_axis_flag_is_obeyed(rng, options, target):
    image = rng.integers(0, 999, (20, 24, 5), "u2")
    tifffile.imwrite("in.tif", image, **options)
    run(f"median in.tif -o out.{target} --channel-axis -1")
    result = tifffile.imread(f"out.{target}")
    result = result if target == "tif" else np.moveaxis(result, 0, -1)
    assert_array_equal(result, median(image, 0, 1))


def test_the_flag_overrules_a_writers_default_axes(rng):
    tifffile.imwrite("in.ome.tif", image := rng.integers(0, 999, (20, 24, 5), "u2"))
    run("median in.ome.tif -o out.ome.tif --channel-axis -1")
    assert_array_equal(tifffile.imread("out.ome.tif"), median(image, 0, 1))


def test_a_colour_axis_that_is_not_there(stack, capsys):
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    run("median in.tif -o flag.tif --channel-axis -1")
    assert "--channel-axis is not used" in capsys.readouterr().err
    tifffile.imwrite("plain.tif", stack)
    sf.Recipe().then("median", channel_axis=-1).save("made-on-rgb.json")
    run("run made-on-rgb.json plain.tif -o recipe.tif")
    for name in "flag.tif", "recipe.tif":
        assert_array_equal(tifffile.imread(name), median(stack))


@pytest.mark.parametrize("letter", "RPAM")
@pytest.mark.parametrize("ome", [False, True])
def test_positions_never_mix(stack, letter, ome, capsys):
    ome &= letter != "M"
    tifffile.imwrite("in.tif", stack, ome=ome, metadata={"axes": f"{letter}YX"})
    run("median in.tif -o out.tif --size 3 3 3", 1)
    assert "never mix" in capsys.readouterr().err
    both = np.stack([stack, stack[::-1] // 2])
    tifffile.imwrite("in.tif", both, ome=ome, metadata={"axes": f"{letter}ZYX"})
    run("median in.tif -o out.tif --size 3 3 3")
    assert_array_equal(tifffile.imread("out.tif"), median(both, 1, 2, 3))


@pytest.mark.usefixtures("any_size")
def test_positions_become_the_images_of_ome_formats(stack):
    tifffile.imwrite("in.tif", stack, metadata={"axes": "RYX"})
    run("median in.tif -o out.ome.tif")
    run("median in.tif -o out.ome.zarr")
    assert len(readers.valid_ome("out.ome.tif").images) == 5
    assert len(readers.valid_ome("out.ome.zarr/OME/METADATA.ome.xml").images) == 5
    for at, plane in enumerate(median(stack)):
        assert_array_equal(tifffile.imread("out.ome.tif", series=at), plane)
        assert_array_equal(zarr.open("out.ome.zarr")[f"{at}/0"], plane)


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_written_one_by_one_are_a_stack(stack, metadata, capsys):
    for at, plane in enumerate(stack):
        compression = "zlib" if at % 2 else None
        tifffile.imwrite(
            "in.tif", plane, append=True, metadata=metadata, compression=compression
        )
    run("median in.tif -o out.ome.tif --size 3 3 3")
    result = readers.read("out.ome.tif")
    assert_array_equal(result.ordered("ZYX"), median(stack, 0, 1, 2))
    assert "stored as depth (Z)" in capsys.readouterr().err


@pytest.mark.parametrize("planes", [3, 4])
def test_a_short_grey_stack_is_no_colour_image(stack, planes, capsys):
    stack = stack[:planes]
    # What tifffile does by default, with a warning that it will stop doing so.
    tifffile.imwrite("in.tif", stack, photometric="rgb", planarconfig="separate")
    run("median in.tif -o 2d.tif")
    assert f"its {planes} planes" in capsys.readouterr().err
    run("median in.tif -o 3d.tif --size 3 3 3")
    assert_array_equal(tifffile.imread("2d.tif"), median(stack))
    assert_array_equal(tifffile.imread("3d.tif"), median(stack, 0, 1, 2))


def test_the_flags_make_four_planes_a_colour(stack):
    image = stack[:4] | 1
    tifffile.imwrite("in.tif", image, photometric="rgb", planarconfig="separate")
    run("median in.tif -o out.tif --channel-axis -3 --alpha")
    assert_array_equal(tifffile.imread("out.tif"), [*median(image[:3]), image[3]])


@pytest.mark.parametrize("target", ["tif", "ome.zarr"])
def test_imagejs_signed_values(stack, target):
    signed = stack.astype("i2") - 2000
    details = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "Gray Value"}
    details |= {"min": 32000, "max": 33000}
    raised = (signed.astype(int) + 32768).astype("u2")
    tifffile.imwrite("in.tif", raised, imagej=True, metadata=details)
    run(f"median in.tif -o out.{target}")
    result = readers.read(f"out.{target}")
    assert_array_equal(result.pixels, median(signed), strict=True)
    assert result.limits == [(-768, 232)]


@pytest.mark.usefixtures("any_size")
def test_all_that_imagej_shows_survives(rng, capsys):
    image = rng.integers(0, 999, (3, 2, 20, 24), "u2")
    luts = [rng.integers(0, 256, (3, 256), "u1"), readers.ramp((0, 255, 0))]
    details = {"mode": "color", "Ranges": (1.0, 9.0, 2.0, 800.0), "Info": "β = 1\nb"}
    details |= {"Labels": [f"plane {n}" for n in range(6)], "ROI": b"Iout" + bytes(60)}
    details |= {"cf": 0, "c0": 2.5, "c1": 0.5, "vunit": "K", "xorigin": 4.0}
    tifffile.imwrite(
        "in.tif", image, imagej=True, metadata={"axes": "ZCYX", "LUTs": luts, **details}
    )
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray(), median(image))
        assert_array_equal(file.imagej_metadata["LUTs"], luts)
        assert {key: file.imagej_metadata[key] for key in details} == details
    assert "left out" not in capsys.readouterr().err

    run("sobel in.tif -o edges.tif --mode crop")
    with tifffile.TiffFile("edges.tif") as file:
        assert not {"Ranges", "c0", "ROI"} & {*file.imagej_metadata}
    assert "ImageJ's selection" in capsys.readouterr().err
    run("median in.tif -o out.ome.zarr")
    said = capsys.readouterr().err
    assert all(name in said for name in ("lookup tables", "slice labels", "image info"))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_an_ome_lookup_table_only_tints(rng, dtype):
    image = rng.integers(0, 256, (2, 12, 14), dtype)
    tables = rng.integers(0, 256, (2, 3, 256**image.itemsize), "u2") * 257
    xml = readers.ome_xml([("a", 2, [("in.tif", 0), ("in.tif", 1)])])
    with tifffile.TiffWriter("in.tif", ome=False) as file:
        for plane, table in zip(image, tables, strict=True):
            file.write(
                plane,
                colormap=table,
                metadata=None,
                description=xml.replace("uint16", image.dtype.name),
            )
    run("median in.tif -o out.tif")
    assert_array_equal(
        readers.read("out.tif").ordered("CYX"), median(image), strict=True
    )
    with tifffile.TiffFile("out.tif", is_ome=False) as file:
        assert_array_equal([page.colormap for page in file.pages], tables)


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(rng, orientation):
    image = rng.integers(0, 256, (20, 24, 3), "u1")
    tifffile.imwrite(
        "in.tif", image, resolution=(10, 20), extratags=[(274, "H", 1, orientation)]
    )
    turned = Image.fromarray(image)
    turned.getexif()[274] = orientation
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(
            file.asarray(), median(np.asarray(ImageOps.exif_transpose(turned)), 0, 1)
        )
        assert file.pages[0].resolution == ((20, 10) if orientation > 4 else (10, 20))


def test_four_bits_fill_the_byte(rng):
    values = rng.integers(0, 16, (8, 12), "u1")
    tifffile.imwrite("in.tif", values[:, ::2] << 4 | values[:, 1::2], metadata=None)
    set_tag("ImageWidth", 12)
    set_tag("BitsPerSample", 4)
    run("median in.tif -o out.tif")
    with Image.open("in.tif") as shown:
        assert_array_equal(tifffile.imread("out.tif"), median(np.asarray(shown)))


@pytest.mark.parametrize(("mode", "name"), [("CMYK", "CMYK"), ("LAB", "CIELAB")])
@pytest.mark.parametrize("compression", [None, "jpeg"])
def test_other_colour_spaces_are_refused(capsys, mode, name, compression):
    Image.new(mode, (16, 16)).save(
        "in.tif", compression=compression if mode == "CMYK" else None
    )
    run("median in.tif -o out.tif", 1)
    assert f"colour space is {name}" in capsys.readouterr().err


def test_a_palette_with_alpha(rng):
    source = Image.fromarray(rng.integers(1, 256, (9, 11, 2), "u1"))
    source.putpalette(rng.integers(0, 256, 768, "u1").tobytes())
    source.save("in.tif")
    run("median in.tif -o out.png --size 1")
    with Image.open("out.png") as result:
        assert_array_equal(result, source.convert("RGBA"))


def test_premultiplied_alpha():
    image = np.full((6, 7, 4), (100, 20, 0, 102), "u1")
    tifffile.imwrite("in.tif", image, extrasamples=["assocalpha"])
    run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif")[2, 2], (250, 50, 0, 102))


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_geotiff_keeps_its_gaps_and_its_place(rng, dtype, capsys):
    heights = rng.integers(100, 200, (30, 40)).astype(dtype)
    heights[rng.random(heights.shape) < 0.2] = -9999
    geo = {33550: (30.0, 30.0, 0.0), 33922: (0.0, 0.0, 0.0, 4e5, 5e6, 0.0)}
    tags = [(code, "d", len(value), value) for code, value in geo.items()]
    tags += [(34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1)), (42113, "s", 0, "-9999")]
    tifffile.imwrite(
        "in.tif", heights, extratags=tags, byteorder=">", compression="zlib"
    )
    run("mean in.tif -o out.tif")

    valid = heights != -9999
    total, count = (
        ndimage.uniform_filter(a.astype(float)) for a in (heights * valid, valid)
    )
    with tifffile.TiffFile("out.tif") as file:
        result, page = file.asarray(), file.pages[0]
        assert {code: page.tags[code].value for code in geo} == geo
        assert (page.nodata, result.dtype) == (-9999, dtype)
    assert_array_equal(result == -9999, ~valid)
    assert_allclose(
        result[valid], (total / count)[valid], atol=0.5001 if dtype == "i2" else 1e-4
    )
    assert "no-data value -9999" in capsys.readouterr().err

    run("sobel in.tif -o edges.zarr --mode crop")
    near_gap = ndimage.maximum_filter(~valid, 3)[1:-1, 1:-1]
    assert_array_equal(np.isnan(zarr.open("edges.zarr")[...]), near_gap)
    assert "GeoTIFF tags" in capsys.readouterr().err


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("ome", [False, True])
@pytest.mark.parametrize("tile", [None, (32, 48)])
def test_pyramid_compression_and_profile_survive(rng, ome, tile):
    image = rng.integers(0, 256, (2, 100, 90, 3), "u1")
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    options = {
        "compression": "zstd",
        "predictor": True,
        "tile": tile,
        "photometric": "rgb",
    }
    with tifffile.TiffWriter("in.tif", ome=ome) as file:
        file.write(
            image, subifds=2, iccprofile=profile, metadata={"axes": "ZYXS"}, **options
        )
        for factor in 2, 4:
            file.write(image[:, ::factor, ::factor], subfiletype=1, **options)
    run("median in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        (series,), page = file.series, file.pages[0]
        assert len(series.levels) == 3
        for level, factor in zip(series.levels, (1, 2, 4), strict=True):
            assert_array_equal(
                level.asarray(), median(image, 1, 2)[:, ::factor, ::factor]
            )
        assert (page.compression.name, page.predictor, page.iccprofile) == (
            "ZSTD",
            2,
            profile,
        )
        assert tile in (None, (page.tilelength, page.tilewidth))
    run("median in.tif -o out.ome.zarr")
    assert_array_equal(
        zarr.open("out.ome.zarr")["2"],
        np.moveaxis(median(image, 1, 2)[:, ::4, ::4], -1, 0),
    )


def test_lossy_compression_is_not_applied_again(rng, capsys):
    tifffile.imwrite(
        "in.tif", rng.integers(0, 256, (32, 32, 3), "u1"), compression="jpeg"
    )
    run("median in.tif -o out.tif")
    assert_array_equal(
        tifffile.imread("out.tif"), median(tifffile.imread("in.tif"), 0, 1)
    )
    assert "JPEG compression is replaced" in capsys.readouterr().err


@pytest.mark.parametrize("compression", [1, 8])
def test_absurd_dimensions_are_refused(compression, capsys):
    tags = {
        256: 2**31,
        257: 2**31,
        258: 8,
        259: compression,
        262: 1,
        273: 8,
        278: 2**31,
        279: 9,
    }
    entries = b"".join(struct.pack("<HHII", code, 4, 1, n) for code, n in tags.items())
    Path("in.tif").write_bytes(b"II*\0\10\0\0\0\10\0" + entries + bytes(4))
    run("median in.tif -o out.zarr", 1)
    assert "the limit is" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["SizeT", "SizeX"])
def test_absurd_ome_dimensions_are_refused(stack, key, capsys):
    tifffile.imwrite("in.tif", stack, ome=True, metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment("in.tif").replace(f'{key}="', f'{key}="2000000000')
    tifffile.tiffcomment("in.tif", xml)
    run("median in.tif -o out.tif", 1)
    assert "the limit is" in capsys.readouterr().err


def test_an_uncalibrated_imagej_file_gets_no_unit():
    """ImageJ writes no resolution tags then, and TIFF's default unit is the inch."""
    Image.new("L", (9, 9)).save("in.tif", description="ImageJ=1.53t\n")
    run("median in.tif -o out.ome.tif")
    assert readers.valid_ome("out.ome.tif").images[0].pixels.physical_size_x is None


def test_a_smaller_second_image_is_no_pyramid_level(stack):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(stack[0], metadata=None, description="β".encode())
        file.write(stack[1, :10, :12], metadata=None)
    run("median in.tif -o out.tif")
    assert_array_equal(tifffile.imread("out.tif", series=1), median(stack[1, :10, :12]))
    assert tifffile.tiffcomment("out.tif") == "β"


def test_the_rest_of_ome_xml_is_passed_on(stack, capsys):
    from ome_types import model

    tifffile.imwrite(
        "in.tif", stack, ome=True, metadata={"axes": "ZYX", "PhysicalSizeX": 2}
    )
    ome = readers.valid_ome("in.tif")
    ome.instruments = [model.Instrument(objectives=[model.Objective(lens_na=1.4)])]
    ome.rois = [model.ROI(union=[model.Point(x=1, y=2)])]
    ome.structured_annotations.append(comment := model.CommentAnnotation(value="<β>"))
    image = ome.images[0]
    image.description, image.annotation_refs = "mouse 7", [{"id": comment.id}]
    image.pixels.channels[0].emission_wavelength = 510
    image.pixels.planes = [
        model.Plane(
            the_z=z,
            the_c=0,
            the_t=0,
            exposure_time=z,
            position_x=100 + z,
            position_x_unit="µm",
        )
        for z in range(5)
    ]
    tifffile.tiffcomment("in.tif", ome.to_xml().encode())
    run("median in.tif -o out.tif --mode crop")

    result = readers.valid_ome("out.tif")
    (image,) = result.images
    assert result.instruments[0].objectives[0].lens_na == 1.4
    assert (image.description, image.annotation_refs[0].ref.value) == ("mouse 7", "<β>")
    assert (image.pixels.channels[0].emission_wavelength, len(result.rois)) == (510, 1)
    planes = [(each.exposure_time, each.position_x) for each in image.pixels.planes]
    assert planes == [(z, 102 + z) for z in range(5)]
    assert capsys.readouterr().err == ""
    run("median in.tif -o out.zarr")
    assert "OME's metadata" in capsys.readouterr().err


def test_lsm(rng):
    image = rng.integers(0, 4096, (3, 4, 20, 24), "u2")
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    fields = {
        "MagicNumber": 0x0400494C,
        "StructureSize": info.nbytes,
        "DimensionTime": 1,
    }
    fields |= {
        "DimensionZ": 3,
        "DimensionChannels": 4,
        "DimensionY": 20,
        "DimensionX": 24,
    }
    fields |= {"VoxelSizeZ": 2e-6, "VoxelSizeY": 1e-7, "VoxelSizeX": 1e-7}
    for key, value in fields.items():
        info[key] = value
    options = {"planarconfig": "separate", "metadata": None, **GREY}
    with tifffile.TiffWriter("in.lsm") as file:
        for plane in image:
            file.write(
                plane, extratags=[(34412, "B", info.nbytes, info.tobytes())], **options
            )
            file.write(plane[:3, ::4, ::4].astype("u1"), subfiletype=1, **options)
    run("median in.lsm -o out --size 3 3 3")
    result = readers.read("out/in.tif")
    assert_array_equal(result.ordered("ZCYX"), median(image, 0, 2, 3))
    assert result.steps == pytest.approx({"Z": 2, "Y": 0.1, "X": 0.1})
