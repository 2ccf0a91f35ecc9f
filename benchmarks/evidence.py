"""What evidence is worth: the dB lost against knowing the true noise, on textured scenes."""

import common
import numpy as np
from pairs import psnr, sample_image
from regret import tv
from scipy import ndimage

import autotune
from autotune import Float, NoiseModel

TEXTURES = ("gravel", "grass", "brick", "immunohistochemistry")


def calibrated(name: str) -> list[float]:
    """Shot and read noise. The camera's calibration is the true model."""
    rng = np.random.default_rng(0)
    clean = sample_image(name, size=192)
    noisy, *others = (rng.normal(0.3 * rng.poisson(clean / 0.3), 2) for _ in range(4))
    evidence = NoiseModel.camera(0.3, 0, 2), NoiseModel.from_frames(others), None
    true, *rest = (psnr(clean, autotune.denoise(noisy, noise=model)) for model in evidence)
    return [true - other for other in rest]


def repeated(name: str) -> list[float]:
    """Grain as coarse as the texture, which one image cannot settle."""
    rng = np.random.default_rng(0)
    clean = sample_image(name, size=192)
    grain = ndimage.gaussian_filter(rng.normal(size=(2, *clean.shape)), (0, 1, 1))
    noisy, second = clean + 10 * grain / grain.std()
    best = common.best_psnr(lambda strength: psnr(clean, tv(noisy, strength)), 0.1, 100, 16)
    space = {"strength": Float(0.1, 100, log=True)}
    results = [autotune.tune(noisy, tv, space=space, repeat=repeat) for repeat in (second, None)]
    regrets = [max(best - psnr(clean, result.image), 0) for result in results]
    return [*regrets, np.ptp(results[0].estimated_gain)]


def of_a_set(shift: int) -> list[float]:
    cleans = [sample_image(name, size=192) for name in np.roll(["camera", "astronaut", "coffee"], shift)]
    images = np.random.default_rng(0).normal(cleans, [[[8]], [[18]], [[40]]])
    chosen = autotune.tune_set(images, tv, space={"strength": Float(1, 100, log=True)}).params["strength"]

    def mean_psnr(strength: float) -> float:
        return np.mean(
            [psnr(clean, tv(image, strength)) for clean, image in zip(cleans, images, strict=True)]
        )

    def pooled_psnr(strength: float) -> float:
        return psnr(np.array(cleans), np.array([tv(image, strength) for image in images]))

    return [
        max(common.best_psnr(measure, 1, 100, 16) - measure(chosen), 0)
        for measure in (mean_psnr, pooled_psnr)
    ]


if __name__ == "__main__":
    labels = [
        "Shot noise: three other frames, against the true model",
        "Shot noise: the image alone",
        "Coarse grain: `repeat=`, against the best strength",
        "Coarse grain: the image alone",
        "The width of the gain that `repeat=` measures",
        "`tune_set` on sigma 8, 18 and 40, against the best single strength by mean PSNR",
        "The same, by the PSNR of all pixels together",
    ]
    runs = (calibrated, TEXTURES), (repeated, TEXTURES), (of_a_set, range(3))
    columns = [column for run in runs for column in np.transpose(common.on_all_cores(*run))]
    common.table(
        ["dB", "mean", "worst"],
        [[label, column.mean(), column.max()] for label, column in zip(labels, columns, strict=True)],
    )
