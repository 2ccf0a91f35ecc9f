"""HDF5, through h5py. One dataset is the picture, and all else in the file is copied."""

import math
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from autotune.core.errors import AutotuneError, import_extra
from autotune.core.space import is_number
from autotune.core.types import Array
from autotune.image.gaps import as_stored
from autotune.io.format import Format, Writer
from autotune.io.limits import check_present, check_size
from autotune.io.picture import Picture, several_or_coloured

_SPACING = "element_size_um"  # as Fiji and ilastik write it, along Z, Y and X
_RECORD = "autotune"
_UNDERSTOOD = {_SPACING, _RECORD, "_FillValue", "DIMENSION_LABELS"}
_SCALES = "DIMENSION_LIST"  # references, which only the library may set
_LISTED = 8  # names in a message
_UNUSED_LINK = "The link {} leads to another file, which is not copied or denoised."


def _h5py() -> Any:
    return import_extra("h5py", "hdf5")


def read(path: Path, name: str | None = None) -> Picture:
    with _h5py().File(path, "r") as file:
        links = _links(file)
        nodes = {label: file.get(label) for label in links}
        name = _chosen_name(file, nodes, name)
        dataset = file[name]
        check_size(dataset.shape)
        _check_stored(dataset)
        axes = "".join(dimension.label for dimension in dataset.dims).upper()
        if len(axes) != dataset.ndim or not {"Y", "X"} <= set(axes):
            axes = ""
        sizes = np.ravel(dataset.attrs.get(_SPACING, []))[::-1][: min(dataset.ndim, 3)]
        steps = zip("XYZ", sizes.tolist(), strict=False)
        nodata = next(iter(np.ravel(dataset.attrs.get("_FillValue", [])).tolist()), None)
        others = [node for node in (file, *nodes.values()) if node is not None and node != dataset]
        has_other_data = any(node.attrs or hasattr(node, "shape") for node in others)
        has_more = has_other_data or set(dataset.attrs) - _UNDERSTOOD
        external = [label for label, link in links.items() if hasattr(link, "filename")]
        unused = [label for label in external if nodes[label] != dataset and not name.startswith(f"{label}/")]

        return Picture(
            dataset[...],
            axes or None,
            spacing={axis: float(size) for axis, size in steps if axis in (axes or "XYZ")},
            format="hdf5",
            native=path,
            nodata=nodata if is_number(nodata) else None,
            extras=frozenset(["HDF5 attributes and other datasets"] if has_more else []),
            notes=(_UNUSED_LINK.format(unused[0]),) if unused else (),
            part=name,
        )


def _chosen_name(file: Any, nodes: dict[str, Any], wanted: str | None) -> str:
    """Return the dataset that the user named, or the only image. An image with several names counts once."""
    first_names: dict[Any, str] = {}
    for label, node in nodes.items():
        if _is_image(node):
            first_names.setdefault(node, label)
    images = list(first_names.values())
    if wanted is None and len(images) == 1:
        return images[0]
    name = (wanted or "").strip("/")
    if name and _is_image(file.get(name)):
        return name
    if not images:
        raise AutotuneError("it holds no image")
    cause = f"it has no image called {name!r}" if name else "it holds several images"
    raise AutotuneError(f"{cause}: name one with --dataset, from {', '.join(images[:_LISTED])}")


def _check_stored(dataset: Any) -> None:
    """What was never written takes no room in the file, but would fill memory."""
    if dataset.is_virtual or dataset.external:
        return
    if dataset.chunks:
        listed = math.prod(
            math.ceil(size / chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)
        )
        check_present(dataset.id.get_num_chunks(), listed, "chunks", dataset.nbytes)
    else:
        check_present(dataset.id.get_storage_size(), dataset.nbytes, "bytes", dataset.nbytes)


def _links(file: Any) -> dict[str, Any]:
    """Every name in the file. An object may have several, and may lie in another file."""
    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    return links


def _is_image(node: Any) -> bool:
    shape = getattr(node, "shape", None) or ()
    return len(shape) >= 2 and node.dtype.kind in "uifc" and sorted(shape)[-2] >= 8


