"""A kind of noise is a step that can tell when an image needs it."""

from abc import abstractmethod
from typing import Self

from autotune.prepare.inspection import Inspection
from autotune.prepare.step import Step


class Kind(Step):
    @classmethod
    @abstractmethod
    def recognise(cls, inspection: Inspection) -> Self | None:
        """Return the step if the image has this kind of noise."""

    @classmethod
    def sighting(cls, inspection: Inspection) -> str | None:
        """Return a warning, if the image may have this kind but the step was not taken."""
        return None
