"""One run of one workload on one allocator, from its start to its sample."""

import errno
import hashlib
import json
import os
import re
import shutil
import signal
import tempfile
from pathlib import Path
from typing import Any

from . import allocators, layout, placeholders, proof
from .errors import CompareError
from .process import ProcessTree
from .results import Allocator, Figure, Outcome, Sample
from .suites import Task

MIB = 1 << 20
FIGURE_LINE = re.compile(rb"^figure (\S+) (\d+(?:\.\d+)?) (\S+)\n", re.MULTILINE)
STDERR_TAIL_BYTES = 1000
TRACE_POINTS = 200
OUTPUT_LIMIT = 4096 * MIB  # output is kept in a file until it is hashed, and an endless one must not fill the disk


class Run:
    def __init__(self, task: Task, allocator: Allocator, scratch: Path, cpu: int | None, timeout: float | None) -> None:
        self._task, self._allocator, self._timeout = task, allocator, timeout
        self._folder = Path(tempfile.mkdtemp(dir=scratch))
        self._trace: list[list[float]] = []
        self._stopped: tuple[Outcome, str] | None = None
        self._client: ProcessTree | None = None
        self._port = placeholders.free_port() if task.client else 0
        self._command = [self._expand(word) for word in task.workload.command]
        (self._folder / "probe").touch()
        settings = {**{name: self._expand(value) for name, value in task.environment.items()},
                    **allocator.environment, "LD_PRELOAD": self._preload(),
                    proof.LOG_VARIABLE: str(self._folder / "probe")}
        self.tree = self._start([str(layout.LAUNCHER), str(self._folder / "usage"), str(-1 if cpu is None else cpu),
                                 *(f"{name}={value}" for name, value in settings.items()), "--", *self._command],
                                self._expand(task.stdin or os.devnull))
        if task.client:
            self._client = self._start([self._expand(word) for word in task.client], os.devnull)

    def _expand(self, text: str) -> str:
        return text if self._task.users_own else placeholders.expand(text, self._port)

    def _start(self, command: list[str], stdin: str) -> ProcessTree:
        environment = _users_environment() if self._task.users_own else _suite_environment(self._folder)
        return ProcessTree(command, environment, None if self._task.users_own else self._folder,
                           stdin, self._folder / "stdout", self._folder / "stderr")

    def _preload(self) -> str:
        """Preloading libc itself puts its malloc ahead of one that the program links. It is done only then, since
        it also puts libc ahead of every other library that means to override it."""
        libraries = [str(layout.PROBE), str(layout.SAMPLER)] if self._task.sample_heap else [str(layout.PROBE)]
        if self._task.links_allocator or self._allocator.library != allocators.c_library():
            libraries.append(self._allocator.library)
        for index, library in enumerate(libraries):
            if re.search(r"[\s:$]", library):  # the loader splits or expands these, and has no quoting
                libraries[index] = str(self._folder / f"preload{index}.so")
                os.symlink(library, libraries[index])
        if self._task.users_own and os.environ.get("LD_PRELOAD"):
            libraries.append(os.environ["LD_PRELOAD"])
        return ":".join(libraries)

    def watch(self, time_scale: float) -> None:
        """Records the memory now, and stops a run that has gone wrong. Runs that share a core get more time."""
        resident, cpu = self.tree.usage()
        if resident:
            elapsed = cpu if self._task.workload.method == "duet" else self.tree.age()
            self._trace.append([round(elapsed, 3), round(resident / MIB, 2)])
        if self._timeout and self.tree.age() > self._timeout * time_scale:
            self._stopped = "timed-out", f"timed out after {self._timeout:g} s"
        elif sum((self._folder / name).stat().st_size for name in ("stdout", "stderr")) > OUTPUT_LIMIT:
            self._stopped = "timed-out", f"stopped after writing {OUTPUT_LIMIT // MIB} MiB of output"
        elif self._client and self._client.has_ended():
            if status := self._client.end():
                self._stopped = "crashed", f"its client failed with status {status}"
            self._client = None

    def is_over(self) -> bool:
        return self._stopped is not None or self.tree.has_ended()

    def end(self) -> None:
        self.tree.end()
        if self._client:
            self._client.end()

    def finish(self, round_number: int | None, group: int) -> Sample:
        self.end()
        sample = Sample(self._task.workload.name, self._allocator.name, round_number, group, "exited",
                        stderr_tail=self._stderr_tail())
        if self._stopped:
            sample.outcome, sample.detail = self._stopped
        else:
            self._record_ending(sample, self._usage())
        shutil.rmtree(self._folder)
        return sample

    def _usage(self) -> dict[str, Any]:
        try:
            usage: dict[str, Any] = json.loads((self._folder / "usage").read_text())
        except (OSError, ValueError) as error:
            raise CompareError(f"the launcher of {self._command[0]} ended without a report; a command must not "
                               f"kill its own process group. {self._stderr_tail()}") from error
        if usage["errno"] == errno.ENOENT and self._task.users_own and shutil.which(self._command[0]):
            raise CompareError(f"cannot run {self._command[0]}: the interpreter or loader that it names is missing, "
                               "or its #! line ends in a carriage return")
        if usage["errno"]:
            raise CompareError(f"cannot run {self._command[0]}: {os.strerror(usage['errno'])}")
        return usage

    def _record_ending(self, sample: Sample, usage: dict[str, Any]) -> None:
        if os.WIFSIGNALED(usage["status"]):
            number = os.WTERMSIG(usage["status"])
            sample.outcome, sample.detail = "crashed", f"crashed with signal {number} ({signal.strsignal(number)})"
            return
        sample.exit_status = os.WEXITSTATUS(usage["status"])
        seen = {path: pid for path, pid in self.tree.executables.items() if path != os.path.realpath(layout.LAUNCHER)}
        served = proof.examine(self._folder / "probe", usage["pid"], self._command[0], self._allocator.library, seen)
        sample.served_by, sample.unproven = served.served_by, served.unproven
        if served.failure:
            sample.outcome, sample.detail = "not-served", served.failure
            return
        sample.figures = _figures(usage, self._task.workload.method == "duet" and sample.round is not None)
        sample.rss_trace = _thinned(self._trace)
        self._record_output(sample)

    def _record_output(self, sample: Sample) -> None:
        digest = hashlib.sha256()
        with (self._folder / "stdout").open("rb") as output:
            if self._task.users_own:
                while piece := output.read(MIB):
                    digest.update(piece)
            else:
                text = output.read()
                for name, value, unit in FIGURE_LINE.findall(text):
                    sample.figures[os.fsdecode(name)] = Figure(float(value), os.fsdecode(unit))
                digest.update(FIGURE_LINE.sub(b"", text))
        sample.output_sha256 = digest.hexdigest()

    def _stderr_tail(self) -> str:
        with (self._folder / "stderr").open("rb") as errors:
            errors.seek(max(0, errors.seek(0, os.SEEK_END) - STDERR_TAIL_BYTES))
            return errors.read().decode(errors="replace").strip()


