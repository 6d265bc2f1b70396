"""Image files as libraries other than ours read and write them."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import tifffile
import zarr

from napari_spatial_filters._cli.main import main

# In micrometres or seconds, by every spelling that the formats use.
SIZES = {
    **dict.fromkeys(["µm", "um", "micron", "micrometer"], 1),
    **dict.fromkeys(["nm", "nanometer"], 1e-3),
    **dict.fromkeys(["Å", "angstrom"], 1e-4),
    **dict.fromkeys(["mm", "millimeter"], 1e3),
    **dict.fromkeys(["s", "sec", "second"], 1),
    **dict.fromkeys(["ms", "millisecond"], 1e-3),
    **dict.fromkeys(["min", "minute"], 60),
}
NGFF_UNITS = {
    "µm": "micrometer", "nm": "nanometer", "Å": "angstrom", "mm": "millimeter",
    "s": "second", "ms": "millisecond", "min": "minute",
}  # fmt: skip


def run(line, code=0):
    assert main(line.split()) == code


@dataclass
class Content:
    pixels: np.ndarray
    axes: str
    # By letter, in micrometres or seconds.
    steps: dict = field(default_factory=dict)
    origins: dict = field(default_factory=dict)
    names: list = field(default_factory=list)
    colours: list = field(default_factory=list)
    limits: list = field(default_factory=list)

    def ordered(self, axes):
        return self.pixels.transpose([self.axes.index(letter) for letter in axes])


def read(path):
    if Path(path).is_dir():
        return _read_ome_zarr(path)
    with tifffile.TiffFile(path) as file:
        content = Content(file.asarray(), file.series[0].axes)
        (_add_ome if file.is_ome else _add_imagej)(content, file)
    return content


def valid_ome(path):
    """The metadata of an OME-TIFF or of an XML file, checked against the schema."""
    import ome_types

    is_xml = Path(path).suffix == ".xml"
    xml = Path(path).read_bytes() if is_xml else tifffile.tiffcomment(path).encode()
    return ome_types.from_xml(xml, validate=True)


def _add_ome(content, file):
    ome = valid_ome(file.filehandle.path)
    pixels = ome.images[0].pixels
    keys = {"T": "time_increment"} | {k: f"physical_size_{k.lower()}" for k in "ZYX"}
    for letter, key in keys.items():
        if step := getattr(pixels, key):
            content.steps[letter] = step * SIZES.get(
                getattr(pixels, f"{key}_unit").value, 1
            )
    for letter in "zyx" if pixels.planes else "":
        if start := getattr(pixels.planes[0], f"position_{letter}"):
            unit = getattr(pixels.planes[0], f"position_{letter}_unit").value
            content.origins[letter.upper()] = start * SIZES.get(unit, 1)
    content.names = [channel.name for channel in pixels.channels]
    content.colours = [channel.color.as_rgb_tuple()[:3] for channel in pixels.channels]
    links = (link for channel in pixels.channels for link in channel.annotation_refs)
    content.limits = [
        tuple(float(m.value) for m in link.ref.value.ms) for link in links
    ]


def _add_imagej(content, file):
    details = file.imagej_metadata
    given = {"Z": details.get("spacing", 1), "T": details.get("finterval", 1)}
    given |= {
        k: 1 / dots for k, dots in zip("XY", file.pages[0].resolution, strict=True)
    }
    for letter in {*content.axes} & {*given}:
        usual = "sec" if letter == "T" else details.get("unit")
        size = SIZES.get(details.get(f"{letter.lower()}unit", usual), 1)
        content.steps[letter] = step = given[letter] * size
        if start := details.get(f"{letter.lower()}origin"):
            content.origins[letter] = -start * step
    count = details.get("channels", 1)
    labels = details.get("Labels", [])
    content.names = [labels] if isinstance(labels, str) else labels[:count]
    luts = details.get("LUTs") or []
    if not luts and file.pages[0].colormap is not None:
        luts = [file.pages[0].colormap >> 8]
    content.colours = [tuple(lut[:, -1].tolist()) for lut in luts] or [(255, 255, 255)]
    ends = details.get("Ranges") or [details[k] for k in ("min", "max") if k in details]
    # ImageJ raises signed values and their ranges.
    ends = np.subtract(ends, 32768 * (content.pixels.dtype == "i2"))
    content.limits = list(map(tuple, ends.reshape(-1, 2).tolist()))


def ome_attributes(path):
    attributes = zarr.open(path, mode="r").attrs.asdict()
    return attributes.get("ome", attributes)


def _read_ome_zarr(path):
    attributes = ome_attributes(path)
    (image,) = attributes["multiscales"]
    finest = image["datasets"][0]
    axes = "".join(axis["name"].upper() for axis in image["axes"])
    content = Content(zarr.open(path, mode="r")[finest["path"]][...], axes)
    scale, shift = finest["coordinateTransformations"]
    sides = zip(axes, image["axes"], scale["scale"], shift["translation"], strict=True)
    for letter, axis, step, start in sides:
        size = SIZES[axis["unit"]] if "unit" in axis else 1
        if letter != "C":
            content.steps[letter] = step * size
        if start:
            content.origins[letter] = start * size
    for channel in attributes.get("omero", {}).get("channels", []):
        content.names.append(channel.get("label"))
        content.colours.append(tuple(bytes.fromhex(channel["color"])))
        content.limits.append((channel["window"]["start"], channel["window"]["end"]))
    return content


def ramp(colour):
    return np.rint(np.linspace(0, colour, 256)).astype("u1").T


def write_ome_zarr(
    path,
    pixels,
    axes,
    *,
    steps=None,
    units=None,
    zarr_format=3,
    levels=1,
    extra=None,
    **options,
):
    kinds = {"t": "time", "c": "channel"}
    described = [
        {"name": name, "type": kinds.get(name, "space")}
        | (
            {"unit": NGFF_UNITS[units[name.upper()]]}
            if name.upper() in (units or {})
            else {}
        )
        for name in axes.lower()
    ]
    group, datasets = zarr.create_group(path, zarr_format=zarr_format), []
    for level in range(levels):
        factors = [2**level if letter in "YX" else 1 for letter in axes]
        names = {"dimension_names": list(axes.lower())} if zarr_format == 3 else {}
        data = pixels[tuple(slice(None, None, n) for n in factors)]
        group.create_array(str(level), data=data, **names, **options)
        scale = [
            (steps or {}).get(k, 1.0) * n for k, n in zip(axes, factors, strict=True)
        ]
        changes = [{"type": "scale", "scale": scale}]
        datasets.append({"path": str(level), "coordinateTransformations": changes})
    image = {"axes": described, "datasets": datasets}
    image |= {"version": "0.4"} if zarr_format == 2 else {}
    set_ome(group, {"multiscales": [image], **(extra or {})})
    return group


def set_ome(group, ome):
    is_old = group.metadata.zarr_format == 2
    group.attrs.update(ome if is_old else {"ome": {"version": "0.5", **ome}})


def write_plate(path, rng, zarr_format=3):
    """Two wells of two fields. Returns the pixels by the path of their field."""
    root, fields = zarr.create_group(path, zarr_format=zarr_format), {}
    version = {"version": "0.4" if zarr_format == 2 else "0.5"}
    wells = [
        {"path": f"{row}/1", "rowIndex": at, "columnIndex": 0}
        for at, row in enumerate("AB")
    ]
    plate = {"rows": [{"name": "A"}, {"name": "B"}], "columns": [{"name": "1"}]}
    set_ome(root, {"plate": plate | {"wells": wells} | version})
    for row in "AB":
        well = root.create_group(row).create_group("1")
        set_ome(well, {"well": {"images": [{"path": "0"}, {"path": "1"}]} | version})
        for name in f"{row}/1/0", f"{row}/1/1":
            fields[name] = rng.integers(1, 4096, (2, 12, 14), "u2")
            write_ome_zarr(
                f"{path}/{name}", fields[name], "CYX", zarr_format=zarr_format, levels=2
            )
    return fields


def ome_xml(images, uuid="", more=""):
    """`images` are (name, SizeC, [(file, IFD) per plane]) of 12×14 uint16."""
    text = ""
    for at, (name, count, planes) in enumerate(images):
        channels = "".join(
            f'<Channel ID="Channel:{at}:{c}" SamplesPerPixel="1"/>'
            for c in range(count)
        )
        blocks = "".join(
            f'<TiffData FirstC="{c}" IFD="{page}" PlaneCount="1">'
            f'<UUID FileName="{file}">{uuid_of(file)}</UUID></TiffData>'
            for c, (file, page) in enumerate(planes)
        )
        text += (
            f'<Image ID="Image:{at}" Name="{name}"><Pixels ID="Pixels:{at}" '
            f'DimensionOrder="XYCZT" Type="uint16" SizeX="14" SizeY="12" '
            f'SizeC="{count}" '
            f'SizeZ="1" SizeT="1" PhysicalSizeX="0.{at + 1}">'
            f"{channels}{blocks}</Pixels></Image>"
        )
    own = f' UUID="{uuid}"' if uuid else ""
    return (
        '<?xml version="1.0" encoding="UTF-8"?><OME xmlns='
        f'"http://www.openmicroscopy.org/Schemas/OME/2016-06"{own}>{more}{text}</OME>'
    )


def uuid_of(name):
    return uuid.uuid5(uuid.NAMESPACE_OID, name).urn
