"""Frames, a flat region, a calibration, a second exposure, and sets of images."""

import json
from pathlib import Path

import numpy as np
import pytest
import scenes
import tifffile
from scenes import gain
from scipy import ndimage
from skimage import data, restoration

import autotune
from autotune import AutotuneError, Float, NoiseModel, estimate_noise, tune, tune_set

RNG = np.random.default_rng
GRAVEL = data.gravel()[:128, :128].astype(float)
SCENE = scenes.camera(192)


def tv(image, weight):
    return restoration.denoise_tv_chambolle(image, weight=weight, eps=0, max_num_iter=30)


def test_other_frames_are_as_good_as_the_true_model():
    noisy, *others = (scenes.white(GRAVEL, 5, seed) for seed in range(4))
    result = tune(noisy, noise=NoiseModel.from_frames(others))
    assert gain(GRAVEL, autotune.denoise(noisy, noise=5), result.image) > -0.1
    assert "other frames" in str(result)


@pytest.mark.parametrize(
    "trouble",
    [
        "none",
        "drift",
        pytest.param(
            "motion",
            marks=pytest.mark.xfail(strict=True, reason="one frame's estimate is a quarter too high"),
        ),
        "bleaching",
        "flashes",
    ],
)
def test_only_noise_passes_for_noise_in_a_stack(trouble):
    clean = np.stack([scenes.blur(GRAVEL, 0.7)] * 6)
    for time, frame in enumerate(clean):
        if trouble in ("drift", "motion"):
            frame[...] = ndimage.shift(
                frame, np.multiply((0.2, 0.3) if trouble == "drift" else (2, 3), time), mode="wrap"
            )
        frame *= 0.85**time if trouble == "bleaching" else 1
        frame += (trouble == "flashes") * scenes.blur(3000.0 * (RNG(time).random(frame.shape) < 0.002), 1.5)
    model = estimate_noise(scenes.white(clean, 4), axes="TYX")
    assert (model.sigma, model.fixed_pattern_share) == (pytest.approx(4, rel=0.1), 0)
    assert model.evidence == ("the picture alone" if trouble == "motion" else "the stack's own frames")


def test_a_flat_region_measures_noise_that_the_picture_hides():
    clean = np.where(np.arange(128) < 48, 100 + np.arange(128) / 9, GRAVEL)
    result = tune(clean + 6 * scenes.grain(clean.shape, 1), "tv", noise_region=np.s_[:, :48])
    assert (result.noise.sigma, result.noise.correlation_length) == (
        pytest.approx(6, rel=0.1),
        pytest.approx(2.5, abs=0.6),
    )
    assert "a flat region" in str(result)


def test_bad_regions_are_named(noisy):
    with pytest.raises(AutotuneError, match="empty or too small"):
        tune(noisy, noise_region=np.s_[500:600, :])
    with pytest.raises(AutotuneError, match="constant"):
        tune(np.pad(noisy, 20), noise_region=np.s_[:20, :])
    with pytest.raises(AutotuneError, match="give one"):
        tune(noisy, noise=3, noise_region=np.s_[:20, :])
    assert (
        "seems to hold detail"
        in tune(scenes.white(GRAVEL, 3), "tv", noise_region=np.s_[:64, :64]).warnings[0]
    )


def test_a_calibration_gives_its_formula():
    model = NoiseModel.camera(2, offset=100, read_noise=3)
    np.testing.assert_allclose(model.level([150, 900]) ** 2, [109, 1609])
    noisy = 100 + scenes.shot(GRAVEL, 2) + RNG(1).normal(0, 3, GRAVEL.shape)
    result = tune(noisy, noise=model)
    assert result.noise.sigma == pytest.approx(np.sqrt(2 * GRAVEL.mean() + 9), rel=0.01)
    scenes.assert_stated(result, GRAVEL + 100, noisy, 0.2)


@pytest.mark.parametrize("subtracted", [False, True])
def test_maps_follow_each_pixel_in_crops_tiles_and_recipes(subtracted, monkeypatch):
    monkeypatch.setattr("autotune.recipes.tiles._TILE", {2: (48, 48)})
    rng = RNG(0)
    offset, read = rng.normal(100, 4, SCENE.shape), np.where(rng.random(SCENE.shape) < 0.03, 25.0, 2)
    clean = SCENE / 8 + 100
    noisy = clean + rng.normal(size=SCENE.shape) * np.sqrt(SCENE / 8 + read**2)
    noisy += 0 if subtracted else offset - 100
    result = tune(noisy, noise=NoiseModel.camera(1, offset, read), crop=np.s_[20:150, 30:180])
    assert (
        gain(
            clean,
            autotune.denoise(noisy, noise=NoiseModel.camera(1, 100, np.sqrt(np.mean(read**2)))),
            result.image,
        )
        > 1
    )
    result.recipe.save("r.json")
    np.testing.assert_array_equal(autotune.load("r.json")(noisy), result.image)
    with pytest.raises(AutotuneError, match="has 192 x 192 pixels, but the image has 100 x 192"):
        tune(noisy[:100], noise=NoiseModel.camera(1, offset))


def test_a_contradicted_noise_is_obeyed_with_both_figures(clean):
    result = tune(scenes.white(clean, 15), "tv", noise=3)
    assert result.noise.sigma == 3
    assert "sigma 3, is used" in result.warnings[0] and "about 1" in result.warnings[0]
    assert not tune(scenes.white(clean, 15), "tv", noise=14).warnings


