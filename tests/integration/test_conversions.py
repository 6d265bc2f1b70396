"""Random images through every pair of formats, written and read by other libraries."""

import itertools

import numpy as np
import pytest
import readers
import tifffile
from numpy.testing import assert_array_equal
from readers import SIZES, run
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._files.tiff import writing
from napari_spatial_filters._recipes.batch import running

pytestmark = pytest.mark.usefixtures("in_tmp_path")
NAMES = [
    "DAPI",
    "<b>&amp;\"'",
    "β-actin 488",
    "007",
    "a=b\\n",
    "核",
    "true",
    " x ",
    "1e3",
]
IMAGEJ_TYPES = ["u1", "u2", "i2", "f4"]
OME_TYPES = [*IMAGEJ_TYPES, "i1", "u4", "i4", "f8"]


def random_content(rng, source):
    """What a file holds, and the unit of each axis."""
    leading = [letter for letter in "TZC" if rng.random() < 0.6]
    if source == "ome.tif":
        rng.shuffle(leading)
    elif source == "ome.zarr":
        leading.sort(key="TCZ".index)
    axes = "".join(leading) + "YX"
    shape = [*rng.integers(2, 5, len(leading)), *rng.integers(3, 40, 2)]
    dtype = np.dtype(rng.choice(IMAGEJ_TYPES if source == "tif" else OME_TYPES))
    pixels = rng.integers(-100 * (dtype.kind != "u"), 120, shape).astype(dtype)
    length = str(rng.choice(["µm", "nm", "Å", "mm"]))
    units = {k: length for k in axes if k in "ZYX"}
    if "T" in axes:
        units["T"] = str(rng.choice(["s", "ms", "min"]))
    count = shape[axes.index("C")] if "C" in axes else 1
    content = readers.Content(pixels, axes)
    content.steps = {k: float(rng.choice([0.108, 0.25, 2, 650])) for k in units}
    content.names = rng.choice(NAMES, count, replace=False).tolist()
    content.colours = [tuple(rng.integers(1, 256, 3).tolist()) for _ in range(count)]
    content.limits = [(3.0, float(rng.integers(9, 120))) for _ in range(count)]
    return content, units


