"""Reads OME-XML.

It is kept as a tree, so that what we do not understand is passed on, and a file that
strays from the schema, as many do, is still read.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..._base.axes import Axis
from ..._base.types import Shape
from ..image import Channel, Extra, Image

FORMAT = "OME-TIFF"
TYPES = {
    **{name: name for name in ("uint8", "int8", "uint16", "int16", "uint32", "int32")},
    "float32": "float",
    "float64": "double",
    "bool": "bit",
}
NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
REST = "OME's metadata on acquisition, instrument and plate, and its annotations"
# OME has no place for a display range, so an annotation of the channel holds it.
RANGE_NAMESPACE = "napari-spatial-filters/display-range"
STEPS = {
    "X": "PhysicalSizeX",
    "Y": "PhysicalSizeY",
    "Z": "PhysicalSizeZ",
    "T": "TimeIncrement",
}
ORIGINS = {"X": "PositionX", "Y": "PositionY", "Z": "PositionZ", "T": "DeltaT"}
_MODULO_LETTERS = {
    "angle": "A",
    "phase": "P",
    "tile": "R",
    "lifetime": "H",
    "lambda": "E",
}
CREATOR = "napari-spatial-filters"
_STRUCTURE = (
    "Pixels",
    "TiffData",
    "UUID",
    "LightPath",
    "AnnotationRef",
    "MetadataOnly",
)
_UNDERSTOOD = {
    "Image": {"ID", "Name"},
    "Channel": {"ID", "Name", "Color", "SamplesPerPixel"},
}


def parse(xml: str | bytes) -> Element:
    """Parse the XML, and strip the root's namespace from the tags."""
    root = ElementTree.fromstring(xml)
    namespace = root.tag[1:].partition("}")[0] if root.tag[0] == "{" else NAMESPACE
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{namespace}}}")
    root.set("xmlns", namespace)
    return root


def pixels_of(element: Element) -> Element:
    if (pixels := element.find("Pixels")) is None:
        raise ValueError("an image in its OME-XML has no Pixels")
    return pixels


def plane_grid(pixels: Element) -> dict[str, int]:
    """The number of planes along Z, C and T, from the outermost."""
    order = pixels.attrib["DimensionOrder"][:1:-1]
    sizes = {letter: int(pixels.attrib[f"Size{letter}"]) for letter in order}
    first = pixels.find("Channel")
    samples = 1 if first is None else int(first.get("SamplesPerPixel", 1))
    return sizes | {"C": max(sizes["C"] // max(samples, 1), 1)}


def _annotations(root: Element, owner: Element) -> list[Element]:
    wanted = {link.get("ID") for link in owner.findall("{*}AnnotationRef")}
    found = root.iterfind("{*}StructuredAnnotations/*") if wanted else ()
    return [each for each in found if each.get("ID") in wanted]


def plane_axes(
    root: Element, element: Element, grid: dict[str, int]
) -> list[tuple[Axis, int]]:
    """The grid's axes, with those that a "modulo" annotation folds into them."""
    axes = []
    annotations = _annotations(root, element) + _annotations(root, pixels_of(element))
    for letter, size in grid.items():
        found = (each.find(f".//{{*}}ModuloAlong{letter}") for each in annotations)
        modulo = next((each for each in found if each is not None), None)
        count = 1 if modulo is None else _modulo_size(modulo)
        if modulo is None or count < 2 or size % count:
            axes.append((Axis(letter), size))
            continue
        inner = _MODULO_LETTERS.get(modulo.get("Type", ""), "Q")
        folded = Axis(inner, folded_into=letter if _is_current(root) else "")
        axes += [(Axis(letter), size // count), (folded, count)]
    return axes


def _modulo_size(modulo: Element) -> int:
    if "Start" not in modulo.attrib:
        return len(modulo)
    span = float(modulo.attrib["End"]) - float(modulo.attrib["Start"])
    return round(span / float(modulo.get("Step", 1))) + 1


def _is_current(root: Element) -> bool:
    return root.get("xmlns") == NAMESPACE


class _Original(NamedTuple):
    root: Element
    element: Element


def described(image: Image, root: Element, element: Element) -> Image:
    pixels = pixels_of(element)
    planes = pixels.findall("Plane")
    first = min(planes, key=plane_index, default=Element("Plane"))
    known = {}
    for letter, key in STEPS.items():
        usual = "s" if letter == "T" else "µm"
        unit = pixels.get(f"{key}Unit", usual) if key in pixels.attrib else None
        axis = Axis(letter).calibrated(pixels.get(key), unit)
        known[letter] = axis.step, axis.unit, plane_origin(first, axis)
    listed = pixels.findall("Channel")
    channels = tuple(_channel(root, each) for each in listed)
    if len(channels) == image.size("C") and any(map(Channel.says_anything, channels)):
        image = replace(image, channels=channels)
    name = element.get("Name", "")
    image = replace(image.calibrated(known), name=name, format=FORMAT)
    if not _has_more(root, element):
        return image
    if not _is_current(root):
        return image.noting(f"left out, as its schema is older than 2016: {REST}")
    return replace(image, extras={REST: Extra(_Original(root, element))})


def plane_index(plane: Element) -> Shape:
    return tuple(int(plane.get(f"The{letter}", 0)) for letter in "TCZ")


def plane_origin(plane: Element, axis: Axis) -> float:
    """The plane's position in the axis's unit, which is assumed if it has none."""
    key = ORIGINS[axis.letter]
    unit = plane.get(f"{key}Unit", "s" if axis.letter == "T" else None)
    position = Axis(axis.letter).calibrated(None, unit, plane.get(key))
    if position.unit and not axis.unit:
        return 0  # A physical position cannot be converted without a pixel size.
    return position.in_unit(axis.unit).origin


def _channel(root: Element, element: Element) -> Channel:
    colour: Any = None
    if re.fullmatch(r"-?\d+", packed := element.get("Color", "")):
        colour = tuple((int(packed) % 2**32).to_bytes(4, "big")[:3])
    channel = Channel(element.get("Name", ""), colour)
    for annotation in _annotations(root, element):
        if annotation.get("Namespace") == RANGE_NAMESPACE:
            channel = channel.with_limits([m.text for m in annotation.iter("M")])
    return channel


def _has_more(root: Element, element: Element) -> bool:
    """True if the XML has metadata that an `Image` has no field for."""
    # In our own files, Plane elements add nothing to the origin and the steps.
    is_ours = root.get("Creator", "").startswith(CREATOR)
    for each in element.iter():
        understood = _UNDERSTOOD.get(each.tag)
        if each.tag == "Plane" and is_ours:
            understood = {"TheT", "TheC", "TheZ", *ORIGINS.values()}
        if each.tag not in _STRUCTURE and (
            understood is None
            or not {key.removesuffix("Unit") for key in each.attrib} <= understood
        ):
            return True
    annotations = root.iterfind("{*}StructuredAnnotations/*")
    return any(each.get("Namespace") != RANGE_NAMESPACE for each in annotations) or any(
        not child.tag.endswith(("Image", "StructuredAnnotations")) for child in root
    )
