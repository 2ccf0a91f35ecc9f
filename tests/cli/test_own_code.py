"""One's own function or program, from the shell."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scenes
from PIL import Image

from autotune import AutotuneError, Command, Float, Int, io, tune

CLEAN = scenes.halved("camera")[:64, :64]
NOISY = scenes.as_bytes(scenes.white(CLEAN, 15))
MAGICK = shutil.which("magick") or shutil.which("convert")
needs_magick = pytest.mark.skipif(
    not MAGICK or sys.platform == "win32", reason="ImageMagick is not installed"
)
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
FILTERS = """
from scipy import ndimage
def smooth(image, width: float, keep=0.0):
    blurred = ndimage.gaussian_filter(image * 1.0, width)
    return blurred + keep * (image - blurred)
calls = []
def impatient(image, width):
    calls.append(width)
    if len(calls) > 3:
        raise KeyboardInterrupt
    return smooth(image, width)
"""


@pytest.fixture(autouse=True)
def files(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Image.fromarray(NOISY).save("in.png")
    Path("my filters.py").write_text(FILTERS)


def test_a_function_in_a_file_is_tuned_and_must_be_named_again(cli):
    own = "--denoiser", "my filters.py:smooth"
    status, output, _ = cli(
        "tune", "in.png", *own, "--param", "width=0:3", "--start", "width=2", "--save", "r.json", "--json"
    )
    document = json.loads(output)
    assert (status, document["trials"][0]["params"]) == (0, {"width": 2})
    assert 0.4 < document["params"]["width"] < 1
    status, _, errors = cli("apply", "r.json", "in.png", "-o", "out.png")
    assert (status, "--denoiser file.py:function" in errors) == (1, True)
    assert cli("apply", "r.json", "in.png", "-o", "out/", *own, "--jobs", 2)[0] == 0
    assert scenes.gain(CLEAN, NOISY, Image.open("out/in.png")) > 1


def test_a_function_in_a_module(cli):
    options = "--denoiser", "scipy.ndimage:median_filter", "--param", "size=1:7:2", "--json"
    assert {
        trial["params"]["size"] for trial in json.loads(cli("tune", "in.png", *options)[1])["trials"]
    } <= {1, 3, 5, 7}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--denoiser", "my filters.py"], "name the function too"),
        (["--denoiser", "my filters.py:sharpen"], "has no function 'sharpen'"),
        (["--denoiser", "absent.py:f"], "no such file"),
        (["--denoiser", "my filters.py:smooth"], "as in --param weight="),
        (
            ["--denoiser", "my filters.py:smooth", "--param", "width=1", "--save", "my filters.py"],
            "overwrite an input",
        ),
        (["--command", "cp {input} {output} | cat"], "without a shell"),
        (["--command", "cp '{input} {output}"], "no closing quotation"),
        (["--command", "no-such-program {input} {output}"], "no program is called"),
        (["--command", "cp {input} {output} {n}", "--param", "m=1,2"], "in --param and"),
        (["--command", "cp {input} {output} {n:.1f}", "--param", "n=0.01:0.04"], "too few digits"),
        (["--command", "cp --{n} {input} {output}", "--param", "n=bogus"], "the command was: cp --bogus "),
    ],
)
def test_mistakes_get_one_line(cli, options, words):
    status, _, errors = cli("tune", "in.png", *options)
    assert (status, errors.count("\n")) == (1, 1)
    assert words in errors


def test_ctrl_c_prints_the_best_so_far(cli):
    options = (
        "--denoiser",
        "my filters.py:impatient",
        "--param",
        "width=3.0,0.7,2.0,1.5",
        "--objective",
        "pseudo-reference",
    )
    assert cli("tune", "in.png", *options)[:2] == (130, "best so far    width=0.7, of 3 trials\n")


def pasted(line, source, target):
    line = line.replace("{input}", shlex.quote(source)).replace("{output}", shlex.quote(target))
    subprocess.run(line, shell=True, check=True, capture_output=True)
    return io.read(target).pixels


@needs_magick
def test_the_last_line_gives_the_same_image_without_us(cli):
    name = "it's a $file; {s}.png"
    shutil.copy("in.png", name)
    line = f"{MAGICK} {{input}} -comment 'two words' -gaussian-blur 0x{{s:.2f}} {{output}}"
    status, output, _ = cli(
        "denoise", name, "-o", "out.png", "--command", line, "--param", "s=0.2:3:log", "--save", "r.json"
    )
    assert status == 0
    np.testing.assert_array_equal(pasted(output.splitlines()[-1], name, "own.png"), Image.open("out.png"))
    width = json.loads(Path("r.json").read_text())["params"]["s"]
    assert f"0x{width:.2f} " in output.splitlines()[-1]
    assert 0.4 < width == round(width, 2) < 1
    assert cli("apply", "r.json", "in.png", "-o", "again.png")[0] == 1
    assert cli("apply", "r.json", "in.png", "-o", "again.png", "--command", line)[0] == 0
    np.testing.assert_array_equal(Image.open("again.png"), Image.open("out.png"))


@needs_magick
@pytest.mark.parametrize(
    ("image", "change"),
    [
        (NOISY, ["PNG24:{output}"]),
        (NOISY, ["PNG64:{output}"]),
        (NOISY * np.uint16(257), ["-depth", "8", "{output}"]),
        (np.stack([NOISY] * 3, -1), ["-colorspace", "Gray", "{output}"]),
    ],
)
def test_another_depth_or_number_of_channels_comes_back(image, change):
    program = Command([MAGICK, "{input}", "-gaussian-blur", "0x{s}", *change], suffix=".png")
    output = tune(image, program, space={"s": 0.6}, prepare=False, objective="pseudo-reference").image
    assert (output.shape, output.dtype) == (image.shape, image.dtype)
    assert scenes.gain(CLEAN, NOISY, np.atleast_3d(output)[..., 0] / (np.iinfo(image.dtype).max / 255)) > 1


@needs_ffmpeg
def test_a_program_that_needs_an_even_size_gets_one():
    words = ["ffmpeg", "-i", "{input}", "-vf", "crop=floor(iw/2)*2:floor(ih/2)*2,gblur={s}", "{output}"]
    result = tune(NOISY[:63], Command(words, suffix=".png"), space={"s": 0.6}, objective="pseudo-reference")
    assert "even size" in result.warnings[0]
    assert scenes.gain(CLEAN[:63], NOISY[:63], result.image) > 0.5


@pytest.mark.parametrize(
    ("name", "options", "kind"),
    [
        ("in.png", [], "png"),
        ("in.jpg", [], "png"),
        ("in.npy", [], "npy"),
        ("in.png", ["--suffix", "tif"], "tif"),
    ],
)
def test_the_program_gets_a_lossless_file_of_the_inputs_kind(cli, name, options, kind):
    io.write(name, io.Picture.of(NOISY))
    line = """sh -c 'echo "$0" > seen; cp "$0" "$1"' {input} {output} {n}"""
    assert cli("tune", name, "--command", line, "--param", "n=1", *options)[0] == 0
    assert Path("seen").read_text().endswith(f"input.{kind}\n")


def test_only_what_a_format_shows_is_tried_and_unused_parameters_are_left_out():
    words = ["sh", "-c", 'cp "$0" "$1"', "{input}", "{output}", "{mode}", "--a={a:.1f}", "--n={n:d}"]
    space = {"mode": ["x", "y"], "a": Float(0.01, 3, log=True), "n": Int(1, 9, when={"mode": "x"})}
    result = tune(NOISY, Command(words, suffix=".npy", name="copy"), space=space, budget=8, prepare=False)
    assert all(0.1 <= trial.params["a"] == round(trial.params["a"], 1) for trial in result.trials)
    assert (result.denoiser, result.to_dict()["command"]) == ("copy", result.command)
    assert Command(words).line({"mode": "y z", "a": 2}).endswith("{input} {output} 'y z' --a=2.0")
    with pytest.raises(AutotuneError, match="cannot show"):
        Command(words).line({"mode": "x", "a": "wide"})


@pytest.mark.parametrize("command", ["denoise", "tune", "apply", "score", "noise", "list"])
def test_the_help_has_examples_that_parse(cli, command):
    from autotune.cli.arguments import parser

    examples = cli(command, "--help")[1].partition("examples:")[2].strip().splitlines()
    assert 2 <= len(examples) <= 3
    assert all(parser().parse_args(shlex.split(line)[1:]).command == command for line in examples)
