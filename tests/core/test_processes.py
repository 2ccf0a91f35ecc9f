import subprocess
import sys

from autotune.core import processes


def test_a_killed_process_is_no_longer_running():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"], start_new_session=True)
    assert processes.is_running(child.pid)
    processes._kill_with_children(child)
    assert not processes.is_running(child.pid)


def test_on_windows_the_whole_tree_is_killed(monkeypatch):
    child, commands = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"]), []
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "run", lambda command, **_: commands.append(command))
    processes._kill_with_children(child)
    assert commands == [["taskkill", "/F", "/T", "/PID", str(child.pid)]]