@pytest.mark.parametrize(("drift", "exposure"), [((0, 0), 1), ((2.4, -3.7), 1.3)])
def test_a_second_exposure_measures_the_gain(drift, exposure):
    whole = scenes.blur(scenes.camera(280), 0.8)
    clean, moved = whole[12:-12, 12:-12], ndimage.shift(whole, drift, order=5)[12:-12, 12:-12]
    noisy, repeat = (
        each + 12 * scenes.grain(clean.shape, 0.6, seed)
        for seed, each in enumerate((clean, exposure * moved + 9))
    )
    result = tune(noisy, tv, space={"weight": Float(1, 100, log=True)}, repeat=repeat, reference=clean)
    assert result.objective == "repeat"
    assert result.best_mse_trial.metrics["psnr"] - result.psnr < 0.05
    for each in (result, result.with_amount(0.5)):
        assert each.estimated_gain[1] - each.estimated_gain[0] < 1
        scenes.assert_stated(each, clean, noisy, 0.3)


def test_a_copy_or_another_scene_is_no_second_exposure(clean, noisy):
    for repeat, reason in (
        (2 * noisy + 1, "a copy"),
        (scenes.white(clean[::-1], seed=1), "another scene"),
        (noisy[1:], "has shape"),
    ):
        with pytest.raises(AutotuneError, match=reason):
            tune(noisy, repeat=repeat)
    assert "pass it as repeat=" in tune(noisy, "tv", reference=scenes.white(clean, seed=1)).warnings[0]


def test_a_set_gets_about_the_best_single_setting():
    cleans = [scenes.camera(128), scenes.astronaut(128)[:96, :, 1], scenes.camera(160)[:, 40:]]
    images = [scenes.white(clean, sigma) for clean, sigma in zip(cleans, (8, 18, 40), strict=True)]
    result = tune_set(images, tv, space={"weight": Float(1, 100, log=True)})
    weights = [result.params["weight"], *np.geomspace(8, 40, 9)]
    errors = np.array(
        [
            [
                scenes.mse(tv(*each), clean)
                for each, clean in zip(((image, weight) for image in images), cleans, strict=True)
            ]
            for weight in weights
        ]
    )
    for decibels in (10 * np.log10(errors).mean(1), 10 * np.log10(errors.mean(1))):
        assert decibels[0] - decibels.min() < 0.2
    np.testing.assert_array_equal(result.image[1], tv(images[1], **result.params))
    with pytest.raises(AutotuneError, match="use tune_set"):
        tune(images, "tv")


def test_separate_images_in_a_stack_get_their_own_level(clean):
    noisy = np.stack([scenes.white(clean, sigma, sigma) for sigma in (8, 18, 40)])
    result = tune(noisy, "auto-fast", axes="IYX")
    for image, output in zip(noisy, result.image, strict=True):
        assert gain(clean, autotune.denoise(image, "auto-fast"), output) > -0.3


def test_the_fastest_trial_and_what_mattered(noisy):
    def blur(image, sigma, passes, unused):
        return [scenes.blur(image, sigma) for _ in range(passes)][-1]

    result = tune(noisy, blur, space={"sigma": [0.2, 0.4, 0.7, 1.5, 3], "passes": [1, 60], "unused": [0, 1]})
    assert (result.fastest_within(0.01).params["passes"], result.fastest_within(0.01).score) == (
        1,
        result.score,
    )
    shares = result.importances()
    assert max(shares, key=shares.get) == "sigma"
    assert len(result.plot_time().axes[0].lines[0].get_xdata()) == 20


def test_evidence_on_the_command_line(run, cli, clean):
    for seed in range(3):
        tifffile.imwrite(f"{seed}.tif", scenes.white(clean, seed=seed).astype("f4"))
    tifffile.imwrite(
        "stack.tif",
        np.stack([tifffile.imread(f"{seed}.tif") for seed in (1, 2)]),
        imagej=True,
        metadata={"axes": "TYX"},
    )
    tifffile.imwrite("read.tif", np.full(clean.shape, 15, "f4"))
    for words, options in (
        ("other frames", "--noise-from 1.tif 2.tif"),
        ("other frames", "--noise-from stack.tif"),
        ("a flat region", "--noise-region 0:20,100:128"),
        ("calibration", "--gain 0 --read-noise read.tif"),
        ("measured gain", "--repeat 1.tif"),
    ):
        assert words in run("0.tif", "out.tif", *options.split())
    assert "use --noise-from" in cli("noise", "0.tif", "--noise", "1.tif")[2]
    assert cli("denoise", "0.tif", "-o", "1.tif", "--repeat", "1.tif")[0] == 1


def test_a_folder_says_whether_it_got_one_setting(cli, clean):
    Path("in").mkdir()
    for sigma in (8, 20):
        np.save(f"in/{sigma}.npy", scenes.white(clean[sigma:], sigma))
    assert "Each file got its own setting" in cli("denoise", "in", "-o", "own", "--denoiser", "tv")[1]
    document = json.loads(cli("denoise", "in", "-o", "same", "--denoiser", "tv", "--same", "--json")[1])
    assert [row["params"] for row in document["files"]] == [document["setting"]["params"]] * 2
