"""The estimated gain is the delivered one, evidence only adds, and inputs are checked."""

import numpy as np
import option_pairs
import pytest
import scenes
import tifffile
from scenes import assert_stated, gain
from scipy import ndimage
from skimage import data, restoration

import autotune
from autotune import AutotuneError, Float, NoiseModel, tune, tune_set
from autotune.image.psf import standard_psf

RNG = np.random.default_rng
CLEAN = scenes.camera(256)[::2, ::2]
NOISY = scenes.white(CLEAN, 12)
STRIPES = RNG(2).normal(0, 12, (128, 1))
WAVE = 20 * np.sin(np.tensordot([0.9, 0.5], np.indices(CLEAN.shape), 1))
SPOT = np.outer(*[np.exp(-(np.arange(-7, 8) ** 2) / 4.5)] * 2)
SPOT /= SPOT.sum()
PAIRS = range(4, 28)


def codes(result):
    return [each["code"] for each in result.to_dict()["diagnostics"]]


@pytest.mark.parametrize(
    "seed",
    [
        *PAIRS,
        pytest.param(3, marks=pytest.mark.xfail(strict=True, reason="a wave on a blank scene is kept")),
    ],
)
def test_a_pair_of_options_is_refused_or_does_what_it_states(seed):
    found = option_pairs.outcome(seed)
    assert not found.is_harmed and not found.misleads, found


@pytest.mark.parametrize("fault", [WAVE, 3000 * (RNG(1).random(CLEAN.shape) < 0.004)])
def test_flux_does_not_bring_interference_back(fault):
    result = tune(NOISY + fault, "tv", hot_pixels="remove", preserve="flux")
    without = autotune.denoise(NOISY + fault, "tv", hot_pixels="remove")
    assert gain(CLEAN, without, result.image) > -1
    assert_stated(result, CLEAN, NOISY + fault)


def test_the_gain_is_the_whole_pictures_though_a_region_was_tuned():
    assert_stated(tune(NOISY, "tv", crop=np.s_[:24, :40]), CLEAN, NOISY)


def test_the_gain_counts_what_the_output_type_clips():
    result = tune(4 * NOISY + 100, "tv", dtype="u1")
    assert result.estimated_gain[1] < -10
    assert_stated(result, 4 * CLEAN + 100, 4 * NOISY + 100)


@pytest.mark.parametrize("noisy", [scenes.correlated(CLEAN, 12, 1.2), NOISY + STRIPES, NOISY + WAVE])
def test_a_true_sigma_is_no_worse_than_none(noisy):
    result = tune(noisy, noise=12)
    assert result.noise.sigma == pytest.approx(12)
    assert gain(CLEAN, autotune.denoise(noisy), result.image) > -0.2
    assert_stated(result, CLEAN, noisy)


def test_a_white_model_keeps_lines_and_is_checked_against_the_grain(cli):
    assert not tune(NOISY + STRIPES, "tv", noise=NoiseModel.white(12)).noise.kinds
    grainy = tune(scenes.correlated(CLEAN, 12, 1.2), "tv", noise=NoiseModel.white(12))
    assert "noise-contradicted" in codes(grainy) and grainy.estimated_gain[0] < 1.5
    tifffile.imwrite("lines.tif", NOISY + STRIPES)
    assert "--noise white:SIGMA" in cli("tune", "lines.tif", "--denoiser", "tv", "--noise", "12")[1]
    assert "stripes" not in cli("tune", "lines.tif", "--denoiser", "tv", "--noise", "white:12")[1]


def test_a_calibration_and_other_frames_leave_stripes_to_be_found():
    frames = NoiseModel.from_frames([scenes.white(CLEAN, 12, seed) for seed in (1, 2)])
    for noise in (frames, NoiseModel.camera(0, 0, 12)):
        assert list(dict(tune(NOISY + STRIPES, "tv", noise=noise).noise.kinds)) == ["stripes"]


@pytest.mark.parametrize("corrected", [False, True])
def test_a_sensors_pattern_is_taken_out_once(corrected):
    gains, offset = RNG(3).normal(1, 0.06, CLEAN.shape), RNG(4).normal(100, 6, CLEAN.shape)
    electrons = RNG(0).poisson(CLEAN) + RNG(1).normal(0, 1.5, CLEAN.shape)
    noisy = electrons + 100 if corrected else gains * electrons + offset
    result = tune(noisy, "tv", noise=NoiseModel.camera(gains, offset, 1.5))
    even = autotune.denoise(electrons + 100, "tv", noise=NoiseModel.camera(1, 100, 1.5))
    assert abs(gain(CLEAN + 100, even, result.image)) < 0.1
    assert_stated(result, CLEAN + 100, noisy)
    result.recipe.save("recipe.json")
    np.testing.assert_array_equal(autotune.load("recipe.json")(noisy), result.image)


