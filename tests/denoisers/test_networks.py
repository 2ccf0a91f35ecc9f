import pickle
from pathlib import Path

import numpy as np
import onnx
import pytest
import scenes
from onnx import TensorProto, helper, numpy_helper
from scipy import ndimage

import autotune
from autotune import AutotuneError, Blend, Chain, Network, tune
from autotune.denoisers.network.whiten import whitened


def tiny(path="model.onnx", channels=1, level="channel", output="image", side=None, strided=False, gain=2.0):
    """A model that clips the detail around a 5 x 5 mean at `gain` sigmas and takes that for noise."""
    constants = {
        "gain": np.float32(gain),
        "fixed": np.float32(0.05),
        "split": np.array([channels, 1]),
        "twice": np.float32([1, 1, 2, 2]),
    }
    shapes = {"in": [1, channels + (level == "channel"), side or "h", side or "w"]} | (
        {"sigma": [1]} if level == "input" else {}
    )
    node = helper.make_node
    nodes = [
        node("Split", ["in", "split"], ["x", "sigma"], axis=1)
        if level == "channel"
        else node("Identity", ["in"], ["x"])
    ]
    nodes += [node("AveragePool", ["x"], ["mean"], kernel_shape=[5, 5], pads=[2] * 4)]
    if strided:  # so that only even sides work
        nodes += [
            node("AveragePool", ["mean"], ["half"], kernel_shape=[2, 2], strides=[2, 2]),
            node("Resize", ["half", "", "twice"], ["coarse"]),
        ]
    nodes += [
        node("Sub", ["x", "coarse" if strided else "mean"], ["detail"]),
        node("Mul", ["fixed" if level == "none" else "sigma", "gain"], ["high"]),
        node("Neg", ["high"], ["low"]),
        node("Min", ["detail", "high"], ["under"]),
        node("Max", ["under", "low"], ["noise"]),
        node("Sub", ["x", "noise"], ["image"]),
    ]
    graph = helper.make_graph(
        nodes,
        "tiny",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()],
        [helper.make_tensor_value_info(output, TensorProto.FLOAT, None)],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8), path)
    return path


@pytest.mark.parametrize(
    "convention",
    [
        {},
        {"channels": 3},
        {"level": "input"},
        {"level": "none"},
        {"output": "noise"},
        {"side": 32},
        {"strided": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("clean", [scenes.camera(67), scenes.astronaut(45)], ids=["grey", "colour"])
def test_conventions_are_found_and_the_strength_is_tuned(convention, clean):
    noisy = scenes.white(clean) * 40 + 1000
    result = tune(noisy, Network(tiny(**convention)), reference=clean * 40 + 1000)
    assert scenes.gain(clean * 40 + 1000, noisy, result.image) > 2
    assert result.best_mse_trial.metrics["psnr"] - result.psnr < 0.3


def test_it_computes_what_the_model_says_across_tiles(noisy):
    output = autotune.denoise(noisy, Network(tiny(side=48)), noise=15, space={"strength": 0.5})
    expected = noisy - np.clip(noisy - ndimage.uniform_filter(noisy, 5), -15, 15)
    np.testing.assert_allclose(output[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-3)


def test_a_recipe_knows_its_model(noisy, cli):
    np.save("in.npy", noisy)
    assert (
        cli(
            "denoise",
            "in.npy",
            "-o",
            "out.npy",
            "--blend",
            f"tv,{tiny()}",
            "--save",
            "r.json",
            "--report",
            "r.html",
        )[0]
        == 0
    )
    recipe = autotune.load("r.json")
    pickled = pickle.dumps(recipe)
    for each in (recipe, pickle.loads(pickled)):
        np.testing.assert_array_equal(each(noisy), np.load("out.npy"))
    tiny(gain=3)
    for reopen in (lambda: autotune.load("r.json"), lambda: pickle.loads(pickled)):
        with pytest.raises(AutotuneError, match="not the model that was tuned"):
            reopen()


def test_what_is_unclear_or_unsafe_is_named():
    with pytest.raises(AutotuneError, match="state channels="):
        Network(tiny(channels=5))
    with pytest.raises(AutotuneError, match="would run its code"):
        Network("weights.pt")


def test_a_pytorch_module(clean, noisy):
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")

    class Model(torch.nn.Module):
        def forward(self, image, sigma):
            return image - (
                image - torch.nn.functional.avg_pool2d(image, 5, 1, 2, count_include_pad=False)
            ).clamp(-2 * sigma, 2 * sigma)

    np.testing.assert_allclose(
        *(autotune.denoise(noisy, Network(each)) for each in (Model(), tiny())), atol=0.05
    )


def test_a_blend_beats_its_members_and_is_their_weighted_mean(clean, noisy):
    result = tune(noisy, Blend("tv", "nlm", scenes.blur), space={"blur.sigma": [0.5, 1]})
    assert scenes.mse(result.image, clean) < min(
        scenes.mse(autotune.denoise(noisy, name), clean) for name in ("tv", "nlm")
    )
    members = {
        "tv": autotune.denoise(noisy, "tv"),
        "nlm": autotune.denoise(noisy, "nlm"),
        "blur": scenes.blur(noisy, result.params["blur.sigma"]),
    }
    mean = noisy + sum(weight * (members[name] - noisy) for name, weight in result.params["weights"].items())
    np.testing.assert_allclose(result.image, mean)
    result.recipe.save("r.json")
    np.testing.assert_array_equal(autotune.load("r.json", denoiser=scenes.blur)(noisy), result.image)


def test_a_blend_in_a_chain_and_its_limits(clean, noisy):
    assert scenes.gain(clean, noisy, autotune.denoise(noisy, Chain("median", Blend("auto", "tv")))) > 2
    with pytest.raises(AutotuneError, match="weighed by squared error"):
        tune(noisy, Blend("tv", "nlm"), objective="qpro")


def test_a_network_is_shown_white_noise_at_its_true_level():
    frames = [scenes.correlated(np.zeros((128, 128)), width=0.6, seed=seed) for seed in range(4)]
    noise, image, seen = autotune.NoiseModel.from_frames(frames), frames[0][..., None], {}

    def unchanged(flat, variance):
        seen.update(ratio=flat.var() / variance.mean(), neighbours=np.mean(flat[1:] * flat[:-1]) / flat.var())
        return flat

    np.testing.assert_allclose(whitened(image, noise.variance_map(image), noise, unchanged), image, atol=1e-6)
    assert np.mean(image[1:] * image[:-1]) / image.var() > 0.4
    assert seen == pytest.approx({"ratio": 1, "neighbours": 0}, abs=0.15)


def test_external_weights_load_from_any_folder_and_are_in_the_fingerprint(noisy):
    folder = Path("models").resolve()
    folder.mkdir()
    external = {"save_as_external_data": True, "location": "m.data", "size_threshold": 0}
    model = onnx.load(tiny(level="input"))
    onnx.save(model, folder / "m.onnx", **external)
    result = tune(noisy, Network(folder / "m.onnx"), budget=3)
    result.recipe.save("r.json")
    np.testing.assert_array_equal(autotune.load("r.json")(noisy), result.image)
    weights = (folder / "m.data").read_bytes()
    (folder / "m.data").write_bytes(np.float32(4).tobytes() + weights[4:])
    with pytest.raises(AutotuneError, match="SHA-256"):
        autotune.load("r.json")(noisy)
