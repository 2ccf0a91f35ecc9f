"""Ask and tell, for a denoiser that runs somewhere else."""

import queue
import threading
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from autotune.core.errors import AutotuneError, collected_warnings
from autotune.core.types import Array, Params
from autotune.image.layout import as_given
from autotune.tuning.entry import tune
from autotune.tuning.result import Result


class Request(NamedTuple):
    image: Array
    params: Params


class _Abandoned(BaseException):
    """Ends the search of a tuner that was dropped. A failed trial would not."""


class _Elsewhere:
    """The denoiser that `tune` sees: each call waits for the user's answer."""

    __name__ = "external"

    def __init__(self) -> None:
        self.questions: queue.SimpleQueue[Request | Result | Exception] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.open = True

    def __call__(self, image: Array, /, **params: Any) -> Any:
        if not self.open:
            raise AutotuneError("this denoiser runs elsewhere: run it there with result.params")
        self.questions.put(Request(image, params))
        answer = self.answers.get()
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def search(self, image: Array, options: dict[str, Any]) -> None:
        try:
            with collected_warnings():
                outcome: Result | Exception = tune(image, self, **options)
            assert isinstance(outcome, Result)
            _ = outcome.image  # asks for the whole image while the user still answers
        except _Abandoned:
            return
        except Exception as error:  # raised again in the user's thread
            outcome = error
        self.open = False
        self.questions.put(outcome)


class Tuner:
    """`tune` turned inside out: it asks for images to be denoised, and you tell it the outputs.

    Denoise the image that `ask` returns, not your own copy: it may be a collage of crops, or carry the
    slight probe that measures risk. The last request is the whole image at the best parameters. The
    arguments are those of `tune`.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> tuner = Tuner(np.random.default_rng(0).normal(size=(64, 64)), {"sigma": [0.3, 2.0]})
    >>> while request := tuner.ask():
    ...     tuner.tell(gaussian_filter(request.image, **request.params))
    >>> tuner.result.params
    {'sigma': 2.0}
    """

    def __init__(self, image: Any, space: Mapping[str, Any], **options: Any) -> None:
        self._link = _Elsewhere()
        self._current: Request | Result | Exception | None = None
        arguments = (as_given(image).copy(), options | {"space": space, "parallel": False})
        # The one trial loop runs on a thread of its own, so that it can wait in the middle of a trial.
        threading.Thread(target=self._link.search, args=arguments, daemon=True).start()
        weakref.finalize(self, self._link.answers.put, _Abandoned())
        self.ask()  # a bad argument is raised here

    def ask(self) -> Request | None:
        """Return the `image` and `params` to run next, or None when the search is over."""
        if self._current is None:
            self._current = self._link.questions.get()
        self._asked = True
        if isinstance(self._current, Exception):
            raise self._current
        return self._current if isinstance(self._current, Request) else None

    def tell(self, output: Any) -> None:
        """Give the output for the request that `ask` returned, or None if the denoiser failed."""
        if not self._asked or not isinstance(self._current, Request):
            raise AutotuneError("there is no open request: call ask() before each tell()")
        self._link.answers.put(AutotuneError("the denoiser failed") if output is None else np.array(output))
        # So the search never runs beside the caller.
        self._current = self._link.questions.get()
        self._asked = False

    @property
    def result(self) -> Result:
        """The result, once `ask` has returned None."""
        if self.ask() or not isinstance(self._current, Result):
            raise AutotuneError("the search is not over: go on until ask() returns None")
        return self._current
