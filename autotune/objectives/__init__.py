"""Turn a metric or a risk estimate into a score for a trial."""

from typing import Any

from autotune.core.diagnostics import Diagnostic
from autotune.core.errors import AutotuneError
from autotune.core.types import Array
from autotune.denoisers.base import Denoiser
from autotune.denoisers.calls import takes_user_dtype
from autotune.denoisers.deconvolution import Deconvolution
from autotune.metrics._catalogue import METRICS
from autotune.objectives.base import NoStructureError, Objective
from autotune.objectives.full_reference import FullReference
from autotune.objectives.j_invariant import JInvariant
from autotune.objectives.measures import Custom, H, Metric
from autotune.objectives.projected import ProjectedRisk
from autotune.objectives.repeat import Repeat
from autotune.objectives.sample import Sample
from autotune.objectives.structure import NoiseAwareH, NoiseAwareQpro, Sharpening, Structure
from autotune.objectives.sure import Probing, Sure

OBJECTIVES = {
    "auto": "sure for one parameter, pseudo-reference for several, qpro-sharpen for a sharpening step",
    "sure": "estimated mean squared error under the noise model",
    "pseudo-reference": "squared distance to our best estimate of the scene, in one call a trial",
    "ssim": "structural similarity to the reference, or without one to our best estimate",
    "repeat": "squared error against the second exposure in repeat=, which auto then is",
    "j-invariant": "error in predicting hidden pixels, with a blind spot as wide as the noise's correlation",
    "qpro": "Qpro, on patches that stand out from the noise model",
    "q": "Q, on patches that stand out from the noise model",
    "qpro-paper": "Qpro, on patches chosen by coherence as in the paper",
    "q-paper": "Q, on patches chosen by coherence as in the paper",
    "qpro-sharpen": "Qpro less halo, for sharpening and deblurring",
    "h": "H, gradient strength over the noise that is left, scaled by the noise model",
    "h-paper": "H as in the paper, with the noise estimated anew on each output",
    "mse": "mean squared error against the reference",
}


def check(objective: Any) -> Any:
    """Return an objective's proper name, or the user's function."""
    if isinstance(objective, FullReference):
        return objective
    if callable(objective):
        return next((name for name, metric in METRICS.items() if metric.function is objective), objective)
    names = {name.replace("_", "-"): name for name in [*OBJECTIVES, *METRICS]}
    name = names.get(str(objective).lower().replace("_", "-"))
    if name is None:
        raise AutotuneError(f"no objective is called {objective!r}; choose from {', '.join(names.values())}")
    return name


def probing_of(denoiser: Denoiser) -> Probing:
    return Probing(denoiser.smooth, takes_user_dtype(denoiser))


def recorded(sample: Sample) -> list[Objective]:
    """Return the measures that every trial carries."""
    return [_structure(sample, "qpro"), H(sample, "h")]


def _structure(sample: Sample, name: str) -> Structure:
    return Structure(sample, name, curved=name.startswith("qpro"), modelled=not name.endswith("paper"))


def _on_patches(sample: Sample, name: str, before: Array) -> Structure:
    if name == "qpro-sharpen":
        return Sharpening(sample, before)
    if name in ("qpro", "h", "h-paper"):
        return NoiseAwareQpro(sample) if name == "qpro" else NoiseAwareH(sample)
    return _structure(sample, name)


def build(
    objective: Any, sample: Sample, denoiser: Denoiser, *, before: Array, maximize: bool = True
) -> Objective:
    """Prepare an objective that needs no other image. `before` is what a sharpening step is given."""
    if callable(objective):
        return Custom(sample, objective, maximize)
    if objective == "sure" and isinstance(denoiser, Deconvolution):
        return ProjectedRisk(sample, denoiser.psf)
    if objective == "repeat":
        if sample.prepared_repeat is None:
            raise AutotuneError("the objective 'repeat' needs a second exposure: pass repeat=")
        return Repeat(sample, sample.prepared_repeat)
    if objective == "sure":
        return Sure(sample, probing_of(denoiser))
    if objective == "j-invariant":
        return JInvariant(sample)
    if objective in OBJECTIVES:
        patches = _on_patches(sample, objective, before)
        if not patches.has_structure:
            raise NoStructureError(f"no patch of the image has structure that {objective} can use")
        return H(sample, objective) if objective == "h-paper" else patches
    metric = Metric(sample, objective)
    if not denoiser.sharpens:
        metric.warning = Diagnostic(
            f"{objective} takes noise for sharpness and has no interior optimum, so it favours the weakest "
            "denoising. Use objective 'auto' to tune a denoiser.",
            "favours-noise",
        )
    return metric


__all__ = ["OBJECTIVES", "NoStructureError", "Objective", "build", "check", "probing_of", "recorded"]
