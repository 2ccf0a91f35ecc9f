"""What an existing Zarr store holds besides an earlier output of ours."""

import filecmp
import json
import os
import re
from pathlib import Path
from typing import Any

from autotune.io.format import CLUTTER
from autotune.io.picture import Picture

_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")
_CHUNK = re.compile(r"c|(c\.)?\d+(\.\d+)*")
_IMAGE_ATTRIBUTES = ("ome", "multiscales", "omero", "nodata", "autotune")


def would_delete(store: Path, picture: Picture) -> list[str]:
    """Our own pyramid may go, and so may what is copied from the input again. Nothing else may."""
    levels = _own_levels(store)
    if not levels:
        names = sorted(set(os.listdir(store)) - set(CLUTTER))
        members = [name for name in names if name not in _METADATA and not (store / "c").is_dir()]
        return members or (["an array or attributes that autotune did not write"] if names else [])
    source = picture.native.path if picture.native else None
    lost = []
    for folder, inner, names in os.walk(store):
        place = Path(folder).relative_to(store)
        if place in levels:
            inner[:] = [name for name in inner if not _CHUNK.fullmatch(name)]
            names = [name for name in names if not _CHUNK.fullmatch(name)]
        if place in (Path(), *levels) or any(place in level.parents for level in levels):
            names = [name for name in names if name not in _METADATA]
            copied = _attributes(source / place) if source else {}
            lost += [
                f"the attribute {name}"
                for name, value in _attributes(Path(folder)).items()
                if name not in _IMAGE_ATTRIBUTES and copied.get(name) != value
            ]
        for name in sorted(set(names) - set(CLUTTER)):
            if not (source and _is_copy(store / place / name, source / place / name)):
                lost.append((place / name).parts[0])
    return list(dict.fromkeys(lost))


def _own_levels(store: Path) -> list[Path]:
    """Return the arrays of the store's pyramid, if the first has our record."""
    attributes = _attributes(store)
    pyramids = attributes.get("ome", attributes).get("multiscales")
    levels = [Path(level["path"]) for level in pyramids[0]["datasets"]] if pyramids else [Path()]
    return levels if "autotune" in _attributes(store / levels[0]) else []


def _attributes(node: Path) -> dict[str, Any]:
    if (node / "zarr.json").is_file():
        return dict(json.loads((node / "zarr.json").read_bytes()).get("attributes", {}))
    return dict(json.loads((node / ".zattrs").read_bytes())) if (node / ".zattrs").is_file() else {}


def _is_copy(file: Path, original: Path) -> bool:
    return original.is_file() and filecmp.cmp(file, original, shallow=False)