def write_imagej(path, content, units):
    spelled = {
        k: {"µm": "micron", "Å": "\\u00C5", "s": "sec"}.get(u, u)
        for k, u in units.items()
    }
    ends = np.ravel(content.limits) + 32768 * (content.pixels.dtype == "i2")
    planes = content.pixels[..., 0, 0].size
    details = {"axes": content.axes, "unit": spelled["X"], "mode": "composite"}
    details |= {"Labels": content.names * (planes // len(content.names))}
    details |= {
        "LUTs": list(map(readers.ramp, content.colours)),
        "Ranges": ends.tolist(),
    }
    if "Z" in units:
        details["spacing"] = content.steps["Z"]
    if "T" in units:
        details |= {"finterval": content.steps["T"], "tunit": spelled["T"]}
    resolution = [1 / content.steps[letter] for letter in "XY"]
    tifffile.imwrite(
        path, content.pixels, imagej=True, resolution=resolution, metadata=details
    )


def write_ome_tiff(path, content, units):
    import ome_types

    details = {"axes": content.axes}
    for letter, unit in units.items():
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        details |= {key: content.steps[letter], f"{key}Unit": unit}
    tifffile.imwrite(
        path,
        content.pixels,
        photometric="minisblack",
        metadata=details,
        compression="zlib",
    )
    ome = ome_types.from_tiff(path)
    channels = zip(
        ome.images[0].pixels.channels, content.names, content.colours, strict=True
    )
    for channel, name, colour in channels:
        channel.name, channel.color = name, colour
    tifffile.tiffcomment(path, ome.to_xml().encode())
    content.limits = []


def write_ome_zarr(path, content, units):
    channels = [
        {
            "label": name,
            "color": bytes(colour).hex(),
            "window": {"start": low, "end": high, "min": 0, "max": 255},
        }
        for name, colour, (low, high) in zip(
            content.names, content.colours, content.limits, strict=True
        )
    ]
    readers.write_ome_zarr(
        path,
        content.pixels,
        content.axes,
        steps=content.steps,
        units=units,
        zarr_format=2 + content.pixels.size % 2,
        extra={"omero": {"channels": channels}},
    )


WRITERS = {"tif": write_imagej, "ome.tif": write_ome_tiff, "ome.zarr": write_ome_zarr}
PAIRS = list(itertools.product(WRITERS, [*WRITERS, "zarr", "npy"]))


@pytest.mark.parametrize(("source", "target"), PAIRS)
@pytest.mark.parametrize("seed", range(4))
def test_pixels_and_metadata_arrive(source, target, seed, monkeypatch, capsys):
    rng = np.random.default_rng([seed, PAIRS.index((source, target))])
    if seed % 2:  # As if it were large.
        monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
        monkeypatch.setattr(writing, "_MOST_HELD_BYTES", 600)
    content, units = random_content(rng, source)
    WRITERS[source](f"in.{source}", content, units)
    filtered = "ZYX" if "Z" in content.axes and seed % 3 else "YX"
    run(f"median in.{source} -o out.{target} --size {' 3' * len(filtered)}")

    size = [3 if letter in filtered else 1 for letter in content.axes]
    expected = ndimage.median_filter(content.pixels, size)
    if target == "npy":
        assert_array_equal(np.load("out.npy"), expected, strict=True)
        assert "channel names" in capsys.readouterr().err
        return
    result = readers.read(f"out.{target}")
    assert_array_equal(result.ordered(content.axes), expected, strict=True)
    steps = {k: step * SIZES[units[k]] for k, step in content.steps.items()}
    assert result.steps == pytest.approx(steps)
    assert (result.names, result.colours) == (content.names, content.colours)
    assert result.limits == content.limits or not content.limits
    assert capsys.readouterr().err == ""
    recipe = sf.Recipe().then("median", size=[3] * len(filtered))
    stored = sf.Recipe.load(f"out.{target}")
    assert stored == recipe
    if "C" in content.axes and stored.steps[0].image_axes == content.axes:
        assert_array_equal(stored(content.pixels), expected)


@pytest.mark.parametrize("samples", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("via", ["tif", "ome.tif", "zarr", "ome.zarr"])
def test_colour_and_alpha_come_back_through_every_format(rng, tmp_path, via, samples):
    import imagecodecs

    image = rng.integers(1, 2**16, (9, 11, *samples), "u2")
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(image))
    run(f"median in.png -o between.{via} --size 1")
    run(f"median between.{via} -o out.png")
    expected = ndimage.median_filter(image, 3, axes=(0, 1))
    if samples in [(2,), (4,)]:
        expected[..., -1] = image[..., -1]
    assert_array_equal(imagecodecs.imread("out.png"), expected, strict=True)


@pytest.mark.parametrize("dtype", ["?", "i1", "u4", "i8", "u8", "f2", ">u2", ">f8"])
@pytest.mark.parametrize("is_large", [False, True])
def test_every_type_passes_through_plain_formats(rng, monkeypatch, dtype, is_large):
    if is_large:
        monkeypatch.setattr(running, "_MOST_LOADED_BYTES", 0)
        monkeypatch.setattr(writing, "_MOST_HELD_BYTES", 100)
    image = rng.integers(0, 3, (2, 3, 19, 21)).astype(dtype, order="F")
    np.save("0.npy", image)
    for source, target in itertools.pairwise(["0.npy", "1.tif", "2.zarr", "3.npy"]):
        run(f"median {source} -o {target} --size 1")
    native = image.astype(image.dtype.newbyteorder("="))
    assert_array_equal(tifffile.imread("1.tif"), native, strict=True)
    assert_array_equal(np.load("3.npy"), native, strict=True)


@pytest.mark.parametrize("via", list(WRITERS))
def test_a_crop_moves_the_position(rng, via):
    image = rng.integers(0, 99, (5, 12, 14), "u2")
    steps, units = {"Z": 2, "Y": 0.5, "X": 0.25}, dict.fromkeys("ZYX", "µm")
    readers.write_ome_zarr("in.zarr", image, "ZYX", steps=steps, units=units)
    run(f"median in.zarr -o a.{via} --size 3 3 5 --mode crop")
    run(f"median a.{via} -o b.{via} --size 1 3 3 --mode crop")
    assert readers.read(f"b.{via}").origins == pytest.approx(
        {"Z": 2, "Y": 1, "X": 0.75}
    )
    assert [step.options["size"] for step in sf.Recipe.load(f"b.{via}")] == [
        [3, 3, 5],
        [1, 3, 3],
    ]


@pytest.mark.parametrize(
    ("spelling", "unit", "step"),
    [
        ("\\u00C5", "angstrom", 0.5),
        ("u00C5", "angstrom", 0.5),
        ("\\u212B", "angstrom", 0.5),
        ("\\u00B5m", "micrometer", 0.5),
        ("Micrometres", "micrometer", 0.5),
        ("foot", "micrometer", 152400),
        ("9**9**9**9", None, 0.5),
        ("sec", None, 0.5),
    ],
)
def test_only_real_units_reach_ome_zarr(capsys, spelling, unit, step):
    details = {"unit": spelling}
    tifffile.imwrite(
        "in.tif",
        np.eye(5, dtype="u1"),
        imagej=True,
        resolution=(2, 2),
        metadata=details,
    )
    run("median in.tif -o out.ome.zarr")
    (image,) = readers.ome_attributes("out.ome.zarr")["multiscales"]
    assert image["axes"][1].get("unit") == unit
    assert image["datasets"][0]["coordinateTransformations"][0]["scale"][
        1
    ] == pytest.approx(step)
    assert ("units" in capsys.readouterr().err) == (unit is None)
