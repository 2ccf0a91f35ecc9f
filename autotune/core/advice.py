"""Messages name options as Python spells them. This respells them for the command line and for napari."""

import re

# For each argument: the option, and the plugin's control. None where an interface lacks it.
_NAMES = {
    "amount": ("--amount", "Amount"),
    "axes": ("--axes", "Axes"),
    "channel_axis": ("--axes", "Axes"),
    "dtype": ("--dtype", "Output type"),
    "forward": (None, None),
    "hot_pixels": ("--hot-pixels", "Hot pixels"),
    "nodata": ("--nodata", "No-data value"),
    "noise": ("--noise", "Noise"),
    "noise_region": ("--noise-region", "Flat region"),
    "preserve": ("--preserve", "Preserve"),
    "psf": ("--psf", "PSF"),
    "reference": ("--reference", None),
    "repeat": ("--repeat", "Second exposure"),
}
_ARGUMENT = re.compile(rf"""\b({"|".join(_NAMES)})=(?:["'](\w+)["']|(?![\w"'-]|\.\w))""")
_PHRASES = {
    "NoiseModel.from_frames": ("--noise-from", "Other frames"),
    "as forward= or psf=": ("as psf=", "as psf="),
    "channel_axis= for colour, or axes= such as 'ZYX'": ("axes= such as YXS for colour, ZYX",) * 2,
    "'TCYX'": ("TCYX",) * 2,
    "crop=False": ("--no-crop", "the whole image"),
    "np.s_[0:64, 100:200]": ("0:64,100:200", "a rectangle"),
}


def for_command_line(message: str) -> str:
    return _ARGUMENT.sub(
        lambda found: " ".join(filter(None, (_NAMES[found[1]][0] or found[1], found[2]))),
        _phrased(message, 0),
    )


def for_viewer(message: str) -> str:
    def control(found: re.Match[str]) -> str:
        return f"“{_NAMES[found[1]][1] or found[1]}{f': {found[2]}' if found[2] else ''}”"

    return re.sub(
        r"\b([Pp])ass “",
        lambda found: "Set “" if found[1] == "P" else "set “",
        _ARGUMENT.sub(control, _phrased(message, 1)),
    )


def _phrased(message: str, interface: int) -> str:
    for phrase, spellings in _PHRASES.items():
        message = message.replace(phrase, spellings[interface])
    return message
