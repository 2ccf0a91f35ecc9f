import pytest
import scenes
from hypothesis import settings

from autotune.cli import main

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def private_folders(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clean():
    return scenes.camera()


@pytest.fixture
def noisy(clean):
    return scenes.white(clean)


@pytest.fixture
def cli(capsys):
    """Run the command in this process, and return its status, output and errors."""

    def run(*arguments):
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def run(cli):
    """Denoise a file quickly, and return what was printed."""

    def denoise(source, target, *options):
        status, output, errors = cli(
            "denoise", source, "-o", target, "--denoiser", "tv", "--budget", 3, *options
        )
        assert status == 0, errors
        return output

    return denoise