@pytest.mark.parametrize("read_noise", [1, np.ones((96, 96))])
def test_a_calibration_follows_each_channels_own_brightness(read_noise):
    clean = np.broadcast_to([900.0, 100, 9], (96, 96, 3))
    noisy = RNG(0).normal(RNG(1).poisson(clean), 1)
    noise = tune(noisy, "gaussian", noise=NoiseModel.camera(1, 0, read_noise)).noise
    np.testing.assert_allclose(noise.variance_map(noisy).mean((0, 1)), [901, 101, 10], rtol=0.03)


def test_interference_in_one_image_of_a_set_is_found():
    struck = np.where(RNG(5).random(CLEAN.shape) < 0.05, 255, NOISY.clip(0, 255))
    others = [scenes.white(1.5 * CLEAN.T, 12, seed) for seed in (1, 2)]
    result = tune_set([struck, *others], "tv")
    assert gain(CLEAN, autotune.denoise(struck, "tv"), result.image[0]) > -0.5


def test_a_set_gets_the_least_pooled_error():
    images = [scenes.white(CLEAN, sigma, sigma) for sigma in (6, 36)]

    def pooled(width):
        return sum(scenes.mse(scenes.blur(image, width), CLEAN) for image in images)

    chosen = tune_set(images, "gaussian").params["sigma"]
    assert pooled(chosen) < 1.02 * min(map(pooled, np.geomspace(0.3, 3, 40)))


def test_a_mean_that_includes_the_image_is_no_second_exposure():
    others = [scenes.white(CLEAN, 12, seed) for seed in (1, 2, 3)]
    for repeat in (np.mean([NOISY, *others], 0), scenes.white(NOISY, 6, 9)):
        with pytest.raises(AutotuneError, match="shares noise"):
            tune(NOISY, "tv", repeat=repeat)
    for repeat in (np.mean(others, 0), CLEAN):
        assert_stated(tune(NOISY, "tv", repeat=repeat), CLEAN, NOISY)


@pytest.mark.parametrize(
    "psf",
    [
        SPOT + 0.2 * SPOT.max(),
        RNG(0).normal(SPOT + 0.2 * SPOT.max(), 0.003 * SPOT.max()),
        np.fft.ifftshift(SPOT),
        np.fft.ifftshift(SPOT[:-1, :-1]),
        np.roll(SPOT, (3, -2), (0, 1)),
        np.roll(SPOT, 2, 0) + SPOT.max(),
    ],
)
def test_a_psf_is_put_into_standard_form(psf):
    kernel, (note,) = standard_psf(psf)
    assert np.abs(kernel - SPOT).sum() < 0.05 and note.code == "psf-changed"


def test_an_ordinary_psf_is_left_as_it_is():
    radius = np.hypot(*np.indices((15, 15)) - 7)
    trail = np.zeros((15, 15))
    trail[7, 7:] = np.exp(-np.arange(8) / 3)
    usual = [SPOT, SPOT[4:-4, 4:-4], np.ones((9, 9)), np.eye(9), radius < 7, (radius > 3) & (radius < 6)]
    for psf in (*usual, 1 / (1 + radius**2) ** 1.5, trail, np.ones((1, 9)), np.ones((2, 2))):
        assert not standard_psf(psf)[1]


def test_an_unclear_psf_is_refused():
    hook = np.zeros((21, 21))
    hook[1, 1:7] = hook[1:7, 1] = 1
    for psf, words in ((SPOT.max() - SPOT, "dark on a bright"), (hook, "lopsided")):
        with pytest.raises(AutotuneError, match=words):
            tune(NOISY, psf=psf)


def test_the_standard_psf_is_the_one_that_deconvolves():
    blurred = scenes.white(ndimage.convolve(CLEAN, SPOT), 3)
    result = tune(blurred, "wiener", psf=np.fft.ifftshift(SPOT))
    assert gain(CLEAN, blurred, result.image) > 1 and "FFT order" in result.warnings[0]


def forward(image):
    return ndimage.convolve(image, SPOT, mode="wrap")


def wiener(measured, weight):
    return restoration.wiener(measured, SPOT, weight, clip=False)


WIENER = {"space": {"weight": Float(1e-4, 10, log=True)}, "forward": forward}


