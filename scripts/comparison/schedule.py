"""Decides which runs happen together and in what order, and carries them out."""

import itertools
import os
import select
import signal
import tempfile
from pathlib import Path
from typing import Callable

import psutil  # type: ignore[import]

from . import judge
from .results import BASELINE, Allocator, Results, Sample
from .run import LONGEST_PAUSE, MIB, Run
from .stage import RunFailed, Stage, Steps
from .suites import Suite, Task

RECHECKS = 4  # runs on glibc that must all agree before an allocator is blamed for a command's output


class Interrupted(Exception):
    pass


class Scheduler:
    """Appends samples to `results` as they come, so that an interruption loses only the runs under way."""

    def __init__(self, results: Results, suite: Suite, scratch: Path, timeout: float | None) -> None:
        self._results, self._tasks, self._overlap, self._timeout = results, suite.tasks, suite.overlap, timeout
        self._shared = {task.workload.name: Path(tempfile.mkdtemp(dir=scratch)) for task in suite.tasks}
        self._stages: list[Stage] = []  # all that may have a process running
        self._finishing: dict[Run, Steps] = {}
        self._groups = itertools.count()
        self._stop_requested = False

    def steps(self) -> list[tuple[int, Task]]:
        """Round by round, so that a slow minute of the machine falls on one round and not on one workload."""
        return [(number, task) for number in range(self._results.runs) for task in self._tasks
                if task.max_runs is None or number < task.max_runs]

    def measure(self, announce: Callable[[int, str], None]) -> None:
        # A flag and not an exception, which could come between starting a process and remembering it.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._request_stop)
        try:
            for done, (round_number, task) in enumerate(self.steps()):
                if BASELINE in self._broken(task):
                    continue
                step = f"{task.workload.name}, round {round_number + 1} of {self._results.runs}"
                announce(done, step)
                if round_number == 0:
                    self._set_up(task)
                self._run_round(task, round_number, lambda name: announce(done, f"{step}, on {name}"))
            self._await_finishing()
            for task in self._tasks:
                self._recheck(task)
        except Interrupted:
            self._results.interrupted = True
        finally:
            for stage in self._stages:
                stage.end()

    def _request_stop(self, *_: object) -> None:
        self._stop_requested = True

    def _set_up(self, task: Task) -> None:
        if task.setup:
            stage = self._new_stage(task)
            launch = stage.launch("setup", task.setup)
            launch.folder = self._shared[task.workload.name]
            try:
                for _ in stage.complete(launch, "the setup command"):
                    self._wait(LONGEST_PAUSE)
            except RunFailed as failure:
                self._results.samples.append(Sample(task.workload.name, BASELINE, None, next(self._groups),
                                                    failure.outcome, failure.detail, stderr_tail=failure.said))
            self._clear(stage)
        if task.users_own and BASELINE not in self._broken(task):
            self._warm_up(task)

    def _warm_up(self, task: Task) -> None:
        """An unmeasured first run fills the file cache, and shows whether any of its processes links an allocator."""
        first = self._run_on_glibc(task)
        if first.linked and not task.links_allocator:
            task.links_allocator = True
            self._results.samples.remove(first.sample)
            subject = "The command" if task.typed else task.workload.name
            self._results.notes.append(f"{subject} normally gets its malloc from {first.linked}. Each run put its "
                                       "own allocator, glibc too, in front of that.")

    def _recheck(self, task: Task) -> None:
        """Output that changes only now and then, as with the date, must not be blamed on an allocator."""
        for _ in range(RECHECKS if task.users_own else 1):
            if judge.blames_an_allocator(self._results, task.workload):
                self._run_on_glibc(task)

    def _run_on_glibc(self, task: Task) -> Run:
        return self._run_together(task, self._results.allocators[:1], None, next(self._groups), None)[0]

    def _broken(self, task: Task) -> set[str]:
        """The allocators that more runs cannot help."""
        return {sample.allocator for sample in self._results.samples if sample.workload == task.workload.name
                and (sample.outcome != "exited"
                     or sample.allocator == BASELINE and sample.exit_status != task.workload.expected_status)}

    def _run_round(self, task: Task, round_number: int, announce_turn: Callable[[str], None]) -> None:
        broken = self._broken(task)
        if BASELINE in broken:
            return
        baseline, *others = [allocator for allocator in self._results.allocators if allocator.name not in broken]
        if task.workload.method == "turns":
            group = next(self._groups)
            for allocator in _rotated([baseline, *others], round_number):
                if BASELINE in self._broken(task):
                    break
                if task.workload.settle and not self._overlap:  # such a round takes minutes
                    announce_turn(allocator.name)
                self._run_together(task, [allocator], round_number, group, None)
            return
        partners = _partners(task)
        for start in range(0, max(len(others), 1), partners):
            together = _rotated([baseline, *others[start:start + partners]], round_number)
            self._run_together(task, together, round_number, next(self._groups), max(os.sched_getaffinity(0)))

    def _run_together(self, task: Task, allocators: list[Allocator], round_number: int | None, group: int,
                      cpu: int | None) -> list[Run]:
        """Returns once the runs have their samples, or once they rest, if the suite lets rests overlap."""
        runs = [Run(self._new_stage(task), allocator, round_number, group) for allocator in allocators]
        for run in runs:
            self._attend({run: run.prepare()})
        self._attend({run: run.work(cpu, len(runs)) for run in runs})
        for run in runs:
            if self._overlap and task.workload.settle and round_number is not None:
                self._finishing[run] = run.finish()
            else:
                self._attend({run: run.finish()})
                self._collect(run)
        return runs

    def _attend(self, parts: dict[Run, Steps]) -> None:
        while parts := {run: part for run, part in parts.items() if run.advance(part, len(parts))}:
            self._wait(min(run.pause() for run in parts))

    def _await_finishing(self) -> None:
        while self._finishing:
            self._wait(LONGEST_PAUSE)

    def _wait(self, seconds: float) -> None:
        """Every wait is here, so that resting servers are looked after whatever else goes on."""
        select.select([tree for stage in self._stages for tree in stage.running()], [], [], seconds)
        if self._stop_requested:
            raise Interrupted
        for run, part in list(self._finishing.items()):
            if not run.advance(part):
                del self._finishing[run]
                self._collect(run)

    def _new_stage(self, task: Task) -> Stage:
        self._stages.append(Stage(task, self._shared[task.workload.name], self._timeout))
        return self._stages[-1]

    def _collect(self, run: Run) -> None:
        self._results.samples.append(run.sample)
        self._clear(run.stage)

    def _clear(self, stage: Stage) -> None:
        stage.clear()
        self._stages.remove(stage)


def _partners(task: Task) -> int:
    """How many allocators share the core with one run of glibc: as many as fit in half the free memory."""
    if task.typed:
        return 1
    return max(1, int(psutil.virtual_memory().available) // 2 // (task.peak_mib * MIB) - 1)


def _rotated(allocators: list[Allocator], places: int) -> list[Allocator]:
    places %= len(allocators)
    return allocators[places:] + allocators[:places]
