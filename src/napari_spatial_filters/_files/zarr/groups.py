"""Stores of many images, such as plates and what bioformats2raw writes.

A result is filled in image by image. The groups get their metadata last, so that an
unfinished plate does not open as one.
"""

import json
from pathlib import Path
from typing import Any

from ..atomic import staged, write_text
from .nodes import RECIPE_KEY, Node, has_zarr_metadata

XML_FOLDER, XML_NAME = "OME", "METADATA.ome.xml"


class ImageGroup:
    def __init__(self, root: Node) -> None:
        self.root = root
        self.images: list[Node] = []
        self.groups: list[Node] = []
        # The reason for each path that is skipped.
        self.left_out: dict[str, str] = {}
        if not self._visit(root):
            inside = ", ".join(child.path for child in root.children()[:5])
            raise ValueError(
                f"it is a group that holds {inside or 'nothing'}; "
                "give the path of one array"
            )

    def _visit(self, group: Node) -> bool:
        """Collect the images and groups under `group`. True if it has an image."""
        count, others = len(self.images), []
        well_images = _listed(group, "well", "images")
        for child in group.children():
            try:
                is_array, is_image = child.is_array, child.is_image
            except ValueError:  # Damaged metadata is reported when the image is read.
                is_array, is_image = False, True
            # Keep a listed image without metadata, so that it is reported as failed.
            if (is_image and not is_array) or child.location.name in well_images:
                self.images.append(child)
            elif child.path == XML_FOLDER:
                self.groups.append(child)
            elif is_array or not self._visit(child):
                others.append(child.path)
        if len(self.images) == count:
            return False
        self.groups.append(group)
        self.left_out |= dict.fromkeys(others, "not an OME-Zarr image")
        for name in well_images + _listed(group, "plate", "wells"):
            if not (group / name).location.is_dir():
                self.left_out[(group / name).path] = "missing from the plate"
        return True

    def begin(self, target: Path) -> None:
        """Make the groups that `target` lacks, without their metadata."""
        if has_zarr_metadata(target) and Node.open(target).is_image:
            raise FileExistsError(f"{target} is a single image; see --overwrite")
        if not (target.is_dir() and any(target.iterdir())):
            with staged(target) as draft:
                write_group(draft, self.root.zarr_format, {})
        for group in self.groups:
            if not (target / group.path).is_dir():
                write_group(target / group.path, self.root.zarr_format, {})

    def finish(self, target: Path) -> None:
        result = Node.open(target)
        self._copy_xml(result)
        recipe = (result / self.images[0].path).attributes.get(RECIPE_KEY)
        for group in self.groups:  # The root is last.
            own = {RECIPE_KEY: recipe} if group is self.root else {}
            attributes = group.attributes | own
            write_group(target / group.path, self.root.zarr_format, attributes)

    def _copy_xml(self, result: Node) -> None:
        file = (self.root / XML_FOLDER).location / XML_NAME
        if not file.is_file():
            return
        from ..tiff import ome_writing, ome_xml
        from .reading import read_node

        root = ome_xml.parse(file.read_bytes())
        filtered = [image.path for image in self.images]
        paths = (self.root / XML_FOLDER).ome.get("series") or filtered
        for element, path in zip(root.findall("Image"), paths, strict=False):
            if path in filtered:
                image, pixels = read_node(result / path), ome_xml.pixels_of(element)
                sizes = {letter: image.size(letter) for letter in "XYZCT"}
                ome_writing.set_size(pixels, sizes, image.data.dtype)
        text = ome_writing.serialized(root).decode()
        _write_if_new(result.store / XML_FOLDER / XML_NAME, text)


def _listed(group: Node, key: str, entries: str) -> list[str]:
    return [entry["path"] for entry in group.ome.get(key, {}).get(entries, [])]


def write_group(folder: Path, zarr_format: int, attributes: dict[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    files: dict[str, Any] = {".zgroup": {"zarr_format": 2}, ".zattrs": attributes}
    if zarr_format == 3:
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        files = {"zarr.json": group}
    for name, content in files.items():
        _write_if_new(folder / name, json.dumps(content, indent=2))


def _write_if_new(path: Path, text: str) -> None:
    if not (path.is_file() and path.read_bytes() == text.encode()):
        write_text(path, text)
