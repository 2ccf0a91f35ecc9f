"""The commands and their options. Nothing heavy is imported here, so that --help is instant."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any, NoReturn

_FILTER = "--command 'ffmpeg -y -i {input} -vf hqdn3d={s:.1f} -c:v ffv1 {output}'"
_EXAMPLES = {
    "denoise": [
        "noisy.tif -o clean.tif --report report.html",
        "frames -o denoised --same --channels 0,GFP",
        "clip.mp4 -o clean.mp4",
    ],
    "tune": [
        "noisy.tif --denoiser nlm --save recipe.json",
        "noisy.tif --denoiser filters.py:smooth --param sigma=0.3:5:log",
        f"clip.mp4 {_FILTER} --param s=0.5:30:log",
    ],
    "apply": [
        "recipe.json frames -o denoised --jobs 2",
        "recipe.json frames -o denoised --denoiser filters.py:smooth",
    ],
    "score": ["frames --sort", "stack.tif --metric qpro --best"],
    "noise": ["noisy.tif", "noisy.tif --noise-region 0:32,0:32 --json"],
    "list": ["", "--json"],
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)
        # So that -3.4e38 is a value, not an option.
        self._negative_number_matcher = re.compile(r"-(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        import autotune

        print("autotune", autotune.__version__)
        parser.exit()


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="autotune", description="Tune image denoisers without a clean reference.")
    top.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        examples = [f"autotune {name} {words}".strip() for words in _EXAMPLES[name]]
        added = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog="\n  ".join(["examples:", *examples]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if name == "apply":
            added.add_argument("recipe", type=Path, help="a file written by --save")
        if name != "list":
            added.add_argument("inputs", nargs="+", metavar="IN", help="image files or folders")
            added.add_argument("--axes", help="a letter per axis, as in ZCYX, in place of what the file says")
            added.add_argument("--dataset", metavar="NAME", help="the image in an HDF5 file that has several")
            added.add_argument(
                "--nodata", type=float, metavar="VALUE", help="pixels to leave out and leave alone"
            )
        added.add_argument("--json", action="store_true", help="print one JSON document")
        return added

    denoise = command("denoise", "tune on each image and write it denoised")
    _add_output(denoise)
    denoise.add_argument(
        "--same", action="store_true", help="give all files one setting, as comparisons need"
    )
    _add_tuning(denoise)
    tune = command("tune", "find parameters for an image, or one set for many")
    _add_result(tune)
    _add_tuning(tune)
    apply = command("apply", "denoise images with a saved recipe")
    _add_output(apply)
    _add_own_code(
        apply.add_argument_group("the code that the recipe was tuned with"),
        "your function, as file.py:function",
    )
    _add_scoring(command("score", "measure and rank the sharpness of images or of a stack's frames"))
    _add_evidence(command("noise", "describe the noise of images"))
    command("list", "list denoisers, objectives and metrics")
    return top


def _sizes(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def _noise(text: str) -> Any:
    try:
        if text.startswith("white:"):
            from autotune.noise.model import NoiseModel

            return NoiseModel.white(float(text.removeprefix("white:")))
        return text if text.isalpha() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text} is no sigma or kind; for frames, use --noise-from or --repeat"
        ) from None


def _add_evidence(command: argparse.ArgumentParser) -> Any:
    add = command.add_argument_group("what is known of the noise").add_argument
    add(
        "--noise",
        type=_noise,
        metavar="SIGMA|KIND",
        help="a sigma in the image's units, white:SIGMA if it is known to be white, or rician, speckle, "
        "mosaic, periodic, rings or scars",
    )
    add(
        "--noise-from",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="other frames of a still scene, or a stack of them",
    )
    add("--noise-region", metavar="Y0:Y1,X0:X1", help="an area without detail, to measure the noise in")
    add("--gain", metavar="NUMBER|FILE", help="the camera's counts for each electron, or a map of them")
    add("--offset", metavar="NUMBER|FILE", help="its counts in the dark")
    add("--read-noise", metavar="NUMBER|FILE", help="its sigma in the dark, in counts")
    return add


def _add_output(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="a file, or a folder for several"
    )
    command.add_argument("--format", metavar="EXT", help="of a folder's outputs, such as dng, jpg or tif")
    command.add_argument(
        "--quality",
        type=int,
        metavar="N",
        help="1 to 100, for lossy outputs; by default a JPEG keeps its own",
    )
    _add_result(command)
    batch = command.add_argument_group("batches")
    batch.add_argument("--jobs", type=int, default=1, metavar="N", help="files to work on at once")
    batch.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    batch.add_argument(
        "--summary", type=Path, metavar="FILE", help="write a row for each file, as .csv or .json"
    )
    batch.add_argument("--force", action="store_true", help="redo files that an earlier run finished")


def _amount(text: str) -> float | tuple[float, ...]:
    try:
        shares = tuple(
            float(share.removesuffix("%")) / (100 if share.endswith("%") else 1) for share in text.split(",")
        )
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a share as in 0.7 or 70%, not {text}") from None
    if re.fullmatch(r"0,\d+|\d,([3-9]|\d\d+)", text):
        luminance, colour = text.split(",")
        ambiguity = (
            f"{text} means {luminance} for luminance and {colour} for colour; if you meant "
            f"{luminance}.{colour}, write that"
        )
        if shares[1] > 10:
            raise argparse.ArgumentTypeError(ambiguity)
        print(f"autotune: warning: --amount {ambiguity}.", file=sys.stderr)
    return shares if len(shares) > 1 else shares[0]


def _add_result(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--amount",
        type=_amount,
        metavar="A|LUMA,COLOUR",
        help="weaker or stronger: 1 is the tuned choice, 0 the input",
    )
    command.add_argument(
        "--amount-mask",
        type=Path,
        metavar="FILE",
        help="an image of the amount: white gets all of the change, black none",
    )
    command.add_argument(
        "--dtype", metavar="TYPE", help="the output's type, such as float32; by default the input's"
    )


def _add_own_code(group: Any, about_denoiser: str) -> None:
    add = group.add_argument
    add("--denoiser", action="append", metavar="NAME", help=about_denoiser)
    add(
        "--command",
        dest="program",
        metavar="LINE",
        help="a program, with {input}, {output} and a {name} for each parameter",
    )
    add(
        "--suffix",
        metavar=".EXT",
        help="the type of the program's files; by default the input's, if lossless",
    )
    add("--timeout", type=float, metavar="SECONDS", help="for one run of the program; by default 60")


def _add_tuning(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("tuning")
    add = group.add_argument
    _add_own_code(
        group, "default auto; a name, file.py:function or model.onnx; a,b compares two, and a+b chains them"
    )
    add(
        "--blend",
        nargs="?",
        const="",
        metavar="A,B",
        help="average these denoisers, or those of --denoiser, for the least risk",
    )
    add(
        "--objective",
        default="auto",
        metavar="NAME",
        help="auto, sure, pseudo-reference, ssim, qpro... (see list)",
    )
    add("--search", default="auto", choices=["auto", "sweep", "line", "bayes"])
    add(
        "--param",
        action="append",
        default=[],
        metavar="NAME[=SPEC]",
        help="tune over the default range, or: fix (=7), search (=2:20, =1:9:2, =0.1:10:log) "
        "or choose (=3,5,7)",
    )
    add("--start", action="append", default=[], metavar="NAME=VALUE", help="a value to try first")
    add(
        "--prepare",
        action=argparse.BooleanOptionalAction,
        help="always, or never, put steps around the denoiser",
    )
    add("--reference", type=Path, metavar="FILE", help="a clean image, to report MSE, PSNR and SSIM")
    _add_evidence(command)(
        "--repeat",
        type=Path,
        metavar="FILE",
        help="a second exposure of the scene, against which the gain is measured",
    )
    add(
        "--psf",
        metavar="FILE|gaussian:SIGMA",
        help="deconvolve by this blur; --denoiser may be wiener or richardson-lucy",
    )
    add("--preserve", choices=["flux"], help="give spots and stars back their summed intensity")
    add(
        "--hot-pixels",
        choices=["keep", "remove"],
        help="lone bright or dark pixels; kept by default, as they may be stars",
    )
    add("--channels", metavar="0,GFP", help="denoise only these, by number or name, and copy the others")
    add("--budget", type=int, metavar="N", help="the most trials")
    add("--time-limit", type=float, metavar="SECONDS", help="start no trial after this long")
    add(
        "--max-runtime",
        type=float,
        metavar="SECONDS",
        help="allow only settings that denoise the image in this time",
    )
    add("--parallel", action=argparse.BooleanOptionalAction, help="run trials side by side")
    add("--seed", type=int, default=0)
    add(
        "--volume",
        action=argparse.BooleanOptionalAction,
        help="denoise a Z stack in 3-D, or never mix slices or frames",
    )
    add("--spacing", type=_sizes, metavar="Z,Y,X", help="the size of a voxel, in place of what the file says")
    add("--joint", action="store_true", help="tune a chain's stages together")
    add("--no-crop", action="store_true", help="tune on the whole image")
    add("--region", metavar="Y0:Y1,X0:X1", help="tune on these rows and columns")
    add("--storage", metavar="URL", help="keep the Bayesian study in this Optuna storage or SQLite file")
    add("--study-name", default="autotune", metavar="NAME")
    add(
        "--by",
        choices=["iso", "noise"],
        help="fit parameters that vary smoothly with each file's ISO or noise",
    )
    add("--table", type=Path, metavar="FILE", help="write that schedule as CSV")
    add("--save", type=Path, metavar="FILE", help="write the recipe, as JSON")
    add("--report", type=Path, metavar="FILE", help="write an HTML page that shows the choice")
    add("--methods", action="store_true", help="also print a paragraph for a paper")
    add(
        "--fastest-within",
        type=float,
        metavar="DB",
        help="also print the quickest trial that loses no more than this",
    )


def _add_scoring(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--metric",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="default qpro h riemannian, or all; the first ranks",
    )
    add("--sort", action="store_true", help="sharpest first")
    add("--best", action="store_true", help="print only the sharpest")
    add("--threshold", type=float, metavar="VALUE", help="flag what is less sharp than this")
    add("--csv", action="store_true", help="print CSV")
