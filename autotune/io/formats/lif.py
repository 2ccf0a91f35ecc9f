"""Leica LIF, through liffile."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from autotune.core.errors import import_extra
from autotune.io.format import Format
from autotune.io.limits import check_size
from autotune.io.picture import Picture
from autotune.io.scenes import of_instrument, of_scenes, split_along


def read(path: Path) -> Picture:
    with import_extra("liffile", "microscopy").LifFile(path) as file:
        return of_scenes(
            [scene for image in file.images if not image.is_flim for scene in from_library(image)]
        )


def from_library(image: Any) -> list[Picture]:
    check_size(tuple(image.sizes.values()))
    steps = {
        axis: values for axis, values in image.coords.items() if axis in ("Z", "Y", "X") and len(values) > 1
    }
    spacing = {axis: 1e6 * abs(values[-1] - values[0]) / (len(values) - 1) for axis, values in steps.items()}
    described = image.xml_element.findall("./Data/Image/ImageDescription/Channels/ChannelDescription")
    # The look-up table's name is only the colour in which a channel was shown.
    names = tuple(channel.findtext("./ChannelProperty[Key='DyeName']/Value", "") for channel in described)
    names = names if "C" in image.sizes and all(names) else ()
    times = image.coords.get("T", ())
    interval = float(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else None
    # M counts the tiles of a scan, and the lambdas are sweeps of emission and of excitation.
    letters = {"λ": "E", "Λ": "L" if "λ" in image.sizes else "E"} | {name: name for name in "TCZYXSM"}
    whole = Picture(image.asarray(), "".join(letters.get(name, "L") for name in image.sizes))
    if not {"Y", "X"} <= set(whole.axes or ""):  # a line scan, or a cut along Z
        whole = replace(whole, axes=(whole.axes or "")[:-2].replace("Y", "L").replace("X", "L") + "YX")
        spacing = {new: spacing.get(old, 0) for new, old in zip("YX", list(image.sizes)[-2:], strict=False)}
    pictures = [
        of_instrument(tile.pixels, tile.axes or "", "lif", spacing, channel_names=names, interval=interval)
        for tile in split_along(whole, "M")
    ]
    return [scene for picture in pictures for scene in split_along(picture, "I")]


def _recognises(path: Path, start: bytes) -> bool:
    return start[:4] == b"\x70\0\0\0" and start[8:9] == b"\x2a"


FORMATS = [Format("lif", (), _recognises, read, None, (".lif",), ".ome.tif")]