def _users_environment() -> dict[str, str]:
    """Not os.environ, where Python has replaced the C locale with C.UTF-8."""
    entries = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
    return dict(entry.split("=", 1) for entry in entries if "=" in entry)


def _suite_environment(home: Path) -> dict[str, str]:
    """The system's own programs, with none of the user's settings but those for allocators."""
    return {**allocators.inherited_settings(), "PATH": "/usr/bin:/bin:" + os.environ.get("PATH", ""),
            "HOME": str(home), "TMPDIR": str(home), "LC_ALL": "C"}


def _figures(usage: dict[str, Any], shared_core: bool) -> dict[str, Figure]:
    cpu = usage["user"] + usage["system"]
    figures = {"cpu": Figure(round(cpu, 6), "s"), "peak-rss": Figure(usage["peak_kib"] / 1024, "MiB"),
               "faults": Figure(usage["faults"], "")}
    # On a shared core, wall time means something only without the wait for the core, which the kernel gives for the
    # main thread alone. Where other threads or processes did the work, there is no wall time to report.
    if not shared_core:
        figures["wall"] = Figure(usage["wall"], "s")
    elif usage["ran"] >= 0.95 * cpu:
        figures["wall"] = Figure(round(max(usage["wall"] - usage["queued"], usage["ran"]), 6), "s")
    return figures


def _thinned(trace: list[list[float]]) -> list[list[float]]:
    """Keeps the highest point of each stretch, so that peaks survive."""
    stretch = len(trace) // TRACE_POINTS + 1
    return [max(trace[start:start + stretch], key=lambda point: point[1]) for start in range(0, len(trace), stretch)]
