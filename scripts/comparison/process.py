"""A tree of processes that we started: watching its memory, and ending it."""

import contextlib
import os
import shutil
import signal
import stat
import subprocess
import time
from pathlib import Path

import psutil  # type: ignore[import]

# Finding descendants reads all of /proc, so it is done less often than reading their memory.
SEARCH_INTERVAL = 0.25
GRACE_SECONDS = 1.0


class ProcessTree:
    """Its root leads a new session, so Ctrl-C reaches only us, and a signal to the group reaches only the tree."""

    def __init__(self, command: list[str], environment: dict[str, str], folder: Path | None,
                 stdin: str, stdout: Path, stderr: Path) -> None:
        with open(stdin, "rb") as source, stdout.open("ab") as output, stderr.open("ab") as errors:
            self._root = subprocess.Popen(command, env=environment, cwd=folder, stdin=source, stdout=output,
                                          stderr=errors, start_new_session=True)
        self.exit_descriptor = os.pidfd_open(self._root.pid)  # readable once the root has ended
        self.executables: dict[str, int] = {}
        self._descendants: list[psutil.Process] = []
        self._started = time.monotonic()
        self._next_search = 0.0

    def age(self) -> float:
        return time.monotonic() - self._started

    def has_ended(self) -> bool:
        """Leaves the root unreaped, so that its number stays ours until end() has signalled the group."""
        return os.waitid(os.P_PID, self._root.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None

    def usage(self) -> tuple[int, float]:
        """Resident bytes and CPU seconds of the root's descendants, together."""
        if self.age() >= self._next_search:
            self._next_search = self.age() + min(SEARCH_INTERVAL, 2 * self.age())
            self._search()
        resident, cpu = 0, 0.0
        for process in self._descendants:
            with contextlib.suppress(psutil.Error):
                resident += process.memory_info().rss
                cpu += sum(process.cpu_times()[:4])  # its own, and that of the children it has waited for
        return resident, cpu

    def _search(self) -> None:
        self._descendants = psutil.Process(self._root.pid).children(recursive=True)
        for process in self._descendants:
            if executable := _executable(process):
                self.executables.setdefault(executable, process.pid)

    def end(self) -> int:
        """Ends whatever still runs, giving it a moment to tidy up, and gives the root's status."""
        if self._root.returncode is None:
            if not self.has_ended():
                self._end_descendants()
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._root.pid, signal.SIGKILL)
            os.close(self.exit_descriptor)
        return self._root.wait()

    def _end_descendants(self) -> None:
        self._descendants = psutil.Process(self._root.pid).children(recursive=True)
        self._signal_descendants(signal.SIGTERM)
        deadline = time.monotonic() + GRACE_SECONDS
        while any(map(_is_alive, self._descendants)) and time.monotonic() < deadline:
            time.sleep(0.01)
        self._descendants += psutil.Process(self._root.pid).children(recursive=True)
        self._signal_descendants(signal.SIGKILL)

    def _signal_descendants(self, number: signal.Signals) -> None:
        for process in self._descendants:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)


def _executable(process: psutil.Process) -> str | None:
    """Not psutil's exe(), which remembers its first answer across an exec."""
    with contextlib.suppress(OSError, psutil.Error):
        try:
            return os.readlink(f"/proc/{process.pid}/exe").removesuffix(" (deleted)")
        except PermissionError:  # the kernel hides that of a setuid program
            found = shutil.which(str(process.name()))
            if found and os.stat(found).st_mode & (stat.S_ISUID | stat.S_ISGID):
                return found
    return None


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
