"""A kind of noise is a step that can tell when an image needs it."""

from abc import abstractmethod
from typing import Self

from autotune.prepare.prepared_image import PreparedImage
from autotune.prepare.step import Step


class Kind(Step):
    @classmethod
    @abstractmethod
    def recognise(cls, image: PreparedImage) -> Self | None:
        """Return the step if the image has this kind of noise."""

    @classmethod
    def warning_if_suspected(cls, image: PreparedImage) -> str | None:
        """Return a warning, if the image may have this kind but the step was not taken."""
        return None
