import numpy as np
import pytest
import scenes

from autotune import AutotuneError, Chain, denoise, tune
from autotune.metrics._blur import edge_blur


@pytest.mark.parametrize("step", ["unsharp", "richardson-lucy"])
def test_a_chain_beats_denoising_alone(step, clean):
    image = scenes.white(scenes.blur(clean, 1.5), 5)
    result = tune(image, Chain("auto", step))
    assert [stage.objective for stage in result.stages] == ["sure", "qpro-sharpen"]
    assert scenes.gain(clean, denoise(image), result.image) > 0.4


def test_a_joint_chain_with_a_function(clean, noisy):
    result = tune(
        noisy, Chain("median", scenes.blur, joint=True), space={"median.size": [1, 9], "blur.sigma": [0.8, 5]}
    )
    assert result.params == {"median.size": 1, "blur.sigma": 0.8}
    np.testing.assert_allclose(result.image, scenes.blur(noisy, 0.8))
    with pytest.raises(AutotuneError, match=r"step\.size"):
        tune(noisy, Chain("median", "tv"), space={"size": 3})


@pytest.mark.parametrize("joint", [False, True])
def test_a_sharp_picture_is_not_sharpened(clean, joint):
    image = scenes.white(clean, 5)
    result = tune(image, Chain("tv", "richardson-lucy", joint=joint))
    assert "already sharp" in result.warnings[-1]
    np.testing.assert_array_equal(result.image, denoise(image, "tv"))


@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_the_blur_of_an_edge_is_measured(sigma):
    edge = scenes.blur(1.0 * (np.indices((64, 64))[1] > 30), sigma)
    assert edge_blur(edge, np.ones(edge.shape, bool)) == pytest.approx(sigma, abs=0.3)
