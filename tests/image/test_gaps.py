import re

import numpy as np
import pytest
import scenes
from hypothesis import given
from hypothesis import strategies as st

import autotune
from autotune import AutotuneError, AutotuneWarning, denoise, estimate_noise, tune
from autotune.image.gaps import store

GAPS = np.hypot(*np.indices((128, 128)) - 50) < 20
GAPS[::9, ::7] = GAPS[:5] = True


@pytest.mark.parametrize(
    "denoiser", [{"denoiser": "tv"}, {"denoiser": scenes.blur, "space": {"sigma": [0.5, 1]}}]
)
@pytest.mark.parametrize("value", [-9999, 0, float(np.finfo("f4").min)])
def test_every_way_to_mark_gaps_gives_the_result_of_nan(denoiser, value, noisy):
    image = np.where(GAPS, value, noisy).astype("f4")
    expected = denoise(np.where(GAPS, np.nan, image), **denoiser)
    tagged, masked = tune(image, nodata=value, **denoiser), denoise(np.ma.array(image, mask=GAPS), **denoiser)
    for output in (tagged.image, tagged.recipe(image), masked.data):
        np.testing.assert_array_equal(output, np.where(GAPS, value, expected))
    np.testing.assert_array_equal(masked.mask, GAPS)
    assert estimate_noise(image, nodata=value) == tagged.noise


def test_masked_integers(clean, noisy):
    image = np.ma.array(np.where(GAPS, 30000, noisy).astype("i2"), mask=GAPS, fill_value=-1)
    result = tune(image, "tv", reference=clean)
    assert (result.image.dtype, result.image.fill_value) == (np.int16, -1)
    assert (result.image.data[GAPS] == 30000).all()
    assert result.mse == pytest.approx(scenes.mse(result.image.data[~GAPS], clean[~GAPS]))
    assert result.mse < 60


@given(st.sampled_from(["u1", "i2", "u8", "f2", "f4"]), st.sampled_from([0, 7, 255]), st.floats(-300, 300))
def test_no_pixel_enters_or_leaves_the_gaps(dtype, nodata, value):
    image = np.array([nodata, 5, 9], dtype)
    for values in ([value] * 3, [nodata] * 3):
        assert (store(np.array(values, float), image, nodata, image.dtype) == nodata).tolist() == [
            True,
            False,
            False,
        ]


def test_gaps_that_the_type_cannot_hold_are_refused(noisy):
    with pytest.raises(AutotuneError, match="cannot hold NaN"):
        denoise(np.where(GAPS, np.nan, noisy), "tv", dtype="u1")
    with pytest.raises(AutotuneError, match="cannot hold the no-data"):
        denoise(np.where(GAPS, -9999, noisy), "tv", dtype="u1", nodata=-9999)
    assert ((denoise(np.where(GAPS, np.nan, noisy), "tv", dtype="u1", nodata=0) == 0) == GAPS).all()


def test_low_counts_keep_their_sum_as_floats_and_warn_as_integers(clean):
    counts = np.random.default_rng(0).poisson(0.1 * clean / clean.mean()).astype("u2")
    options = {"denoiser": "gaussian", "noise": 0.32}
    rounded = tune(counts, **options)
    assert re.search(r"sum of the pixels by -\d+%.*dtype=.float32", rounded.warnings[-1])
    with pytest.warns(AutotuneWarning) as caught:
        rounded.recipe(counts)
    assert "sum of the pixels" in str(caught[-1].message)
    whole = tune(counts, dtype="float32", **options)
    assert whole.image.sum() == pytest.approx(counts.sum(), rel=0.01)
    assert "dtype" not in " ".join(whole.warnings)
    whole.recipe.save("r.json")
    assert autotune.load("r.json")(counts).dtype == np.float32


def test_noise_under_one_level_warns(clean):
    image = scenes.as_bytes(scenes.white(clean / 20 + 100, 0.45))
    assert re.search(r"adds an error of 0\.\d+.*dtype", tune(image, "tv").warnings[-1])
    with pytest.raises(AutotuneError, match="dtype must be"):
        tune(image, dtype="complex")
