"""Q, Qpro and H as objectives. Patches and centres are chosen once, on the noisy input.

The measures are Zhu and Milanfar's (2010; doi:10.1109/TIP.2010.2052820), and `metrics` has their formulas.
"""

import math

import numpy as np
from scipy import ndimage

from autotune.core.types import Array
from autotune.metrics._blur import edge_blur
from autotune.metrics._luma import to_luma
from autotune.metrics._patches import coherence, from_moments, plain_values, to_patches
from autotune.metrics._q import q_threshold
from autotune.metrics._qpro import best_centres, qpro_threshold, rotations, squared_gradients
from autotune.noise.probe import draw
from autotune.objectives.base import Objective, Outputs
from autotune.objectives.sample import Sample

# The papers' side of a patch, and their probability that a patch of noise passes for structure.
_SIZE = 8
_DELTA = 0.001
_SMOOTHING = 1.0  # pixels; lets edges show through heavy noise
_MARGIN = 4  # over the 95th percentile of what noise alone gives
_RAW_MARGIN = 2.5  # the same, unsmoothed; lower leaves TV too weak, higher makes BM3D too strong
SHARP = 1.05  # pixels: a lens in focus and the sampling leave up to about one pixel of blur
_FEWEST_EMPTY = 30  # patches, for their energy to be good to 5%
# Both balance TV against non-local means on six kinds of noise.
_NOISE_COST = 0.2
_EPSILON = 2
_HALO_WINDOW = 9  # pixels: spans a blurred edge, so that it holds the levels on both sides
_HALO_COST = 0.35  # of the halo's norm in a patch, against Qpro


class Structure(Objective):
    """`curved` is Qpro, else Q. Without `modelled`, patches are chosen as in the papers."""

    maximize = True
    _follows_detail = True

    def __init__(self, sample: Sample, name: str, *, curved: bool, modelled: bool) -> None:
        self.name = name
        self._sample = sample
        self._curved = curved
        usable = np.asarray(_patches(sample.counted).all((1, 2)))
        self._total = max(int(usable.sum()), 1)
        chosen, centres = self._choose_by_model() if modelled else self._choose_by_coherence()
        self._chosen = np.flatnonzero(chosen & usable)
        self._rotations = rotations(_SIZE)[centres[self._chosen]]
        # Noise alone gets about one patch in 200 past the papers' tests.
        chance = (0.0005 if modelled else 0.005) * self._total
        self.has_structure = self._chosen.size > chance + 3 * chance**0.5

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        z, energy = squared_gradients(self._of_chosen(output))
        values = from_moments(energy, np.abs(np.einsum("pk,pk->p", z, self._rotations)))
        return float((values[0] * coherence(values)).sum() / self._total)

    def _of_chosen(self, frame: Array) -> Array:
        return np.asarray(_patches(to_luma(frame))[self._chosen])

    def _measure(self, grey: Array) -> tuple[Array, Array]:
        """Return each patch's singular values and best centre."""
        patches = _patches(grey)
        if not self._curved:
            return plain_values(patches), np.zeros(len(patches), int)
        found = best_centres(patches)
        return found[:2], found[2].astype(int)

    def _choose_by_coherence(self) -> tuple[Array, Array]:
        values, centres = self._measure(to_luma(self._sample.filled))
        threshold = qpro_threshold if self._curved else q_threshold
        return coherence(values) > threshold(_SIZE, _DELTA), centres

    def _choose_by_model(self) -> tuple[Array, Array]:
        """Keep the patches whose oriented energy is far above what the model's noise gives.

        Coherence alone lets in patches of sparse, uneven or correlated noise, and these score best
        when the noise is left in.
        """
        sample = self._sample
        noise = self._sample.context.noise
        if not noise.sigma:
            return self._choose_by_coherence()
        variance = noise.variance_map(sample.filled)
        level = _patches(variance.mean(-1)).mean((1, 2)) + 1e-6 * noise.sigma**2
        grey = to_luma(sample.filled)
        noise_alone = to_luma(draw(noise, variance, sample.rng(3)))

        def oriented_energy(frame: Array, smoothing: float) -> tuple[Array, Array]:
            (s1, s2), centres = self._measure(ndimage.gaussian_filter(frame, smoothing, axes=(-2, -1)))
            return (s1**2 - s2**2) / level, centres

        def over_noise(smoothing: float) -> tuple[Array, Array]:
            oriented, centres = oriented_energy(grey, smoothing)
            null, _ = oriented_energy(noise_alone, smoothing)
            return oriented / max(np.quantile(null, 0.95), 1e-12), centres

        excess, centres = over_noise(_SMOOTHING)
        if self._curved and self._follows_detail:
            # A centre fitted to a smoothed patch rewards smoothing, so it serves only where it must.
            raw_excess, raw_centres = over_noise(0)
            centres = np.where(raw_excess > _RAW_MARGIN, raw_centres, centres)
        return excess > _MARGIN, centres


