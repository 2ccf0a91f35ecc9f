"""A scikit-learn transformer. scikit-learn is optional: without it, `fit` and `transform` still work."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from autotune.core.errors import AutotuneError
from autotune.image.layout import Layout, as_image
from autotune.noise.model import NoiseModel
from autotune.tuning.entry import tune

_Estimator: Any = object
_NotFitted: Any = AutotuneError
if not TYPE_CHECKING:
    try:
        from sklearn.base import BaseEstimator as _Estimator
        from sklearn.exceptions import NotFittedError as _NotFitted
    except ImportError:
        pass

_SAMPLED_IMAGES = 64


class DenoiseTransformer(_Estimator):  # type: ignore[misc]
    """Tune one recipe in `fit` and apply it in `transform`.

    X is a list of images or an array with one image along its first axis. Rows of flattened pixels
    need `image_shape`; without it, a 2-D X is a single image. `channel_axis` refers to one image, and
    the other arguments are those of `tune`.

    Attributes
    ----------
    recipe_ : Recipe
    params_ : dict
    """

    def __init__(
        self,
        denoiser: Any = "auto",
        *,
        objective: Any = "auto",
        search: str = "auto",
        space: Mapping[str, Any] | None = None,
        noise: float | NoiseModel | None = None,
        channel_axis: int | None = None,
        image_shape: tuple[int, ...] | None = None,
        budget: int | None = None,
        seed: int = 0,
    ) -> None:
        self.denoiser, self.objective, self.search, self.space = denoiser, objective, search, space
        self.noise, self.channel_axis, self.image_shape = noise, channel_axis, image_shape
        self.budget, self.seed = budget, seed

    def fit(self, X: Any, y: Any = None) -> Self:
        """Tune on images from all through X. `y` is ignored."""
        images = self._images(X)
        if not len(images):
            raise AutotuneError("X holds no images")
        chosen = np.unique(np.linspace(0, len(images) - 1, _SAMPLED_IMAGES).round().astype(int))
        sample = [as_image(images[index]) for index in chosen]
        common = tuple(map(slice, np.min([image.shape for image in sample], axis=0)))
        self.axes_ = Layout.resolve(sample[0].shape, self.channel_axis, None).axes
        options = {
            name: getattr(self, name) for name in ("objective", "search", "space", "noise", "budget", "seed")
        }
        result = tune(
            np.stack([image[common] for image in sample]), self.denoiser, axes=f"I{self.axes_}", **options
        )
        self.recipe_, self.params_ = result.recipe, result.params
        return self

    def transform(self, X: Any) -> Any:
        """Return X denoised, in the form it came in."""
        if not hasattr(self, "recipe_"):
            raise _NotFitted("call fit before transform")
        images = [self.recipe_(image, axes=self.axes_, check_noise=False) for image in self._images(X)]
        return (
            images
            if isinstance(X, list | tuple) and not self.image_shape
            else np.reshape(images, np.shape(X))
        )

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        return self.fit(X, y).transform(X)

    def _images(self, X: Any) -> Any:
        if self.image_shape:
            return np.reshape(X, (len(X), *self.image_shape))
        if isinstance(X, list | tuple):
            return X
        single = np.ndim(X) == 2 + (self.channel_axis is not None) or (
            np.ndim(X) == 3 and np.shape(X)[-1] == 3
        )
        return [np.asarray(X)] if single else np.asarray(X)
