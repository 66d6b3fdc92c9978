"""A tree of processes that we started: watching it, and ending it."""

import contextlib
import json
import os
import select
import shutil
import signal
import stat
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil  # type: ignore[import]

from . import layout

# Finding descendants reads all of /proc, so it is done less often than reading their memory.
SEARCH_INTERVAL = 0.25
GRACE_SECONDS = 2.0
TAIL_BYTES = 1000


@dataclass
class Seen:
    """What the processes of one executable were seen to use."""
    cpu: dict[int, float] = field(default_factory=dict)  # seconds, by process
    resident: int = 0  # the most bytes of any one


@dataclass
class Launch:
    command: list[str]
    environment: dict[str, str]
    folder: Path | None
    files: Path  # the start of the names of its output files
    settings: dict[str, str] = field(default_factory=dict)  # variables that the launcher itself must not get
    stdin: str = os.devnull
    cpu: int | None = None
    logs_to_stdout: bool = False  # its standard output joins its standard error


class ProcessTree:
    """Its root is bench/tools/launch.c, which ends last. That leads a new session, so Ctrl-C reaches only us."""

    def __init__(self, launch: Launch) -> None:
        self.command = launch.command
        self.stdout, self.stderr, self._report = (launch.files.with_suffix(end) for end in (".out", ".err", ".json"))
        self._report.unlink(missing_ok=True)
        with open(launch.stdin, "rb") as source, self.stdout.open("wb") as output, self.stderr.open("wb") as errors:
            self._root = subprocess.Popen(
                [str(layout.LAUNCHER), str(self._report), str(-1 if launch.cpu is None else launch.cpu),
                 *(f"{name}={value}" for name, value in launch.settings.items()), "--", *launch.command],
                env=launch.environment, cwd=launch.folder, stdin=source,
                stdout=errors if launch.logs_to_stdout else output, stderr=errors, start_new_session=True)
        self._exit_descriptor = os.pidfd_open(self._root.pid)
        self.seen: dict[str, Seen] = {}
        self._executables: dict[psutil.Process, str | None] = {}
        self._started = time.monotonic()
        self._next_search = 0.0

    def fileno(self) -> int:
        """Readable once the tree has ended."""
        return self._exit_descriptor

    def age(self) -> float:
        return time.monotonic() - self._started

    def has_ended(self) -> bool:
        """Leaves the root unreaped, so that its number stays ours until end() has signalled the group."""
        return (self._root.returncode is not None
                or os.waitid(os.P_PID, self._root.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None)

    def descendants(self) -> list[psutil.Process]:
        return list(psutil.Process(self._root.pid).children(recursive=True))

    def usage(self) -> tuple[int, float]:
        """Resident bytes and CPU seconds of the root's descendants, together."""
        if self.age() >= self._next_search:
            self._next_search = self.age() + min(SEARCH_INTERVAL, self.age())
            self._executables = {process: _executable(process) for process in self.descendants()}
        resident, cpu = 0, 0.0
        for process, executable in self._executables.items():
            with contextlib.suppress(psutil.Error):
                own, times = process.memory_info().rss, process.cpu_times()
                resident += own
                cpu += sum(times[:4])  # its own, and that of the children it has waited for
                if executable:
                    seen = self.seen.setdefault(executable, Seen())
                    seen.cpu[process.pid], seen.resident = sum(times[:2]), max(seen.resident, own)
        return resident, cpu

    def terminate(self) -> None:
        """Sends SIGTERM to every process, as systemd does: a wrapper script seldom passes it on."""
        descendants = self.descendants()
        os.killpg(self._root.pid, signal.SIGTERM)
        for process in descendants:
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                if os.getpgid(process.pid) != self._root.pid:
                    process.terminate()

    def end(self) -> None:
        """Ends whatever still runs, giving it a moment to tidy up."""
        if self._root.returncode is not None:
            return
        if not self.has_ended():
            self.terminate()
            if not select.select([self], [], [], GRACE_SECONDS)[0]:
                os.kill(self._root.pid, signal.SIGUSR1)
                select.select([self], [], [], GRACE_SECONDS)
        os.killpg(self._root.pid, signal.SIGKILL)
        os.close(self._exit_descriptor)
        self._root.wait()

    def report(self) -> dict[str, Any]:
        """The launcher's, once the tree has ended. Empty if the launcher was killed."""
        try:
            return dict(json.loads(self._report.read_text()))
        except (OSError, ValueError):
            return {}

    def written(self) -> int:
        return self.stdout.stat().st_size + self.stderr.stat().st_size


def tail(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL_BYTES))
        return file.read().decode(errors="replace").strip()


def ending(status: int) -> str:
    if os.WIFSIGNALED(status):
        return f"crashed with signal {os.WTERMSIG(status)} ({signal.strsignal(os.WTERMSIG(status))})"
    return f"exited with status {os.WEXITSTATUS(status)}"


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
