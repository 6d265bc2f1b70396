"""Writes the OME-XML of images, keeping the rest of their source's XML."""

import copy
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ..._base import units
from ..._base.axes import Axis
from ..._base.types import DType
from ..._version import __version__
from ..image import RGB, Channel, Image
from . import ome_xml
from .ome_xml import CREATOR, NAMESPACE, ORIGINS, RANGE_NAMESPACE, REST, STEPS, TYPES


def serialized(root: Element) -> bytes:
    text = ElementTree.tostring(root, encoding="unicode")
    # Replace control characters and surrogates, which XML forbids even escaped.
    text = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    return f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode()


def grid_of(image: Image) -> dict[str, int]:
    """`plane_grid` for an image that is to be written."""
    sizes: dict[str, int] = {}
    for axis, size in zip(image.axes, image.data.shape, strict=True):
        if (letter := axis.folded_into or axis.letter) in "TCZ":
            sizes[letter] = sizes.get(letter, 1) * size
    return {letter: 1 for letter in "TCZ" if letter not in sizes} | sizes


def document(
    images: Sequence[Image], locations: Sequence[Iterable[Element]]
) -> Element:
    """`locations` say where each image's pixels are: TiffData, or MetadataOnly."""
    originals = [image.extra(REST) for image in images]
    root = Element("OME", xmlns=NAMESPACE, Creator=f"{CREATOR} {__version__}")
    rest = next((each.root for each in originals if each), ())
    root.extend(copy.deepcopy(child) for child in rest if child.tag != "Image")
    later = [child for child in root if child.tag in ("StructuredAnnotations", "ROI")]
    for child in later:
        root.remove(child)
    annotations = next(
        (c for c in later if c.tag != "ROI"), Element("StructuredAnnotations")
    )
    for stale in annotations.findall(f"*[@Namespace='{RANGE_NAMESPACE}']"):
        annotations.remove(stale)

    renamed: dict[str | None, str] = {}
    for index, (image, original) in enumerate(zip(images, originals, strict=True)):
        element = copy.deepcopy(original.element) if original else Element("Image")
        renamed.setdefault(element.get("ID"), f"Image:{index}")
        element.set("ID", f"Image:{index}")
        if image.name:
            element.set("Name", image.name)
        _fill_pixels(element, image, index, locations[index], annotations)
        root.append(element)
    if len(annotations):
        root.append(annotations)
    root.extend(child for child in later if child.tag == "ROI")
    _relink(root, renamed)
    return root


def _relink(root: Element, renamed: dict[str | None, str]) -> None:
    """Follow the images' new IDs, and drop links to what is not in the file."""
    for well in root.iter("Well"):
        for sample in well.findall("WellSample"):
            if any(link.get("ID") not in renamed for link in sample.iter("ImageRef")):
                well.remove(sample)
    present = {e.get("ID") for e in root.iter() if not e.tag.endswith("Ref")}
    for parent in list(root.iter()):
        for link in list(parent):
            if link.tag == "ImageRef" and link.get("ID") in renamed:
                link.set("ID", renamed[link.get("ID")])
            elif link.tag == "ImageRef" or (
                link.tag in ("WellSampleRef", "AnnotationRef")
                and link.get("ID") not in present
            ):
                parent.remove(link)


def set_size(pixels: Element, sizes: dict[str, int], dtype: DType) -> None:
    for letter, size in sizes.items():
        pixels.set(f"Size{letter}", str(size))
    pixels.set("Type", TYPES.get(dtype.name, "double"))
    pixels.attrib.pop("SignificantBits", None)


def _fill_pixels(
    element: Element,
    image: Image,
    index: int,
    location: Iterable[Element],
    annotations: Element,
) -> None:
    pixels = element.find("Pixels")
    pixels = SubElement(element, "Pixels") if pixels is None else pixels
    channels, planes = pixels.findall("Channel"), pixels.findall("Plane")
    grid, samples = grid_of(image), image.size("S")
    was = ome_xml.plane_grid(pixels) if pixels.attrib else {}
    if len(channels) != grid["C"]:
        channels = [Element("Channel") for _ in range(grid["C"])]

    pixels.attrib.pop("BigEndian", None)
    pixels.set("ID", f"Pixels:{index}")
    pixels.set("DimensionOrder", "XY" + "".join(reversed(grid)))
    pixels.set("Interleaved", str(image.letters[-1] == "S").lower())
    sizes = {letter: image.size(letter) for letter in "XY"} | grid
    sizes["C"] *= samples
    set_size(pixels, sizes, image.data.dtype)
    has_scale = any(image.axis(letter).is_calibrated for letter in "ZYX")
    for letter, key in STEPS.items():
        axis = image.axis(letter)
        if axis.is_calibrated or (has_scale and axis.step and letter != "T"):
            pixels.set(key, repr(float(abs(axis.step or 1))))
            pixels.set(f"{key}Unit", _symbol(axis))

    for at, channel in enumerate(channels):
        channel.set("ID", f"Channel:{index}:{at}")
        channel.set("SamplesPerPixel", str(samples))
        if len(image.channels) == len(channels):
            _fill_channel(channel, image.channels[at], annotations)
    pixels[:] = [*channels, *location, *_planes(image, planes if was == grid else [])]


def _symbol(axis: Axis) -> str:
    if axis.unit and axis.has_known_unit:
        return units.symbol(axis.unit)
    return "s" if axis.letter == "T" else "pixel"


def _fill_channel(element: Element, channel: Channel, annotations: Element) -> None:
    if channel.name:
        element.set("Name", channel.name)
    if channel.colour:
        element.set("Color", str(_packed(channel.colour)))
    name = f"Annotation:Range:{element.attrib['ID']}"
    for link in element.findall("AnnotationRef"):
        if link.get("ID", "").startswith("Annotation:Range:"):
            element.remove(link)
    if channel.limits:
        annotation = SubElement(
            annotations, "MapAnnotation", ID=name, Namespace=RANGE_NAMESPACE
        )
        value = SubElement(annotation, "Value")
        for key, end in zip(("start", "end"), channel.limits, strict=True):
            SubElement(value, "M", K=key).text = repr(float(end))
        # The schema requires AnnotationRef to come before LightPath.
        before = sum(child.tag != "LightPath" for child in element)
        element.insert(before, Element("AnnotationRef", ID=name))


def _packed(colour: RGB) -> int:
    return int.from_bytes(bytes([*colour, 255]), "big", signed=True)


def _planes(image: Image, planes: list[Element]) -> list[Element]:
    """The Plane elements, shifted to the image's origin, or created if it has one."""
    axes = [image.axis(letter) for letter in ORIGINS if letter in image.letters]
    if not planes:
        if not any(axis.origin for axis in axes):
            return []
        grid = grid_of(image)
        indices = itertools.product(*(map(str, range(size)) for size in grid.values()))
        keys = [f"The{letter}" for letter in grid]
        planes = [Element("Plane", dict(zip(keys, at, strict=True))) for at in indices]
    first = min(planes, key=ome_xml.plane_index)
    for axis in axes:
        start, key = ome_xml.plane_origin(first, axis), ORIGINS[axis.letter]
        if math.isclose(start, axis.origin):
            continue
        for plane in planes:
            if key in plane.attrib:
                offset = ome_xml.plane_origin(plane, axis) - start
            else:
                offset = int(plane.get(f"The{axis.letter}", 0)) * (axis.step or 1)
            plane.set(key, repr(float(axis.origin + offset)))
            plane.set(f"{key}Unit", _symbol(axis))
    for plane in planes:
        for digest in plane.findall("HashSHA1"):
            plane.remove(digest)
    return planes
