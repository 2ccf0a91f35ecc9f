"""Sound files of kinds that are not read, so that the error can say what they are."""

from pathlib import Path

from autotune.core.errors import AutotuneError
from autotune.io.format import Format
from autotune.io.picture import Picture

# By the offset and the bytes of their signatures.
_KINDS = {
    "a JPEG 2000 image": (4, b"jP  "),
    "a JPEG XL image": (4, b"JXL "),
    "an OpenEXR image": (0, b"v/1\x01"),
    "a Photoshop file": (0, b"8BPS"),
    "a PDF document": (0, b"%PDF"),
    "a ZIP archive": (0, b"PK\x03\x04"),
    "an AVI video": (8, b"AVI "),
}


def _kind(start: bytes) -> str | None:
    return next((kind for kind, (at, mark) in _KINDS.items() if start.startswith(mark, at)), None)


def _refuse(path: Path) -> Picture:
    with path.open("rb") as file:
        raise AutotuneError(f"it is {_kind(file.read(256))}, which autotune does not read: export it as TIFF")


FORMATS = [Format("foreign", (), lambda path, start: _kind(start) is not None, _refuse)]
