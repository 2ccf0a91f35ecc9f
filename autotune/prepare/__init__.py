"""Reversible steps around a denoiser, one to a file."""

from autotune.noise.model import NoiseModel
from autotune.prepare.guard import Guard
from autotune.prepare.hot import KeepHot
from autotune.prepare.missing import Missing
from autotune.prepare.plain_channels import PlainChannels
from autotune.prepare.sensor_pattern import SensorPattern


def guards(noise: NoiseModel, *, removes_impulses: bool) -> list[Guard]:
    """Return the steps that surround every call of an adapter, outermost first."""
    return [Missing(), KeepHot(noise.sigma, removes_impulses), PlainChannels(), SensorPattern(noise)]
