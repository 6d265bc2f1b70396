"""OME-TIFF: which page of which file holds each plane of each image."""

import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import tifffile

from ..._base.axes import axes_of
from ..image import Image
from ..limits import check_declared_size
from . import ome_xml, tags
from .pages import Page, stack

COMPANION_SUFFIX = ".companion.ome"


class LostMetadataError(ValueError):
    """The OME-XML is missing or damaged, though the pixels may be intact."""


class _Entry(NamedTuple):
    """An Image element, and the file of each of its TiffData."""

    element: Element
    blocks: list[tuple[Element, Path]]

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(path for _, path in self.blocks))


class OmeSet:
    """All images that one file's OME-XML lists, in that file or in others."""

    def __init__(self, path: Path, xml: str | bytes) -> None:
        self.path, self.root = path, ome_xml.parse(xml)
        own_uuid, holder = self.root.get("UUID"), path
        if (pointer := self.root.find("BinaryOnly")) is not None:
            holder = _beside(path, pointer.attrib["MetadataFile"])
            self.root = ome_xml.parse(_xml_in(holder))
        self.holder = holder

        links = list(self.root.iter("UUID"))
        names = {link.get("FileName") for link in links} - {None}
        by_uuid = {e.text: e.get("FileName") for e in links if e.get("FileName")}
        # A file that was renamed or copied still lists its old name.
        own_name: str | None = path.name
        if path.name not in {PureWindowsPath(name or "").name for name in names}:
            is_alone = len(names) == 1 and holder == path and not is_companion(path)
            own_name = next(iter(names)) if is_alone else by_uuid.get(own_uuid)

        def file_of(block: Element) -> Path:
            if (link := block.find("UUID")) is None:
                return holder
            name = link.get("FileName", by_uuid.get(link.text))
            if name is None:
                return holder
            return path if name == own_name else _beside(path, name)

        self._entries = [
            _Entry(element, [(block, file_of(block)) for block in blocks])
            for element in self.root.findall("Image")
            if (blocks := element.findall("Pixels/TiffData"))
        ]
        is_listed = any(path in entry.files for entry in self._entries)
        if self._entries and not is_listed and not is_companion(path):
            raise ValueError(
                "it belongs to a set of OME-TIFF files that does not list it; "
                "give it back its name"
            )

    def groups(self) -> list[list[Path]]:
        """The files of the set, grouped so that no image spans two groups."""
        group_of: dict[Path, list[Path]] = {}
        for entry in self._entries:
            around = (file for own in entry.files for file in group_of.get(own, [own]))
            joined = list(dict.fromkeys(around))
            group_of |= dict.fromkeys(joined, joined)
        return list({id(group): group for group in group_of.values()}.values())

    def images(self, files: list[Path]) -> list[Image]:
        """The images in one of `groups()`."""
        if missing := [file.name for file in files if not file.is_file()]:
            raise ValueError(f"{missing[0]} holds some of its planes, and is missing")
        stored, wanted = sum(file.stat().st_size for file in files), set(files)
        with closing(_PageReader()) as reader:
            images = [
                self._image(entry, reader, stored, files)
                for entry in self._entries
                if entry.blocks[0][1] in wanted
            ]
        if reader.unused:
            note = "pages that its OME-XML does not mention are left out"
            images[0] = images[0].noting(note)
        return images

    def _image(
        self, entry: _Entry, reader: "_PageReader", stored: int, files: list[Path]
    ) -> Image:
        pixels = ome_xml.pixels_of(entry.element)
        grid = ome_xml.plane_grid(pixels)
        height, width = (int(pixels.attrib[f"Size{letter}"]) for letter in "YX")
        check_declared_size((*grid.values(), height, width), 1, [stored])
        places = _places(entry, grid, reader)
        first = reader.page(*places[0])
        if (first.imagelength, first.imagewidth) != (height, width):
            raise ValueError(
                f"its OME-XML says {height}×{width} pixels, but the page has "
                f"{first.imagelength}×{first.imagewidth}"
            )
        # Some writers count a colour's samples as channels, and do not say so.
        if first.samplesperpixel > 1 and grid["C"] == int(pixels.attrib["SizeC"]):
            grid["C"] = max(grid["C"] // first.samplesperpixel, 1)
            places = _places(entry, grid, reader)
        if (count := math.prod(grid.values())) > len(places):
            raise ValueError(f"{count - len(places)} of its {count} planes are missing")
        ordered = [places[at] for at in range(count)]
        pages = [Page(reader.page(*place)) for place in ordered]

        sized_axes = ome_xml.plane_axes(self.root, entry.element, grid)
        axes, shape = zip(*sized_axes, strict=True)
        first = reader.page(*ordered[0])
        data = stack(pages, shape + first.shape)
        image = tags.with_tags(Image(data, axes + axes_of(first.axes)), first, pages)
        if levels := list(first.pages or ()):
            image = image.with_pyramid([shape + level.shape for level in levels])
        image = ome_xml.described(image, self.root, entry.element)
        if len(files) > 1:
            members = np.array([files.index(path) for path, _ in ordered])
            image = replace(image, storage=image.storage._replace(files=members))
        has_tables = first.photometric == tifffile.PHOTOMETRIC.PALETTE
        if has_tables and grid["C"] == image.size("C"):
            stride = math.prod(list(grid.values())[list(grid).index("C") + 1 :])
            channel_starts = ordered[: grid["C"] * stride : stride]
            tables = [tags.colour_table(reader.page(*at)) for at in channel_starts]
            image = tags.tinted(image, tables)
        return image.squeezed()


def _places(
    entry: _Entry, grid: dict[str, int], reader: "_PageReader"
) -> dict[int, tuple[Path, int]]:
    """The file and page of each plane, by the plane's number."""
    places, total = {}, math.prod(grid.values())
    for block, path in entry.blocks:
        start = [int(block.get(f"First{letter}", 0)) for letter in grid]
        if any(not 0 <= at < n for at, n in zip(start, grid.values(), strict=True)):
            continue
        plane = int(np.ravel_multi_index(start, tuple(grid.values())))
        page, available = int(block.get("IFD", 0)), reader.count(path)
        usual = 1 if "IFD" in block.attrib else available
        count = int(block.get("PlaneCount", block.get("NumPlanes", 0))) or usual
        for at in range(min(count, total - plane, available - page)):
            places[plane + at] = path, page + at
    if 0 not in places:
        raise ValueError("its first plane is missing")
    return places


class _PageReader:
    """Keeps one file open at a time, because a set can have thousands."""

    def __init__(self) -> None:
        self._files: dict[Path, tifffile.TiffFile] = {}
        self._current: Any = None
        self._used: set[tuple[Path, int]] = set()
        self._counts: dict[Path, int] = {}

    def close(self) -> None:
        if self._current is not None:
            self._current.close()

    def _open(self, path: Path) -> tifffile.TiffFile:
        if self._current is not self._files.get(path):
            self.close()
        if path not in self._files:
            self._files[path] = tifffile.TiffFile(path)
        self._current = self._files[path]
        self._current.filehandle.open()
        return self._current

    def count(self, path: Path) -> int:
        if path not in self._counts:
            self._counts[path] = len(self._open(path).pages)
        return self._counts[path]

    def page(self, path: Path, index: int) -> Any:
        self._used.add((path, index))
        return self._open(path).pages[index]

    @property
    def unused(self) -> int:
        return sum(self._counts.values()) - len(self._used)


def is_companion(path: Path) -> bool:
    return path.name.lower().endswith(COMPANION_SUFFIX)


def _beside(path: Path, name: str) -> Path:
    """Find a file named in `path`'s XML. An outside path counts by its name only."""
    relative = PureWindowsPath(name)
    if relative.anchor or ".." in relative.parts:
        return path.with_name(relative.name)
    return path.parent.joinpath(*relative.parts)


def _xml_in(path: Path) -> str | bytes:
    if not path.is_file():
        raise LostMetadataError(f"its OME-XML is in {path.name}, which is missing")
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with tifffile.TiffFile(path) as file:
        return file.ome_metadata or ""


def open_set(path: Path) -> OmeSet | None:
    """The set that `path` belongs to, or None if it is not an OME-TIFF."""
    xml = _xml_in(path)
    try:
        found = OmeSet(path, xml) if xml else None
    except ParseError as error:
        raise LostMetadataError(f"its OME-XML is damaged: {error}") from None
    return found if found and found.groups() else None
