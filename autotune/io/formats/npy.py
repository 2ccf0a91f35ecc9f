"""NumPy's own format. Object arrays, which would be unpickled, are refused."""

import math
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as header

from autotune.core.errors import AutotuneError
from autotune.io.format import Format, Writer, starts_with
from autotune.io.limits import check_size
from autotune.io.on_disk import Raw, stays_on_disk
from autotune.io.picture import Picture, several_or_coloured


def read(path: Path) -> Picture:
    with path.open("rb") as file:
        old = header.read_magic(file) == (1, 0)
        read_header = header.read_array_header_1_0 if old else header.read_array_header_2_0
        shape, by_columns, dtype = read_header(file)
        start = file.tell()
    if dtype.hasobject:
        raise AutotuneError("it holds Python objects, not an image")
    check_size(shape, most_in_file=path.stat().st_size / max(dtype.itemsize, 1))
    if not by_columns and stays_on_disk(math.prod(shape) * dtype.itemsize):
        return Picture(Raw(shape, dtype, path.absolute(), start), format="npy")
    return Picture(np.load(path, allow_pickle=False), format="npy")


def write(file: BinaryIO, picture: Picture, target: Path) -> None:
    pixels = picture.pixels
    if isinstance(pixels, Raw):
        header.write_array_header_1_0(
            file, {"descr": pixels.dtype.str, "fortran_order": False, "shape": pixels.shape}
        )
        file.writelines(pixels.part(pixels.shape[0], index).data for index in range(pixels.shape[0]))
        return
    np.save(file, np.asarray(picture.pixels), allow_pickle=False)


FORMATS = [Format("npy", (".npy",), starts_with(b"\x93NUMPY"), read, Writer(write, several_or_coloured))]
