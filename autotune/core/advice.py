"""Messages name options as Python spells them. This respells them for the command line and for napari."""

import re

from autotune.core.diagnostics import reworded

# The columns of both tables below.
_COMMAND_LINE = 0
_VIEWER = 1
# For each argument: the option, and the plugin's control. None where an interface lacks it.
_NAMES = {
    "amount": ("--amount", "Amount"),
    "axes": ("--axes", "Axes"),
    "budget": ("--budget", None),
    "by": ("--by", None),
    "channel_axis": ("--axes", "Axes"),
    "channels": ("--channels", None),
    "dtype": ("--dtype", "Output type"),
    "format": ("--format", None),
    "forward": (None, None),
    "hot_pixels": ("--hot-pixels", "Hot pixels"),
    "max_runtime": ("--max-runtime", None),
    "nodata": ("--nodata", "No-data value"),
    "noise": ("--noise", "Noise"),
    "noise_region": ("--noise-region", "Flat region"),
    "preserve": ("--preserve", "Preserve"),
    "psf": ("--psf", "PSF"),
    "quality": ("--quality", None),
    "reference": ("--reference", None),
    "repeat": ("--repeat", "Second exposure"),
    "search": ("--search", None),
    "time_limit": ("--time-limit", None),
}
_ARGUMENT = re.compile(rf"""\b({"|".join(_NAMES)})=(?:["'](\w+)["']|(?![\w"'-]|\.\w))""")
_PHRASES = {
    "noise=NoiseModel.white(sigma)": ("--noise white:SIGMA", "noise=NoiseModel.white(sigma) in Python"),
    "NoiseModel.from_frames": ("--noise-from", "Other frames"),
    "as forward= or psf=": ("as psf=", "as psf="),
    "channel_axis= for colour, or axes= such as 'ZYX'": ("axes= such as YXS for colour, ZYX",) * 2,
    "'TCYX'": ("TCYX",) * 2,
    "prepare=False": ("--no-prepare", "prepare=False"),
    "prepare=True": ("--prepare", "prepare=True"),
    "as in autotune.load(path, denoiser=my_function), or a list if there are several": (
        "with --command or as --denoiser file.py:function",
        "in Python",
    ),
    "as in space={'weight': autotune.Float(0.01, 1)}": ("as in --param weight=0.01:1", "in Python"),
    "in space= and": ("in --param and", "in the parameters and"),
    "space= does not fit": ("--param does not fit", "the parameters do not fit"),
    "give one, such as autotune.Float(0.1, 10)": ("give one, such as 0.1:10", "give one"),
    "joint=True": ("--joint", "joint=True"),
    "volume=True": ("--volume", "volume=True"),
    "crop=False": ("--no-crop", "the whole image"),
    "np.s_[0:64, 100:200]": ("0:64,100:200", "a rectangle"),
}


def for_command_line(message: str) -> str:
    def option(match: re.Match[str]) -> str:
        argument, value = match.groups()
        name = _NAMES[argument][_COMMAND_LINE] or argument
        return f"{name} {value}" if value else name

    return reworded(message, _ARGUMENT.sub(option, _respell_phrases(message, _COMMAND_LINE)))


def for_viewer(message: str) -> str:
    def control(match: re.Match[str]) -> str:
        argument, value = match.groups()
        name = _NAMES[argument][_VIEWER] or argument
        return f"“{name}: {value}”" if value else f"“{name}”"

    message = _ARGUMENT.sub(control, _respell_phrases(message, _VIEWER))
    message = re.sub(r"\bPass “", "Set “", message)
    return re.sub(r"\bpass “", "set “", message)


def _respell_phrases(message: str, interface: int) -> str:
    for phrase, spellings in _PHRASES.items():
        message = message.replace(phrase, spellings[interface])
    return message
