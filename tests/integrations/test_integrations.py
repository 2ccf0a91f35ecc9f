import gc
import threading
from functools import partial

import numpy as np
import optuna
import pytest
import scenes
from skimage import restoration
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.estimator_checks import check_estimator

import autotune
from autotune import AutotuneError, DenoiseTransformer, Tuner, tune


def test_transformer_in_a_pipeline():
    labels = np.arange(24) % 2
    shapes = np.stack([scenes.camera(32), scenes.camera(32).T])[labels]
    rows = scenes.white(shapes, 30).reshape(24, -1)
    pipeline = clone(
        Pipeline([("denoise", DenoiseTransformer(image_shape=(32, 32))), ("fit", LogisticRegression())])
    )
    with pytest.raises(NotFittedError):
        pipeline[0].transform(rows)
    assert pipeline.set_params(denoise__denoiser="tv").fit(rows, labels).score(rows, labels) == 1
    assert scenes.gain(shapes.reshape(24, -1), rows, pipeline[:1].transform(rows)) > 5
    images = [rows[0].reshape(32, 32), rows[1].reshape(32, 32)[:20]]
    assert [each.shape for each in DenoiseTransformer("tv").fit_transform(images)] == [(32, 32), (20, 32)]


def test_ask_and_tell_agrees_with_tune(noisy):
    space = {"sigma": (0.3, 3.0)}
    tuner, direct = Tuner(noisy, space), tune(noisy, scenes.blur, space=space)
    with pytest.raises(AutotuneError, match="not over"):
        _ = tuner.result
    while request := tuner.ask():
        tuner.tell(scenes.blur(request.image, **request.params))
    assert tuner.result.params == direct.params
    np.testing.assert_array_equal(tuner.result.image, direct.image)
    with pytest.raises(AutotuneError, match="no open request"):
        tuner.tell(noisy)


def test_a_dropped_tuner_ends_its_thread(noisy):
    before = set(threading.enumerate())
    tuner = Tuner(noisy, {"sigma": (0.3, 3.0)})
    (thread,) = set(threading.enumerate()) - before
    del tuner
    gc.collect()
    thread.join(30)
    assert not thread.is_alive()


def test_scorer_in_an_optuna_study(noisy):
    score = autotune.Scorer(noisy, "gaussian")
    study = optuna.create_study(direction=score.direction, sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(lambda trial: score(sigma=trial.suggest_float("sigma", 0.3, 3)), 25)
    assert study.best_params["sigma"] == pytest.approx(tune(noisy, "gaussian").params["sigma"], rel=0.15)


def test_rank_finished_outputs(clean, noisy):
    outputs = [scenes.blur(noisy, sigma) for sigma in (0, 5, 0.8, 0.4)]
    assert [index for index, _ in autotune.rank(noisy, outputs)] == np.argsort(
        [scenes.mse(each, clean) for each in outputs]
    ).tolist()
    assert autotune.rank(noisy, outputs, objective="qpro")[-1][0] == 1


def test_calibrate_denoiser_takes_scikit_images_arguments(clean, noisy):
    arguments = (
        scenes.as_bytes(noisy),
        restoration.denoise_tv_chambolle,
        {"weight": np.geomspace(0.01, 0.5, 8), "eps": [1e-3]},
    )
    options = {"stride": 4, "approximate_loss": True, "extra_output": True}
    ours, (tested, losses) = autotune.calibrate_denoiser(*arguments, **options)
    theirs, (expected, _) = restoration.calibrate_denoiser(*arguments, **options)
    assert (tested, len(losses)) == (expected, 8)
    assert scenes.mse(ours(arguments[0]) * 255, clean) < scenes.mse(theirs(arguments[0]) * 255, clean)


@pytest.mark.parametrize("shape", [(300,), (3, 200), (20, 20), (3, 4, 16, 16), (2, 3, 4, 9, 9), (24, 24, 4)])
def test_calibrate_denoiser_takes_any_shape(shape):
    image = np.random.default_rng(0).normal(0.5, 0.1, shape)
    function = partial(restoration.denoise_tv_chambolle, channel_axis=-1 if shape[-1] == 4 else None)
    best, (tested, losses) = autotune.calibrate_denoiser(
        image, function, {"weight": [0.001, 0.3, 0.3]}, extra_output=True
    )
    assert (len(tested), losses[1]) == (3, losses[2])
    np.testing.assert_array_equal(best(image), function(image, weight=0.3))
    np.testing.assert_array_equal(autotune.calibrate_denoiser(image, function, {})(image), function(image))


def test_calibrate_denoiser_on_clean_input_and_with_a_function_bound_to_the_shape():
    def bound(image, sigma):
        return scenes.blur(image, sigma) * np.ones((400, 400))

    for image, chosen in ((np.tri(400), 0), (scenes.white(np.tri(400), 0.3), 2)):
        _, (tested, losses) = autotune.calibrate_denoiser(image, bound, {"sigma": [0, 2]}, extra_output=True)
        assert (len(losses), tested[np.argmin(losses)]) == (2, {"sigma": chosen})


def test_transformer_passes_scikit_learns_checks():
    results = check_estimator(DenoiseTransformer("gaussian"), on_fail=None, on_skip=None)
    assert len(results) > 30
    assert [(each["check_name"], each["exception"]) for each in results if each["status"] == "failed"] == []


def test_transformer_never_mixes_rows(clean, noisy):
    rows = scenes.white(np.tile(scenes.camera(16).ravel(), (20, 1)))
    with pytest.warns(autotune.AutotuneWarning, match="image_shape"):
        np.testing.assert_array_equal(DenoiseTransformer("tv").fit_transform(rows), rows)
    assert scenes.gain(clean, noisy, DenoiseTransformer("tv").fit_transform(noisy)) > 3
    fitted = DenoiseTransformer(image_shape=(16, 16)).set_output(transform="default").fit(rows)
    assert (fitted.n_features_in_, fitted.get_feature_names_out()[-1]) == (256, "x255")
    np.testing.assert_array_equal(fitted.transform(rows)[3], fitted.transform(rows[3:4])[0])
