"""OME-Zarr (0.4 and 0.5) and plain Zarr arrays. Large ones stay on disk."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.plain import plain
from autotune.core.space import is_number
from autotune.core.threads import thread_count
from autotune.core.words import applicable
from autotune.image.frames import IN_MEMORY
from autotune.image.pixels import cast
from autotune.io.format import Format, Writer
from autotune.io.formats.zarr_contents import would_delete
from autotune.io.limits import check_size
from autotune.io.on_disk import store_lazily
from autotune.io.picture import Picture, several_or_coloured

_MOST_VALUES = 10**13
_MICROMETRES = {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3}
_KINDS = {"t": "time", "c": "channel"}


@dataclass(frozen=True)
class Store:
    path: Path
    levels: list[str]  # the arrays of the pyramid, largest first


def read(path: Path) -> Picture:
    zarr = import_extra("zarr", "zarr")
    with zarr.config.set({"threading.max_workers": thread_count()}):
        return _read(zarr.open(str(path), mode="r"), path)


def _read(node: Any, path: Path) -> Picture:
    levels = [""]
    spacing = {}
    channels = []
    if hasattr(node, "shape"):
        array = node
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS") or []
    else:
        pyramids = node.attrs.get("ome", node.attrs).get("multiscales")
        if not pyramids:
            raise AutotuneError("this Zarr group is not an OME-Zarr image; name one of the images inside it")
        channels = node.attrs.get("ome", node.attrs).get("omero", {}).get("channels", [])
        levels = [level["path"] for level in pyramids[0]["datasets"]]
        array = node[levels[0]]
        axes = [
            axis if isinstance(axis, dict) else {"name": axis} for axis in pyramids[0].get("axes", "tczyx")
        ]
        names = ["c" if axis.get("type") == "channel" else axis["name"] for axis in axes]
        scales = pyramids[0]["datasets"][0].get("coordinateTransformations", [{}])[0].get("scale", [])
        for axis, scale in zip(axes, scales, strict=False):
            if axis.get("unit") in _MICROMETRES:
                spacing[axis["name"].upper()] = scale * _MICROMETRES[axis["unit"]]
    if math.prod(array.shape) > _MOST_VALUES:
        raise AutotuneError(
            f"its header claims shape {array.shape}, over the limit of {_MOST_VALUES:,} values"
        )
    check_size(array.chunks)
    if array.nbytes > IN_MEMORY and not array.nchunks_initialized:
        raise AutotuneError(f"its header claims shape {array.shape}, but none of its chunks is there")
    letters = "".join(str(name).upper() if str(name).upper() in tuple("TCZYX") else "I" for name in names)
    known = len(letters) == array.ndim and {"Y", "X"} <= set(letters)
    pixels = array[...] if array.nbytes <= IN_MEMORY else array
    nodata = array.attrs.get("nodata", array.attrs.get("_FillValue"))
    own = set(node.attrs) - {"ome", "multiscales", "omero", "nodata", "autotune"}
    extras = {"Zarr attributes": own, "pyramid": len(levels) > 1, "labels": (path / "labels").is_dir()}
    return Picture(
        pixels,
        letters if known else None,
        spacing=spacing,
        format="zarr",
        native=Store(path, levels),
        nodata=nodata if is_number(nodata) else None,
        channel_names=tuple(str(channel["label"]) for channel in channels if "label" in channel),
        extras=frozenset(applicable(extras)),
    )


def problem(picture: Picture) -> str | None:
    import_extra("zarr", "zarr")
    if cause := several_or_coloured(picture):
        return cause
    return None if picture.format == "zarr" or _ome_names(picture) else f"the axes {picture.axes}"


def write(folder: Path, picture: Picture, target: Path) -> None:
    zarr = import_extra("zarr", "zarr")
    with zarr.config.set({"threading.max_workers": thread_count()}):
        _write(zarr, folder, picture)


def _write(zarr: Any, folder: Path, picture: Picture) -> None:
    dask_array = import_extra("dask.array", "zarr")
    native: Store | None = picture.native
    if native is None:
        _write_afresh(zarr, folder, picture)
        return
    # Everything but the pyramid's chunks is copied: attributes, labels, tables and array settings.
    emptied = {native.path / level for level in native.levels}
    shutil.copytree(
        native.path,
        folder,
        ignore=lambda at, names: (
            set(names) - {"zarr.json", ".zarray", ".zattrs"} if Path(at) in emptied else ()
        ),
        copy_function=shutil.copyfile,
    )
    for inner in [folder, *folder.rglob("*/")]:  # a read-only source must not make a read-only copy
        inner.chmod(inner.stat().st_mode | 0o700)
    pixels = picture.pixels
    for index, level in enumerate(native.levels):
        array = zarr.open_array(str(folder / level), mode="r+")
        if array.dtype.name != pixels.dtype.name:
            array = _retyped(zarr, folder / level, array, pixels.dtype)
        if picture.nodata is not None and not index and "_FillValue" not in array.attrs:
            array.attrs["nodata"] = plain(picture.nodata)
        if picture.record and not index:
            array.attrs["autotune"] = picture.record
        if index:
            pixels = _shrunk(dask_array, pixels, array.shape)
        _fill(array, pixels)
        pixels = array


def _fill(array: Any, pixels: Any) -> None:
    if isinstance(pixels, np.ndarray):
        array[...] = pixels
    else:
        # Two tasks must never write one chunk.
        units = array.shards or array.chunks
        sizes = [
            max(1, round(size / unit)) * unit for size, unit in zip(pixels.chunksize, units, strict=True)
        ]
        store_lazily(pixels.rechunk(sizes), array)


def _retyped(zarr: Any, place: Path, array: Any, dtype: Any) -> Any:
    """Replace an array that has no chunks yet by one of another type."""
    return zarr.create_array(
        str(place),
        shape=array.shape,
        dtype=dtype,
        chunks=array.chunks,
        shards=array.shards,
        attributes=array.attrs.asdict(),
        dimension_names=getattr(array.metadata, "dimension_names", None),
        zarr_format=array.metadata.zarr_format,
        overwrite=True,
    )


def _shrunk(dask_array: Any, source: Any, shape: tuple[int, ...]) -> Any:
    """Average a level down to the next one's shape."""
    factors = [max(1, round(large / small)) for large, small in zip(source.shape, shape, strict=True)]
    lazy = dask_array.from_array(
        source, [unit * factor for unit, factor in zip(source.chunks, factors, strict=True)]
    )
    wanted = np.multiply(shape, factors)
    if any(abs(a - b) >= factor for a, b, factor in zip(wanted, source.shape, factors, strict=True)):
        for axis, (large, small) in enumerate(zip(source.shape, shape, strict=True)):  # not a whole ratio
            lazy = dask_array.take(lazy, ((np.arange(small) + 0.5) * large / small).astype(int), axis)
        return lazy
    lazy = lazy[tuple(map(slice, wanted))]
    lazy = dask_array.pad(lazy, [(0, int(a - b)) for a, b in zip(wanted, lazy.shape, strict=True)], "edge")
    mean = dask_array.coarsen(np.mean, lazy.astype(float), dict(enumerate(factors)))
    return mean.map_blocks(cast, source.dtype, dtype=source.dtype)


