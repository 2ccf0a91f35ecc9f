"""Follow the tutorials word for word, and write their real output and images back into them."""

import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

BLOCK = re.compile(r"^```(python|sh|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def followed(text: str) -> str:
    """Run the blocks in turn. An `output` block gets what the one before it printed."""
    names: dict = {}
    printed = io.StringIO()

    def run(block: re.Match) -> str:
        language, code = block.groups()
        if language == "output":
            return f"```output\n{printed.getvalue()}```"
        printed.seek(0)
        printed.truncate()
        if language == "python":
            with redirect_stdout(printed), warnings.catch_warnings(action="ignore"):
                exec(code, names)
        else:
            command = [sys.executable, "-m", *shlex.split(code)]
            printed.write(subprocess.check_output(command, stderr=subprocess.STDOUT, text=True))
        return block[0]

    return BLOCK.sub(run, text)


for page in sorted(Path(__file__).resolve().parent.glob("tutorials/*.md")):
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        text = followed(page.read_text("utf-8"))
        for image in re.findall(r"!\[.*?\]\((.*?)\)", text):
            shutil.copy(image, page.parent)
    page.write_text(text, "utf-8")
