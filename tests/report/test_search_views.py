"""A search with several parameters, as the report, the figure and a notebook show it."""

import base64
import io
import re
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import scenes
from PIL import Image

from autotune import Chain, Choice, Float, Space, denoise, tune
from autotune.report.landscape import Landscape

CLEAN = scenes.blur(scenes.camera(64), 1)
NOISY = scenes.white(CLEAN)
ATTACK = "<img src=x onerror=document.title='owned'>$\\x$"


def smooth(image, down=0.3, across=3.0, idle=0.5, kind="plain"):
    return scenes.blur(image, (down, across)) + (20 if kind == ATTACK else 0)


SPACE = {
    "down": Float(0.2, 4, log=True),
    "across": Float(0.2, 4, log=True),
    "idle": Float(0, 1),
    "kind": Choice(["plain", "same", ATTACK]),
}


def true_loss(result, **moved):
    return scenes.gain(CLEAN, smooth(NOISY, **result.params | moved), result.image)


def test_the_stated_gain_over_the_defaults_and_each_leeway_are_true():
    result = tune(NOISY, smooth, space=SPACE, budget=30, objective="mse", reference=CLEAN)
    stated = float(re.search(r"scores ([\d.]+) dB better than the defaults", str(result))[1])
    assert stated == pytest.approx(scenes.gain(CLEAN, smooth(NOISY), result.image), abs=0.01)
    profiles = {profile.name: profile for profile in Landscape.of(result).profiles}
    assert (profiles["idle"].leeway, profiles["kind"].leeway) == ("any value", "plain, same")
    for name in ("down", "across"):
        for end in (0, -1):
            assert 0.02 < true_loss(result, **{name: profiles[name].good[end]}) < 0.15


def test_the_page_answers_in_order_and_its_table_sorts(opened):
    result = tune(
        scenes.white(scenes.blur(scenes.camera(300), 1))[:, :280].repeat(2, 0), smooth, space=SPACE, budget=14
    )
    result.report("report.html")
    page = opened("report.html")
    assert page.locator("h2").all_inner_texts()[:6] == [
        "What did tuning gain?",
        "Has the search settled?",
        "Which parameters matter?",
        "How far can each parameter move?",
        "The trials",
        "The setting to copy",
    ]
    assert page.locator(".together figcaption").all_inner_texts() == ["input", "the defaults", "tuned"]
    sizes = page.eval_on_selector_all(".together img", "all => all.map(i => [i.width, i.naturalWidth])")
    assert sizes == [[280, 280]] * 3
    page.locator(".together figure > div").first.evaluate("pane => pane.scrollTo(0, 7)")
    page.wait_for_function("() => document.querySelectorAll('.together figure > div')[2].scrollTop === 7")
    losses = page.locator(".sortable td:nth-child(2)")
    for descending in (False, True):
        page.locator(".sortable th:nth-child(2) button").click()
        shown = [float(text) for text in losses.all_inner_texts()]
        assert (len(shown), shown) == (14, sorted(shown, reverse=descending))
    assert ATTACK in page.inner_text(".sortable")
    page.locator(".copyable button").first.click()
    assert page.evaluate("getSelection().toString()").startswith("smooth(noisy, ")
    assert page.title() == "Denoising report"


def failing(image, down, across):
    if down > 3:
        raise ValueError("too wide")
    return scenes.blur(image, (down, across))


TWO = {name: SPACE[name] for name in ("down", "across")}
AWKWARD = {
    "outside": (smooth, {"space": TWO | {"down": Float(1, 2)}}, "outside the space"),
    "start": (failing, {"space": Space(TWO, start={"down": 3.5, "across": 1})}, "the denoiser failed"),
    "constraint": (smooth, {"space": Space(TWO, lambda p: p["down"] < p["across"])}, "over the defaults"),
    "conditions": (
        smooth,
        {"space": SPACE | {"idle": Float(0, 1, when={"kind": "same"})}},
        "over the defaults",
    ),
    "qpro": (smooth, {"space": TWO, "objective": "qpro"}, "in qpro better"),
    "chain": (
        Chain(smooth, "tv"),
        {"space": {f"smooth.{name}": TWO[name] for name in TWO}},
        "over the defaults",
    ),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_every_kind_of_space_can_be_drawn(case):
    denoiser, options, words = AWKWARD[case]
    result = tune(NOISY, denoiser, budget=10, **options)
    figure = result.plot()
    figure.draw_without_rendering()
    assert words in str(result)
    assert {"trial", "share of the effect", "down", "across"} <= {axes.get_xlabel() for axes in figure.axes}


def test_a_short_search_is_not_called_settled():
    def verdict(budget, space=SPACE):
        return Landscape.of(tune(NOISY, smooth, space=space, budget=budget)).progress_in_words()

    assert "too few" in verdict(5)
    assert "seems to have settled" in verdict(30, TWO)
    assert "All 4 settings" in verdict(9, {"down": [1, 2], "across": [1, 2]})


def test_progress_shows_the_best_score_and_only_on_request(capsys):
    tune(NOISY, smooth, space=TWO, budget=6)
    assert capsys.readouterr() == ("", "")
    result = tune(NOISY, smooth, space=TWO, budget=6, objective="mse", reference=CLEAN, progress=True)
    last = capsys.readouterr().err.rstrip().rpartition("\r")[2]
    assert "6/6" in last
    assert float(re.search(r"best mse ([\d.]+)", last)[1]) == pytest.approx(result.score, rel=1e-3)
    denoise(NOISY, "gaussian", progress=True)
    assert "denoising: 100%" in capsys.readouterr().err


def test_in_a_notebook():
    np.save("noisy.npy", NOISY)
    cells = [
        "import autotune, numpy\nresult = autotune.tune(numpy.load('noisy.npy'), 'gaussian', progress=True)",
        "result.plot()",
        "result",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": str(Path.cwd())}}).execute()
    bar, (figure,), (view,) = (cell.outputs for cell in notebook.cells)
    assert "best sure" in str(bar)
    assert Image.open(io.BytesIO(base64.b64decode(figure.data["image/png"]))).width > 500
    pictures = re.findall('base64,([^"]+)" alt="(input|tuned)"', view.data["text/html"])
    before, after = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(data))), float) for data, _ in pictures
    )
    assert np.diff(after).std() < np.diff(before).std() / 2