def problem(picture: Picture) -> str | None:
    _h5py()
    return several_or_coloured(picture)


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels = np.asarray(picture.pixels)
    if picture.native:
        with picture.native.open("rb") as source:
            shutil.copyfileobj(source, file)
    with _h5py().File(file, "r+" if picture.native else "w") as output:
        if picture.native:
            with _h5py().File(picture.native, "r") as original:
                dataset = _replaced(original, output, picture.part or "", pixels)
        else:
            dataset = output.create_dataset("image", data=pixels)
            for dimension, letter in zip(dataset.dims, picture.axes or "", strict=False):
                dimension.label = letter.lower()
            if {"X", "Y"} <= picture.spacing.keys():
                dataset.attrs[_SPACING] = [picture.spacing[axis] for axis in "ZYX" if axis in picture.spacing]
        value = as_stored(picture.nodata, pixels.dtype)
        if value is not None:
            dataset.attrs["_FillValue"] = value
        if picture.record:
            dataset.attrs[_RECORD] = picture.record


def _replaced(original: Any, output: Any, name: str, pixels: Array) -> Any:
    """Links are followed in `original` alone, so that nothing is ever written through one to an input."""
    old = original[name]
    inside = old.file == original
    if inside and old.dtype == pixels.dtype and not old.is_virtual and not old.external:
        output[name][...] = pixels
        return output[name]
    compression = old.compression if old.compression in ("gzip", "lzf") else None
    dataset = output.create_dataset(None, data=pixels, chunks=old.chunks, compression=compression)
    dataset.attrs.update({key: old.attrs[key] for key in old.attrs if key != _SCALES})
    parts = name.split("/")
    for group in ("/".join(parts[:count]) for count in range(1, len(parts))):
        if original[group].file != original:  # it becomes a group of its own, with links to the rest
            _unlink(output, group)
            output.create_group(group).attrs.update(original[group].attrs)
            for member in original[group]:
                place = str(Path(original[group].file.filename).absolute())
                output[f"{group}/{member}"] = _h5py().ExternalLink(place, f"{original[group].name}/{member}")
    scales = [
        (axis, scale.name)
        for axis, dimension in enumerate(old.dims)
        for scale in dimension.values()
        if inside
    ]
    for axis, scale in scales:
        output[name].dims[axis].detach_scale(output[scale])
    links = _links(original).items()
    aliases = [
        label
        for label, link in links
        if not isinstance(link, _h5py().SoftLink) and original.get(label) == old
    ]
    for label in aliases or [name]:
        _unlink(output, label)
        output[label] = dataset
    for axis, scale in scales:
        dataset.dims[axis].attach_scale(output[scale])
    return dataset


def _unlink(output: Any, name: str) -> None:
    group, _, last = name.rpartition("/")
    output[group or "/"].id.unlink(last.encode())


def _would_delete(target: Path, picture: Picture) -> list[str]:
    """Our own dataset may go, and so may what is copied from the input again. Nothing else may."""
    with ExitStack() as stack:
        file = stack.enter_context(_h5py().File(target, "r"))
        source = stack.enter_context(_h5py().File(picture.native, "r")) if picture.native else {}
        nodes = {name: file.get(name) for name in ("/", *_links(file))}
        ours = [name for name, node in nodes.items() if node is not None and _RECORD in node.attrs]
        # A dataset of ours under another name was denoised by an earlier run, and is not written again.
        ours = [name for name in ours if nodes[name] == file.get(picture.part if picture.native else "image")]
        lost = [
            name for name, node in nodes.items() if name not in ours and not _is_copy(node, source.get(name))
        ]
    return ["the file's attributes" if name == "/" else name for name in lost]


def _is_copy(node: Any, original: Any) -> bool:
    if node is None:  # a broken link
        return True
    if original is None:
        return node.name == "/" and not node.attrs
    if set(node.attrs) - set(original.attrs):
        return False
    if not hasattr(node, "shape") or node.file == original.file:
        return True
    if node.shape != getattr(original, "shape", ()):
        return False
    parts = range(len(node)) if node.ndim > 2 else [()]
    return all(_content(node[part]) == _content(original[part]) for part in parts)


def _content(values: Any) -> Any:
    array = np.asarray(values)
    return repr(array.tolist()) if array.dtype.hasobject else array.tobytes()


def _recognises(path: Path, start: bytes) -> bool:
    return any(start.startswith(b"\x89HDF", at) for at in (0, 512, 1024))


FORMATS = [
    Format(
        "hdf5",
        (".h5", ".hdf5", ".he5", ".nxs"),
        _recognises,
        read,
        Writer(write, problem, would_delete=_would_delete),
        read_part=read,
    )
]
