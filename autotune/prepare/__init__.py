"""Reversible steps around a denoiser, one to a file."""

from autotune.prepare.hot import KeepHot
from autotune.prepare.missing import Missing
from autotune.prepare.plain_channels import PlainChannels
from autotune.prepare.step import Step


def guards(sigma: float, *, removes_impulses: bool) -> list[Step]:
    """Return the steps that surround every call of an adapter, outermost first."""
    return [Missing(), KeepHot(sigma, removes_impulses), PlainChannels()]
