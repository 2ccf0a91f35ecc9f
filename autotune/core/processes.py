"""Other processes, on POSIX and on Windows."""

import ctypes
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

# Windows' constants.
_QUERY = 0x1000
_STILL_ACTIVE = 259
_ACCESS_DENIED = 5


def is_running(process: int) -> bool:
    if sys.platform == "win32":  # where os.kill would end it
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.OpenProcess.restype = ctypes.c_void_p
        handle = ctypes.c_void_p(kernel.OpenProcess(_QUERY, False, process))
        status = ctypes.c_ulong()
        if not handle:
            return ctypes.get_last_error() == _ACCESS_DENIED
        kernel.GetExitCodeProcess(handle, ctypes.pointer(status))
        kernel.CloseHandle(handle)
        return status.value == _STILL_ACTIVE
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:  # alive, and another user's
        pass
    return True


@contextmanager
def supervised(arguments: list[str], log: IO[bytes], scratch: str) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program that ends, with its children, when this block or this process does.

    If this process is killed, the program's folder `scratch` is removed too.
    """
    with _watchdog(scratch) as watch:
        process = subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        try:
            watch(process.pid)
            yield process
        finally:
            if process.poll() is None:
                _kill_with_children(process)


@contextmanager
def _watchdog(scratch: str) -> Iterator[Callable[[int], object]]:
    """A library must not take over signals, so a small process waits for our end of a pipe to close."""
    if sys.platform == "win32" or not os.path.exists("/bin/sh"):
        yield lambda group: None
        return
    script = 'read group; read never; kill -s KILL -- "-$group"; rm -rf -- "$0"'
    with subprocess.Popen(
        ["/bin/sh", "-c", script, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watchdog:
        assert watchdog.stdin
        pipe = watchdog.stdin.fileno()
        try:
            yield lambda group: os.write(pipe, f"{group}\n".encode())
        finally:
            watchdog.kill()


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def shell_line(words: Sequence[str]) -> str:
    """Quote a command for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
