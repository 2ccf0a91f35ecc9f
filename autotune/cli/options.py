"""From the command line's words to the arguments of `tune`."""

import argparse
import os
from contextlib import suppress
from typing import Any

from autotune.cli.evidence import amount_option, evidence_options, window
from autotune.core.errors import AutotuneError
from autotune.core.space import Choice, Float, Int
from autotune.denoisers.blend import Blend
from autotune.denoisers.chain import Chain
from autotune.tuning.request import check_request


def tuning_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = [name.strip() for entry in arguments.denoiser or ["auto"] for name in entry.split(",")]
    denoisers: list[Any] = [
        Chain(*name.split("+"), joint=arguments.joint) if "+" in name and not os.path.isfile(name) else name
        for name in names
    ]
    if arguments.blend is not None:
        members = [
            *(denoisers if arguments.denoiser else []),
            *filter(None, map(str.strip, arguments.blend.split(","))),
        ]
        if len(members) < 2:
            raise AutotuneError("--blend needs two or more denoisers, as in --blend auto,model.onnx")
        denoisers = [Blend(*members)]
    options = {
        name: getattr(arguments, name)
        for name in (
            "objective",
            "search",
            "preserve",
            "axes",
            "budget",
            "time_limit",
            "seed",
            "storage",
            "study_name",
            "dataset",
            "nodata",
            "spacing",
            "dtype",
        )
    }
    options |= {"denoiser": denoisers, "volume": arguments.volume, "crop": _crop(arguments)}
    options |= evidence_options(arguments) | {"amount": amount_option(arguments)}
    options |= {"hot_pixels": arguments.hot_pixels} if arguments.hot_pixels else {}
    knobs = {
        name: knob for each in check_request(**options)[0] for name, knob in each.parameters(1.0).items()
    }
    options["space"] = {}
    for entry in arguments.param:
        name, given, text = entry.partition("=")
        whole = name not in knobs or not isinstance(knobs[name].range, Float)
        options["space"][name] = _range(entry, text, whole) if given else ...
    check_request(**options)
    return options


def _range(entry: str, text: str, whole: bool) -> Any:
    if ":" not in text:
        return Choice(map(_value, text.split(","))) if "," in text else _value(text)
    low, high, *rest = map(_value, text.split(":"))
    if isinstance(low, str) or isinstance(high, str) or rest not in ([], ["log"]):
        raise AutotuneError(f"--param {entry}: write a range as LOW:HIGH or LOW:HIGH:log")
    if whole and isinstance(low, int) and isinstance(high, int) and not rest:
        return Int(low, high)
    return Float(low, high, log=bool(rest))


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _crop(arguments: argparse.Namespace) -> Any:
    return window(arguments.region, "--region") or not arguments.no_crop
