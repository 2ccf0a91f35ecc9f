import numpy as np
import pytest
import scenes

from autotune import AutotuneError, Chain, denoise, tune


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
