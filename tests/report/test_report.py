import html
import re
from pathlib import Path

import numpy as np
import pytest
import scenes
from matplotlib.figure import Figure

import autotune
from autotune import tune

GREY = scenes.white(scenes.camera(64))
CASES = {
    "colour": (scenes.as_bytes(scenes.white(scenes.astronaut(64))), {}),
    "16-bit channels": (
        (np.stack([[GREY, GREY.T]] * 3) * 100 + 9000).astype("u2"),
        {"denoiser": "tv", "axes": "ZCYX"},
    ),
    "volume": (scenes.white(np.stack([scenes.camera(32)] * 6)), {"denoiser": "gaussian", "volume": True}),
    "several parameters": (
        GREY,
        {"denoiser": "wavelet", "space": {"wavelet": ..., "levels": ...}, "budget": 8},
    ),
    "chain": (
        scenes.white(scenes.blur(scenes.camera(64), 2)),
        {"denoiser": autotune.Chain("auto", "unsharp"), "noise": 15},
    ),
    "function": (
        GREY,
        {"denoiser": scenes.blur, "space": {"sigma": [0.5, 1, 2]}, "objective": "qpro", "prepare": False},
    ),
    "holes": (np.where(GREY > 220, np.nan, GREY), {"denoiser": ["median", "tv"]}),
    "constant": (np.ones((16, 16)), {}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_reports_line_reproduces_the_result(case):
    image, options = CASES[case]
    result = tune(image, **options)
    result.report("report.html")
    page = Path("report.html").read_text()
    assert ("Weaker and stronger" in page) == (case != "constant")
    lines = [html.unescape(line) for line in re.findall("<code>(.*?)</code>", page)]
    assert len(lines) == (2 if case == "function" else 1)
    for line in lines:
        assert not re.search(r"\d{7}", line)
        again = eval(line, {"autotune": autotune, "np": np, "noisy": image, "blur": scenes.blur})
        assert scenes.mse(again, result.image) <= 1e-3 * scenes.mse(image, result.image)


def test_plot_and_notebook(clean, noisy):
    result = tune(noisy, "tv", reference=clean)
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert [axes.get_title().split()[0] for axes in figure.axes] == ["Estimated", "Qpro", "H", "MSE"]
    assert sorted(figure.axes[0].lines[0].get_ydata()) == sorted(trial.score for trial in result.trials)
    assert "weight=" in result._repr_html_()


def test_24_megapixels_of_noise_stay_under_5_megabytes():
    image = np.random.default_rng(0).integers(0, 256, (4000, 6000, 3), np.uint8)
    tune(image, "median", space={"size": [1]}, objective="sure").report("report.html")
    assert Path("report.html").stat().st_size < 5e6


def test_in_a_browser(clean, noisy, opened):
    def hostile(image, sigma):
        return scenes.blur(image, sigma)

    hostile.__name__ = attack = "</title><img src=x onerror=document.title='owned'>$\\x$"
    tune(noisy, [hostile, "median"], space={"sigma": (0.3, 3.0)}, reference=clean).report(
        "report.html", title=attack
    )
    page = opened("report.html")
    assert page.title() == page.inner_text("h1") == attack
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    views = set()
    for control, value in ((".split", "0"), (".split", "100"), (".zoom", "4")):
        page.locator(control).fill(value)
        views.add(page.locator(".pane").first.screenshot())
    assert len(views) == 3


def test_each_channel_shows_its_ranking_in_whole_counts():
    stack = np.stack([scenes.white(200 * scenes.camera(48), 3000, seed) for seed in range(2)])
    result = autotune.tune(stack, ["gaussian", "median"], axes="CYX", noise=3000)
    result.report("report.html")
    assert Path("report.html").read_text("utf-8").count("Denoisers compared") == 2
    assert str(result).count("rank 2") == 2
    assert "sigma 3000" in str(result)
