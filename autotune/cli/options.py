"""From the command line's words to the arguments of `tune`."""

import argparse
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from autotune.cli.evidence import amount_option, evidence_options, window
from autotune.cli.own_code import command_of, denoiser_named, names_code
from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Float, Int, Space, is_number
from autotune.denoisers.base import Denoiser
from autotune.denoisers.blend import Blend
from autotune.denoisers.chain import Chain
from autotune.denoisers.composite import Composite
from autotune.denoisers.function import Function
from autotune.tuning.entry import request_of
from autotune.tuning.request import denoisers_of

_PASSED_ON = (
    "objective", "search", "preserve", "axes", "budget", "time_limit", "seed", "storage", "study_name",
    "dataset", "nodata", "spacing", "dtype",
)  # fmt: skip
# These are newer, so without them the journals of earlier releases know the same settings.
_PASSED_ON_IF_GIVEN = ("hot_pixels", "prepare", "max_runtime", "parallel")


def tuning_options(arguments: argparse.Namespace) -> dict[str, Any]:
    denoisers = named_denoisers(arguments, arguments.joint) or ["auto"]
    if arguments.blend is not None:
        members = denoisers if arguments.denoiser or arguments.program else []
        names = [name.strip() for name in arguments.blend.split(",")]
        members += [denoiser_named(name) for name in names if name]
        if len(members) < 2:
            raise AutotuneError("--blend needs two or more denoisers, as in --blend auto,model.onnx")
        denoisers = [Blend(*members)]
    options = {name: getattr(arguments, name) for name in _PASSED_ON}
    options |= {"denoiser": denoisers, "volume": arguments.volume, "crop": _crop(arguments)}
    options |= evidence_options(arguments) | {"amount": amount_option(arguments)}
    for name in _PASSED_ON_IF_GIVEN:
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    if arguments.channels is not None:
        options["channels"] = arguments.channels.split(",")
    if arguments.program and not (arguments.preserve or arguments.hot_pixels == "remove"):
        options.setdefault("prepare", False)  # so that the printed line is all there is to it
    options["space"] = _space(arguments, denoisers_of(denoisers, options.get("psf")))
    request_of(**{name: value for name, value in options.items() if name != "dataset"})
    return options


def named_denoisers(arguments: argparse.Namespace, joint: bool = False) -> list[Any]:
    """Read --denoiser and --command."""
    denoisers: list[Any] = []
    for entry in arguments.denoiser or []:
        for name in [entry] if names_code(entry) else map(str.strip, entry.split(",")):
            is_chain = "+" in name and not (os.path.isfile(name) or names_code(name))
            if is_chain:
                denoisers.append(Chain(*map(denoiser_named, name.split("+")), joint=joint))
            else:
                denoisers.append(denoiser_named(name))
    if command := command_of(arguments):
        denoisers.append(command)
    return denoisers


def _is_fractional(denoiser: Denoiser, name: str) -> bool:
    """Whether 2:20 means every number between, for this parameter."""
    if isinstance(denoiser, Composite):
        label, _, own = name.partition(".")
        return label in denoiser.steps and _is_fractional(denoiser.steps[label], own)
    if isinstance(denoiser, Function):
        return denoiser.takes_fractions(name)
    parameters = denoiser.parameters(1.0)
    return name in parameters and isinstance(parameters[name].range, Float)


def _space(arguments: argparse.Namespace, denoisers: list[Denoiser]) -> Mapping[str, Any]:
    ranges = {}
    for entry in arguments.param:
        name, given, text = entry.partition("=")
        fractional = any(_is_fractional(denoiser, name) for denoiser in denoisers)
        ranges[name] = _range(entry, text, not fractional) if given else ...
    start = {}
    for entry in arguments.start:
        name, given, text = entry.partition("=")
        if not given:
            raise AutotuneError(f"--start {entry}: write it as NAME=VALUE")
        start[name] = _value(text)
    return Space(ranges, start=start) if start else ranges


def _range(entry: str, text: str, may_be_whole: bool) -> Any:
    if ":" not in text:
        return Choice(map(_value, text.split(","))) if "," in text else _value(text)
    log = text.endswith(":log")
    numbers = [_value(word) for word in text.removesuffix(":log").split(":")]
    if len(numbers) not in (2, 3) or not all(map(is_number, numbers)):
        raise AutotuneError(
            f"--param {entry}: write a range as LOW:HIGH or LOW:HIGH:STEP, and add :log for ratios"
        )
    low, high, *step = numbers
    # 2:200:log has always meant any number between; 2:200:1:log asks for whole ones.
    if may_be_whole and all(isinstance(number, int) for number in numbers) and (step or not log):
        return Int(low, high, step[0] if step else 1, log)
    return Float(low, high, log, step[0] if step else None)


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _crop(arguments: argparse.Namespace) -> Any:
    return window(arguments.region, "--region") or not arguments.no_crop