class _NoiseLeft:
    """The share of the input's noise that an output still has, seen in the patches without structure.

    s2, the weaker singular value, is all but blind to edges. Every colour counts.
    """

    def __init__(self, sample: Sample, chosen: Array) -> None:
        self._basis = sample.context.noise.basis(sample.image.shape[-1])
        usable = np.asarray(_patches(sample.counted).all((1, 2)))
        self._empty = usable.copy()
        self._empty[chosen] = False
        if np.count_nonzero(self._empty) < _FEWEST_EMPTY:
            self._empty = usable
        self._before = self._energy(sample.filled) or math.inf

    def __call__(self, output: Array) -> float:
        return self._energy(output) / self._before

    def _energy(self, frame: Array) -> float:
        with np.errstate(invalid="ignore"):  # infinite pixels are in no usable patch
            planes = np.moveaxis(frame @ self._basis.T, -1, 0)
        return float(sum(np.sum(plain_values(_patches(plane)[self._empty])[1] ** 2) for plane in planes))


class NoiseAwareQpro(Structure):
    """Qpro on patches that stand out from the noise, less a charge for the noise in the others."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, "qpro", curved=True, modelled=True)
        self._left = _NoiseLeft(sample, self._chosen)

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        return super().score(outputs) / (1 + _NOISE_COST * self._left(output))


class NoiseAwareH(Structure):
    """H, gradient strength over epsilon plus the noise that is left, with each term set by the noise model.

    The strength is s1 without the noise's share, in the patches with structure. Epsilon grows with their
    number, since more is then lost by smoothing.
    """

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, "h", curved=True, modelled=True)
        self._left = _NoiseLeft(sample, self._chosen)
        self._epsilon = _EPSILON * self._chosen.size / self._total

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        s1, s2 = plain_values(self._of_chosen(output))
        return float(np.sqrt(s1**2 - s2**2).mean() / (self._epsilon + self._left(output)))


class Sharpening(Structure):
    """Qpro for a sharpening step, which can raise it without end by overshooting every edge.

    Only values within the range of the step's input nearby earn credit. The rest is halo, and costs.
    """

    _follows_detail = False  # centres fitted to noise would reward amplifying it

    def __init__(self, sample: Sample, before: Array) -> None:
        super().__init__(sample, "qpro-sharpen", curved=True, modelled=True)
        self.blur = edge_blur(to_luma(before), sample.counted)
        window = (_HALO_WINDOW,) * (before.ndim - 1) + (1,)
        self._limits = ndimage.minimum_filter(before, window), ndimage.maximum_filter(before, window)

    def score(self, outputs: Outputs) -> float:
        output = outputs[0]
        held = np.clip(output, *self._limits)
        halo = np.where(self._sample.counted, to_luma(output - held), 0)
        return super().score([held]) - _HALO_COST * float(np.linalg.norm(_patches(halo), axis=(1, 2)).mean())


def _patches(grey: Array) -> Array:
    planes = grey.reshape(-1, *grey.shape[-2:])
    return np.concatenate([to_patches(plane, _SIZE).reshape(-1, _SIZE, _SIZE) for plane in planes])
