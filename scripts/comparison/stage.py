"""Where a run's commands run: their folder, port and environment, and the time that each may take."""

import errno
import os
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any, Iterator

from . import allocators, layout, placeholders
from .errors import CompareError
from .process import Launch, ProcessTree, ending, tail
from .results import Outcome
from .suites import Task

# The limits that hold without --timeout.
SUITE_SECONDS, ANSWER_SECONDS, STOP_SECONDS = 600.0, 60.0, 20.0
OUTPUT_LIMIT_MIB = 4096  # output is kept in a file until it is hashed, and an endless one must not fill the disk

# Work that yields whenever it would wait, so that one thread can attend to several runs.
Steps = Iterator[None]


class RunFailed(Exception):
    def __init__(self, outcome: Outcome, detail: str, culprit: ProcessTree) -> None:
        super().__init__(detail)
        self.outcome, self.detail = outcome, detail
        self.said = tail(culprit.stderr)


class Stage:
    def __init__(self, task: Task, shared: Path, timeout: float | None) -> None:
        self.task = task
        self.run_limit = timeout or (None if task.typed else SUITE_SECONDS)
        self.answer_limit, self.stop_limit = timeout or ANSWER_SECONDS, timeout or STOP_SECONDS
        self.files = Path(tempfile.mkdtemp(dir=shared.parent))  # ours, apart from what the commands may empty
        self.scratch = self.files / "scratch"
        self.scratch.mkdir()
        self.port = placeholders.free_port()
        self._trees: dict[str, ProcessTree] = {}
        self._values = {"port": str(self.port), "scratch": str(self.scratch)}
        if not task.typed:
            self._values |= {"shared": str(shared), "here": str(task.source), "bench": str(layout.BENCH),
                             "programs": str(layout.PROGRAMS)}
        elif not (task.workload.client or task.workload.duration or task.prepare):
            self._values = {}

    def expand(self, text: str, for_shell: bool = False) -> str:
        values = {name: shlex.quote(value) if for_shell else value for name, value in self._values.items()}
        return placeholders.expand(text, values, with_inputs=not self.task.typed)

    def launch(self, role: str, words: list[str]) -> Launch:
        command = [self.expand(word, for_shell=self.task.typed and role != "program") for word in words]
        return Launch(command, _users_environment() if self.task.users_own else _suite_environment(self.scratch),
                      None if self.task.typed else self.scratch, self.files / role)

    def start(self, launch: Launch) -> ProcessTree:
        """Takes the place of the last tree in the same role."""
        if last := self._trees.get(launch.files.name):
            last.end()
        self._trees[launch.files.name] = ProcessTree(launch)
        return self._trees[launch.files.name]

    def running(self) -> list[ProcessTree]:
        return [tree for tree in self._trees.values() if not tree.has_ended()]

    def wait(self, tree: ProcessTree, subject: str, time_scale: int = 1) -> Steps:
        while not tree.has_ended():
            if self.run_limit and tree.age() > self.run_limit * time_scale:
                raise RunFailed("timed-out", f"{subject} timed out after {self.run_limit:g} s".strip(), tree)
            yield

    def check_output(self) -> None:
        for tree in self.running():
            if tree.written() > OUTPUT_LIMIT_MIB << 20:
                raise RunFailed("timed-out", f"stopped after writing {OUTPUT_LIMIT_MIB} MiB of output", tree)

    def complete(self, launch: Launch, subject: str) -> Steps:
        tree = self.start(launch)
        yield from self.wait(tree, subject)
        self.check_success(tree, subject)

    def check_success(self, tree: ProcessTree, subject: str) -> None:
        if status := self.report(tree)["status"]:
            failure = RunFailed("failed", f"{subject} {ending(status)}", tree)
            failure.said = failure.said or tail(tree.stdout)
            raise failure

    def report(self, tree: ProcessTree) -> dict[str, Any]:
        """Of a tree that has ended. A command that cannot even start ends the whole comparison."""
        report, program = tree.report(), tree.command[0]
        if not report:
            raise CompareError(f"the launcher of {program} ended without a report; a command must not "
                               f"kill its own process group. {tail(tree.stderr)}")
        if report["errno"] == errno.ENOENT and shutil.which(program) and (self.task.typed or os.path.isabs(program)):
            raise CompareError(f"cannot run {program}: the interpreter or loader that it names is missing, "
                               "or its #! line ends in a carriage return")
        if report["errno"]:
            hint = ("; a suite's commands run in an empty folder, and {here} is that of its file"
                    if not self.task.typed and "/" in program and not os.path.isabs(program) else "")
            raise CompareError(f"cannot run {program}: {os.strerror(report['errno'])}{hint}")
        return report

    def end(self) -> None:
        for tree in reversed(self._trees.values()):
            tree.end()

    def clear(self) -> None:
        self.end()
        shutil.rmtree(self.files, ignore_errors=True)


def _users_environment() -> dict[str, str]:
    """Not os.environ, where Python has replaced the C locale with C.UTF-8."""
    entries = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
    return dict(entry.split("=", 1) for entry in entries if "=" in entry)


def _suite_environment(home: Path) -> dict[str, str]:
    """The system's own programs, with none of the user's settings but those for allocators."""
    return {**allocators.inherited_settings(), "PATH": f"/usr/bin:/bin:{os.environ.get('PATH', '')}:/usr/sbin:/sbin",
            "HOME": str(home), "TMPDIR": str(home), "LC_ALL": "C"}