@pytest.mark.parametrize(("sigma", "warns"), [(2, True), (6, False), (18, True)])
def test_a_stated_sigma_is_checked_under_a_forward_model(sigma, warns):
    result = tune(scenes.white(forward(CLEAN), 6), wiener, noise=sigma, **WIENER)
    assert ("noise-contradicted" in codes(result)) == warns


@pytest.mark.parametrize(
    "option",
    [{"axes": "YX"}, {"volume": True}, {"spacing": (1, 1)}, {"channel_axis": 0}, {"noise": "rician"}],
)
def test_a_reconstruction_refuses_what_it_would_ignore(option):
    with pytest.raises(AutotuneError, match=f"{next(iter(option))}=.* does not apply"):
        tune(NOISY, wiener, **WIENER, **option)


def test_masked_measurements_do_not_count():
    holes = RNG(0).random(CLEAN.shape) < 0.3

    def filled(measured, width):
        return scenes.blur(np.nan_to_num(measured), width) / scenes.blur(np.isfinite(measured) * 1.0, width)

    measured = np.ma.masked_array(np.where(holes, 1e4, NOISY), holes)
    result = tune(measured, filled, space={"width": (0.5, 4.0)}, forward=lambda image: image, noise=12)
    assert scenes.mse(result.image, CLEAN) < 300


def test_a_psf_refuses_noise_that_bends_the_blur():
    with pytest.raises(AutotuneError, match="stays linear"):
        tune(NOISY, psf=SPOT, noise="speckle")


def test_your_own_deconvolution_keeps_the_imaginary_part():
    blurred = 1j * scenes.white(ndimage.convolve(CLEAN, SPOT), 3) + scenes.white(0 * CLEAN, 3, 1)

    def sharpened(image, amount):
        return image + amount * (scenes.blur(image, 1) - scenes.blur(image, 2.5))

    result = tune(blurred, sharpened, space={"amount": (0.0, 4.0)}, psf=SPOT, noise=3)
    alone = tune(blurred.imag, sharpened, space={"amount": (0.0, 4.0)}, psf=SPOT, noise=3)
    assert result.params["amount"] == pytest.approx(alone.params["amount"], rel=0.15)


def test_a_wrapped_phase_is_named():
    phase = scenes.white(CLEAN / 15, 0.4)
    assert "wrapped-phase" in codes(tune(np.angle(np.exp(1j * phase)), "tv"))
    assert "wrapped-phase" not in codes(tune(phase / np.ptp(phase) * 2 * np.pi, "tv"))


def test_axes_that_the_user_named_are_not_reported_as_lost(cli):
    with tifffile.TiffWriter("plain.tif") as file:
        for seed in range(5):
            file.write(scenes.white(CLEAN[:32, :32], seed=seed), metadata=None)
    status, printed, _ = cli("denoise", "plain.tif", "-o", "out.tif", "--axes", "TYX", "--denoiser", "tv")
    assert status == 0 and "does not keep" not in printed


def test_the_flux_of_channels_is_the_worst_that_a_warning_names():
    points = np.zeros((2, 160, 160))
    points[:, 10::20, 10::20] = [[[200]], [[400]]]
    result = tune(scenes.white(100 + ndimage.gaussian_filter(points, (0, 1.3, 1.3)), 5), "tv", axes="CYX")
    facts = result.to_dict()
    warned = min(each["flux_kept"] for each in facts["diagnostics"] if each["code"] == "flux-lost")
    assert min(each["flux_kept"] for each in facts["intensity"]["spots"]) == warned
    assert "Channel 0 " in result.methods()


@pytest.mark.parametrize("scene", [CLEAN, data.astronaut()[20:276:2, 100:356:2, 1] * 1.0])
def test_cold_pixels_go_amid_detail_too(scene):
    cold = RNG(4).random(scene.shape) < 0.004
    noisy = np.where(cold, 0.3 * (scene + 100), scenes.white(scene + 100, 6))
    output = autotune.denoise(noisy, "tv", hot_pixels="remove")
    assert np.sum((scene + 100 - output)[cold]) < 0.07 * np.sum((scene + 100 - noisy)[cold])


@pytest.mark.parametrize(("pattern", "words"), [(WAVE, "A wave fills"), (STRIPES, "Lines fill")])
def test_a_pattern_that_is_all_there_is_stays_with_a_warning(pattern, words):
    result = tune(scenes.white(0 * CLEAN + pattern, 8), "tv", noise=8)
    assert not result.noise.kinds and words in " ".join(result.warnings)