def _ome_names(picture: Picture) -> str | None:
    """Name the axes from t, c, z, y and x, if they fit."""
    axes = (picture.with_axes(None).axes or "").replace("S", "C").lower()
    spare = iter(letter for letter in ("czt" if "e" in axes else "zt") if letter not in axes)
    names = "".join(letter if letter in "tczyx" else next(spare, "y") for letter in axes)
    return names if len(set(names)) == len(names) else None


def _write_afresh(zarr: Any, folder: Path, picture: Picture) -> None:
    unordered = _ome_names(picture) or ""
    names = sorted(unordered, key="tczyx".index)  # the order that OME-Zarr prescribes
    pixels = picture.pixels if hasattr(picture.pixels, "transpose") else np.asarray(picture.pixels)
    pixels = pixels.transpose([unordered.index(name) for name in names])
    axes = [
        {"name": name, "type": _KINDS.get(name, "space")}
        | ({"unit": "micrometer"} if name.upper() in picture.spacing else {})
        for name in names
    ]
    scale = {"type": "scale", "scale": [picture.spacing.get(name.upper(), 1.0) for name in names]}
    pyramid = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}
    facts: dict[str, Any] = {"version": "0.5", "multiscales": [pyramid]}
    if picture.channel_names:
        facts["omero"] = {"channels": [{"label": name} for name in picture.channel_names]}
    attributes: dict[str, Any] = {}
    if picture.nodata is not None:
        attributes["nodata"] = plain(picture.nodata)
    if picture.record:
        attributes["autotune"] = picture.record
    group = zarr.open_group(str(folder), mode="w", attributes={"ome": facts})
    array = group.create_array(
        "0",
        shape=pixels.shape,
        dtype=pixels.dtype.newbyteorder("="),
        chunks=tuple(
            min(size, 1024 if name in "yx" else 1) for name, size in zip(names, pixels.shape, strict=True)
        ),
        dimension_names=names,
        attributes=attributes,
    )
    _fill(array, pixels)


def _is_store(path: Path, start: bytes) -> bool:
    return path.is_dir() and any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


FORMATS = [
    Format(
        "zarr",
        (".zarr",),
        _is_store,
        read,
        Writer(
            write,
            problem,
            folder=True,
            would_delete=would_delete,
            advice="choose another name, or a new image inside the store, as in {path}/denoised.zarr",
        ),
    )
]
