"""Other processes, on POSIX and on Windows."""

import ctypes
import os
import signal
import subprocess
import sys

_QUERY, _STILL_ACTIVE, _ACCESS_DENIED = 0x1000, 259, 5  # Windows' constants


def is_running(process: int) -> bool:
    if sys.platform == "win32":  # where os.kill would end it
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.OpenProcess.restype = ctypes.c_void_p
        handle, status = ctypes.c_void_p(kernel.OpenProcess(_QUERY, False, process)), ctypes.c_ulong()
        if not handle:
            return ctypes.get_last_error() == _ACCESS_DENIED
        kernel.GetExitCodeProcess(handle, ctypes.pointer(status))
        kernel.CloseHandle(handle)
        return status.value == _STILL_ACTIVE
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # alive, and another user's
        pass
    return True


def kill_with_children(process: subprocess.Popen[bytes]) -> None:
    """`process` must have been started in a session of its own."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
