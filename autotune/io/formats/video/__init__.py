"""Video in MP4, MOV, Matroska and Y4M files, through PyAV. Frames are streamed, and never all in memory."""

from pathlib import Path

from autotune.io.format import Format, Writer
from autotune.io.formats.video.reading import read
from autotune.io.formats.video.writing import CONTAINERS, problem, write

_BOXES = (b"ftyp", b"moov", b"mdat", b"wide")  # with which an MP4 or MOV file may begin


def _recognises(path: Path, start: bytes) -> bool:
    return start.startswith((b"YUV4MPEG2", b"\x1a\x45\xdf\xa3")) or start[4:8] in _BOXES


FORMATS = [
    Format(
        "video",
        tuple(CONTAINERS),
        _recognises,
        read,
        Writer(write, problem, lossy=True),
        (".webm", ".m4v"),
        ".mkv",
    )
]
