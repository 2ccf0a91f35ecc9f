"""A paragraph for the methods section of a paper."""

from importlib.metadata import version

from autotune.denoisers.deconvolution import Deconvolution
from autotune.denoisers.description import describe
from autotune.recipes.amount import TUNED
from autotune.recipes.recipe import program_of
from autotune.tuning.result import Result, evidence_of, fit_of, intensity_of, labelled_channels

_SURE = "Stein, Ann. Stat. 9:1135, 1981; Ramani, Blu and Unser, IEEE Trans. Image Process. 17:1540, 2008"
_GSURE = "Eldar, IEEE Trans. Signal Process. 57:471, 2009"
_OBJECTIVES = {
    "sure": f"minimising Stein's unbiased risk estimate, found by Monte Carlo ({_SURE})",
    "pseudo-reference": "minimising the squared distance to autotune's own estimate of the scene",
    "repeat": "minimising the squared error against a second exposure (Lehtinen et al., ICML 2018)",
    "predicted risk": f"minimising Stein's estimate of the error in the predicted measurement ({_GSURE})",
    "projected risk": f"minimising Stein's estimate of the projected error ({_GSURE})",
    "j-invariant": "minimising the error in predicting hidden pixels (Batson and Royer, ICML 2019)",
    "mse": "minimising the mean squared error against a reference image",
}
_DENOISERS = {
    "bm3d": "BM3D (Dabov et al., IEEE Trans. Image Process. 16:2080, 2007)",
    "tv": "total variation (Chambolle, J. Math. Imaging Vis. 20:89, 2004)",
    "nlm": "non-local means (Buades, Coll and Morel, CVPR 2005)",
    "bilateral": "the bilateral filter (Tomasi and Manduchi, ICCV 1998)",
    "bm4d": "BM4D (Maggioni et al., IEEE Trans. Image Process. 22:119, 2013)",
    "nearby frames": "V-BM3D (Dabov, Foi and Egiazarian, EUSIPCO 2007)",
    "subspace": "subspace denoising (Zhuang and Bioucas-Dias, IEEE JSTARS 11:730, 2018)",
    "plug-and-play": "plug-and-play deconvolution (Zhang et al., IEEE TPAMI 44:6360, 2022)",
    "richardson-lucy": "Richardson-Lucy deconvolution (Richardson, J. Opt. Soc. Am. 62:55, 1972)",
}


def paragraph(result: Result) -> str:
    sentences = [f"Images were processed with autotune (denoise-autotune {version('denoise-autotune')})."]
    for label, channel in labelled_channels(result).items():
        name = label[0].upper() + label[1:]
        if fit_of(channel).transform.is_copy:
            sentences.append(f"{name} was left unchanged.")
        else:
            sentences += [f"{name} was treated as follows.", *_sentences(channel)]
    if not result.channels:
        sentences += _sentences(result)
    return " ".join(sentences)


def _sentences(result: Result) -> list[str]:
    transform = program_of(result.recipe).transforms[0]
    sentences = [f"The noise was taken from {evidence_of(result)}, as {result.noise}."]
    if fit_of(result).declined:
        return [*sentences, "No denoiser was applied, as none was estimated to improve the image."]
    setting = describe(result.params)
    if schedule := fit_of(result).program.schedule:
        setting = "; ".join(
            f"{describe(schedule(level))} at {schedule.by} {level:.4g}" for level in schedule.levels
        )
    cited = [text for name, text in _DENOISERS.items() if name in f"{result.denoiser} {setting}"]
    sentences.append(f"The method was {result.denoiser}, with {setting}.")
    if cited:
        sentences.append(f"It rests on {' and '.join(cited)}.")
    if isinstance(transform.denoiser, Deconvolution):
        sentences.append(
            f"The point spread function had {' x '.join(map(str, transform.denoiser.psf.shape))} pixels."
        )
    how = _OBJECTIVES.get(result.objective, f"optimising the measure {result.objective}")
    if result.against and result.objective != "mse":
        how += f" against {result.against}"
    search = " of Bayesian optimization" if result.search == "bayes" else ""
    sentences.append(f"The parameters were chosen in {len(result.trials)} trials{search}, by {how}.")
    if transform.amount != TUNED:
        luminance, colour = transform.amount
        sentences.append(
            f"The result was applied at an amount of {luminance:g} for luminance and {colour:g} for colour."
        )
    if transform.amount_map is not None:
        sentences.append("A mask set the share of the change that was applied at each pixel.")
    if result.estimated_gain:
        verb = "measured" if result.objective == "repeat" else "estimated"
        low, high = result.estimated_gain
        sentences.append(f"The {verb} gain in PSNR was {low:.1f} to {high:.1f} dB.")
    if intensity := intensity_of(result):
        sentences.append(f"In the output, {intensity}.")
    return sentences
