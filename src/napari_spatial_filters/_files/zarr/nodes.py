"""The groups and arrays of a zarr store, in a folder or a zip file."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..._base.cached import cached_property

_METADATA_FILES = ("zarr.json", ".zarray", ".zgroup")
RECIPE_KEY = "spatial_filters"

Location = Path | zipfile.Path


def has_zarr_metadata(folder: Location) -> bool:
    if isinstance(folder, Path) and not folder.is_dir():
        return False
    return any((folder / name).is_file() for name in _METADATA_FILES)


@dataclass(frozen=True)
class Node:
    """A group or array. Reads its JSON directly, as a plate has thousands of nodes."""

    # The folder or zip file that was opened.
    store: Path
    location: Location
    # Relative to the root of the store.
    path: str = ""

    @classmethod
    def open(cls, store: Path) -> "Node":
        top: Location = store if store.is_dir() else zipfile.Path(store)
        if not store.is_dir() and not has_zarr_metadata(top):
            # A zip file may hold the store's folder rather than its content.
            inside: list[Location] = list(top.iterdir())
            top = next(filter(has_zarr_metadata, inside), top)
        if not has_zarr_metadata(top):
            raise ValueError("it has no zarr metadata")
        return cls(store, top)

    def __truediv__(self, name: str) -> "Node":
        return Node(self.store, self.location / name, f"{self.path}/{name}".strip("/"))

    def _json(self, name: str) -> dict[str, Any]:
        file = self.location / name
        return dict(json.loads(file.read_bytes())) if file.is_file() else {}

    @cached_property
    def zarr_format(self) -> Literal[2, 3]:
        return 3 if (self.location / "zarr.json").is_file() else 2

    @cached_property
    def is_array(self) -> bool:
        is_old_array = (self.location / ".zarray").is_file()
        return is_old_array or self._json("zarr.json").get("node_type") == "array"

    @cached_property
    def attributes(self) -> dict[str, Any]:
        if self.zarr_format == 2:
            return self._json(".zattrs")
        return dict(self._json("zarr.json").get("attributes") or {})

    @property
    def ome(self) -> dict[str, Any]:
        return dict(self.attributes.get("ome", self.attributes))

    @property
    def is_image(self) -> bool:
        return self.is_array or "multiscales" in self.ome

    def children(self) -> list["Node"]:
        """Sorted so that numbers are in numeric order: 2 comes before 10."""
        names = [
            each.name
            for each in self.location.iterdir()
            if each.is_dir() and not each.name.startswith(".")
        ]
        return [self / name for name in sorted(names, key=lambda n: (len(n), n))]

    def array(self) -> Any:
        import zarr

        if isinstance(self.location, Path):
            return zarr.open_array(self.location, mode="r")
        store = zarr.storage.ZipStore(self.store, mode="r")
        return zarr.open_array(store, path=self.location.at.strip("/"), mode="r")


def file_sizes(folder: Location) -> Iterator[int]:
    for each in folder.iterdir():
        if each.is_dir():
            yield from file_sizes(each)
        elif isinstance(each, Path):
            yield each.stat().st_size
        else:
            yield each.root.getinfo(each.at).compress_size


def copy_folder(folder: Location, target: Path) -> None:
    target.mkdir()
    for each in folder.iterdir():
        if each.is_dir():
            copy_folder(each, target / each.name)
        else:
            (target / each.name).write_bytes(each.read_bytes())
