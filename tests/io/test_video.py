"""Video files, checked against the ffmpeg program's own reading of them."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scenes
from scipy import ndimage

import autotune
from autotune import Command, Float, io
from autotune.batch import video
from autotune.image.shots import in_runs
from autotune.io.formats.video.coding import Coding
from autotune.io.formats.video.writing import write_lossless

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
CLEAN = np.stack([np.roll(scenes.astronaut(64), index // 3, 1)[:48] for index in range(10)])
NOISY = scenes.as_bytes(scenes.white(CLEAN, 12))
QUICK = "--denoiser", "gaussian", "--param", "sigma=0.6"


def ffmpeg(line, given=None):
    return subprocess.run(
        ["ffmpeg", "-v", "error", "-y", *shlex.split(line)], input=given, stdout=subprocess.PIPE, check=True
    ).stdout


def encode(name, options="-c:v ffv1 -pix_fmt yuv420p", frames=NOISY):
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    ffmpeg(
        f"-f rawvideo -pix_fmt rgb24 -s {size} -r 30000/1001 -i - {options} {name}",
        scenes.as_bytes(frames).tobytes(),
    )


def samples(name, options=""):
    return ffmpeg(f"-noautorotate -i {name} -map 0:v -vsync passthrough {options} -f rawvideo -")


def as_rgb(name):
    return np.frombuffer(samples(name, "-pix_fmt rgb24"), "u1").reshape(-1, 48, 64, 3)


def probe(name, entries):
    return json.loads(
        subprocess.check_output(["ffprobe", "-v", "error", "-of", "json", "-show_entries", entries, name])
    )


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.y4m", "-pix_fmt yuv420p"),
        ("in.y4m", "-pix_fmt yuv422p10le -strict -1"),
        ("in.mkv", "-c:v ffv1 -pix_fmt yuv420p -vf crop=63:47:exact=1"),
        ("in.mkv", "-c:v ffv1 -pix_fmt gray16le"),
        ("in.mkv", "-c:v ffv1 -pix_fmt bgr0"),
        ("in.mkv", "-c:v ffv1 -pix_fmt yuv444p -color_range pc"),
    ],
)
def test_lossless_frames_pass_through_exactly(run, name, options):
    encode(name, options)
    target = name.replace("in", "out")
    run(name, target, "--amount", 0)
    assert samples(target) == samples(name)
    facts = "stream=pix_fmt,r_frame_rate"
    assert probe(target, facts)["streams"] == probe(name, facts)["streams"]


@needs_ffmpeg
@pytest.mark.parametrize(("suffix", "subtitles"), [("mp4", "mov_text"), ("mov", "mov_text"), ("mkv", "srt")])
def test_timing_tags_rotation_audio_and_subtitles_are_kept(cli, suffix, subtitles):
    Path("words.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nHello\n")
    tags = "-color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -color_range tv"
    uneven = "-vf setpts=PTS+3*gt(N\\\\,4),setsar=4/3 -vsync passthrough"
    encode(
        f"plain.{suffix}",
        f"-f lavfi -i sine=d=0.4 -i words.srt -c:s {subtitles} -c:a aac -crf 8 "
        f"-pix_fmt yuv420p10le {tags} {uneven}",
    )
    ffmpeg(f"-i plain.{suffix} -map 0 -c copy -metadata:s:v rotate=90 in.{suffix}")
    status, output, errors = cli("denoise", f"in.{suffix}", "-o", f"out.{suffix}", *QUICK)
    assert (status, "does not keep" in output) == (0, False), errors + output
    facts = (
        "stream=codec_name,pix_fmt,color_range,color_space,color_transfer,color_primaries,"
        "sample_aspect_ratio:stream_side_data=rotation"
    )
    before, after = (probe(f"{name}.{suffix}", facts)["streams"] for name in ("in", "out"))
    assert after == before
    assert len(before) == 3
    assert suffix == "mkv" or abs(before[0]["side_data_list"][0]["rotation"]) == 90
    before, after = (
        sorted(
            (packet["stream_index"], packet["pts_time"])
            for packet in probe(f"{name}.{suffix}", "packet=stream_index,pts_time")["packets"]
            if packet["stream_index"] < 2
        )
        for name in ("in", "out")
    )
    assert after == before
    for stream in ("-map 0:a -f s16le", "-map 0:s -f srt"):
        assert ffmpeg(f"-i out.{suffix} {stream} -") == ffmpeg(f"-i in.{suffix} {stream} -")


@needs_ffmpeg
def test_what_a_container_cannot_hold_is_named(run, cli):
    encode("in.mkv", "-f lavfi -i sine=d=0.3 -c:v ffv1 -pix_fmt yuv420p")
    assert "audio stream" in run("in.mkv", "out.y4m")
    assert "written as video" in cli("denoise", "in.mkv", "-o", "out.tif")[2]
    Path("cut.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(99))
    assert "truncated" in cli("denoise", "cut.mp4", "-o", "out.mp4")[2]


@needs_ffmpeg
def test_the_default_uses_the_other_frames(cli):
    encode("in.mkv")
    encode("clean.mkv", frames=CLEAN)
    document = json.loads(cli("denoise", "in.mkv", "-o", "out.mkv", "--reference", "clean.mkv", "--json")[1])
    clean, noisy, output = (
        np.frombuffer(samples(f"{name}.mkv"), "u1") * 1.0 for name in ("clean", "in", "out")
    )
    assert scenes.gain(clean, noisy, output) > 6
    assert document["mse"] == pytest.approx(
        1.5 * scenes.mse(output, clean), rel=0.05
    )  # samples for each pixel


@needs_ffmpeg
def test_a_function_gets_true_colours(cli, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    encode("in.mkv", "-c:v ffv1 -pix_fmt yuv444p")
    Path("own.py").write_text(
        "import numpy\ndef keep(clip, n):\n    numpy.save('seen', clip)\n    return clip"
    )
    assert (
        cli(
            "denoise",
            "in.mkv",
            "-o",
            "out.mkv",
            "--denoiser",
            "own.py:keep",
            "--param",
            "n=1",
            "--volume",
            "--no-prepare",
        )[0]
        == 0
    )
    assert np.abs(np.load("seen.npy") - 1.0 * NOISY).max() <= 2
    assert scenes.mse(as_rgb("out.mkv"), as_rgb("in.mkv")) < 0.5


@needs_ffmpeg
def test_a_tuned_ffmpeg_line_gives_the_same_frames_by_itself(cli):
    encode("in.mkv")
    encode("clean.mkv", frames=CLEAN)
    line = "ffmpeg -y -i {input} -vf hqdn3d={s:.1f}:luma_tmp={t:.1f} -c:v ffv1 {output}"
    ranges = "--param", "s=0.5:30:log", "--param", "t=0.5:60:log"
    status, output, errors = cli(
        "denoise", "in.mkv", "-o", "out.mkv", "--command", line, *ranges, "--budget", 8
    )
    assert status == 0, errors
    subprocess.run(
        output.splitlines()[-1].format(input="in.mkv", output="own.mkv"),
        shell=True,
        check=True,
        capture_output=True,
    )
    assert samples("own.mkv") == samples("out.mkv")
    ffmpeg("-i in.mkv -vf hqdn3d -c:v ffv1 untuned.mkv")
    assert scenes.gain(as_rgb("clean.mkv") * 1.0, as_rgb("untuned.mkv"), as_rgb("out.mkv")) > 1


@needs_ffmpeg
def test_grey_that_comes_back_as_limited_range_yuv_keeps_its_levels():
    words = ["ffmpeg", "-i", "{input}", "-vf", "format=yuv420p,gblur={s}", "-c:v", "ffv1", "{output}"]
    options = {
        "space": {"s": 0.0},
        "axes": "TYX",
        "volume": True,
        "prepare": False,
        "objective": "pseudo-reference",
    }
    output = autotune.denoise(NOISY[..., 0], Command(words, suffix=".mkv"), **options)
    assert np.abs(output - 1.0 * NOISY[..., 0]).max() <= 1


def test_runs_cover_every_frame_once_with_margins_and_never_cross_a_cut():
    rng = np.random.default_rng(0)
    first, second = scenes.camera(64), scenes.astronaut(64)[..., 1]
    frames = [np.roll(first, index, 1) for index in range(23)] + [
        second * (1 - index / 40) for index in range(9)
    ]
    frames = [frame + rng.normal(0, 20, frame.shape) for frame in frames]
    runs = []

    def note(run):
        runs.append(
            [next(index for index, frame in enumerate(frames) if np.array_equal(frame, own)) for own in run]
        )
        return run

    np.testing.assert_array_equal(list(in_runs(frames, note, 8, 2)), frames)
    assert [(run[0], run[-1]) for run in runs] == [(0, 9), (6, 17), (14, 22), (23, 31)]


def test_a_long_clip_is_tuned_on_short_runs_from_all_through_it():
    stripes = np.indices((144, 192))[1] // 16 % 2 * 50
    frames = ((stripes + index).astype("u1") for index in range(200))
    write_lossless(Path("in.mkv"), frames, Coding("gray"), (144, 192))
    excerpts = video.excerpts_of(io.read("in.mkv").pixels, "TYX")
    assert excerpts.pixels.shape == (9, 20, 64, 64)
    np.testing.assert_array_equal(
        excerpts.pixels[::3].min((2, 3)), np.add.outer([30, 90, 150], np.arange(20))
    )


def test_a_video_among_photographs_is_passed_over_but_a_folder_of_videos_is_not(cli):
    Path("in").mkdir()
    write_lossless(Path("in/a.mkv"), NOISY[..., 0], Coding("gray"), (48, 64))
    assert "1 written" in cli("denoise", "in", "-o", "clips", *QUICK)[1]
    np.save("in/b.npy", NOISY[0])
    assert "read only if it is named" in cli("denoise", "in", "-o", "stills", *QUICK)[1]


def test_a_temporal_function_gets_the_clip_along_t_and_its_first_frames_do_not_count():
    clean = np.broadcast_to(ndimage.gaussian_filter(scenes.camera(96), 1), (60, 96, 96))
    noisy = scenes.white(clean, 10)

    def recursive(clip, memory):
        output = clip.copy()
        output[0] = 0  # it starts from black, so a long memory ruins the first frames
        for index in range(1, len(clip)):
            output[index] += memory * (output[index - 1] - clip[index])
        return output

    result = autotune.tune(noisy, recursive, space={"memory": Float(0, 0.95)}, axes="TYX", volume=True)
    assert result.params["memory"] > 0.6
    np.testing.assert_array_equal(result.image, recursive(noisy, **result.params))
