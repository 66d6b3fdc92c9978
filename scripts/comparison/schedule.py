"""Decides which runs happen together and in what order, and carries them out."""

import itertools
import os
import select
import signal
from pathlib import Path
from typing import Callable

import psutil  # type: ignore[import]

from . import judge
from .allocators import c_library
from .results import BASELINE, Allocator, Results, Sample
from .run import MIB, Run
from .suites import Task

# Memory is read often at first, so that a short run has a curve, and then less often, to disturb it less.
SHORTEST_WATCH, LONGEST_WATCH = 0.005, 0.1
RECHECKS = 4  # runs on glibc that must all agree before an allocator is blamed for a command's output


class Interrupted(Exception):
    pass


class Scheduler:
    """Appends samples to `results` as they come, so that an interruption loses only the runs under way."""

    def __init__(self, results: Results, tasks: list[Task], scratch: Path, timeout: float | None) -> None:
        self._results, self._tasks, self._scratch, self._timeout = results, tasks, scratch, timeout
        self._groups = itertools.count()
        self._stop_requested = False

    def steps(self) -> list[tuple[int, Task]]:
        """Round by round, so that a slow minute of the machine falls on one round and not on one workload."""
        return [(number, task) for number in range(self._results.runs) for task in self._tasks
                if task.max_runs is None or number < task.max_runs]

    def measure(self, announce: Callable[[str], None]) -> None:
        # A flag and not an exception, which could come between starting a process and remembering it.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._request_stop)
        try:
            for round_number, task in self.steps():
                announce(f"{task.workload.name}, round {round_number + 1} of {self._results.runs}")
                if task.users_own and round_number == 0:
                    self._warm_up(task)
                self._run_round(task, round_number)
            for task in self._tasks:
                self._recheck(task)
        except Interrupted:
            self._results.interrupted = True

    def _request_stop(self, *_: object) -> None:
        self._stop_requested = True

    def _warm_up(self, task: Task) -> None:
        """An unmeasured first run fills the file cache, and shows whether the command links an allocator."""
        first = self._run_on_glibc(task)
        if first.outcome == "not-served" and first.served_by not in ("", os.path.realpath(c_library())):
            task.links_allocator = True
            linked, first = first.served_by, self._run_on_glibc(task)
            if first.outcome == "exited":
                self._results.notes.append(f"The command normally gets its malloc from {linked}. Each run put its "
                                           "own allocator, glibc too, in front of that.")
        self._results.samples.append(first)

    def _recheck(self, task: Task) -> None:
        """Output that changes only now and then, as with the date, must not be blamed on an allocator."""
        for _ in range(RECHECKS if task.users_own else 1):
            if judge.blames_an_allocator(self._results, task.workload):
                self._results.samples.append(self._run_on_glibc(task))

    def _run_on_glibc(self, task: Task) -> Sample:
        return self._run_together(task, self._results.allocators[:1], None, next(self._groups), None)[0]

    def _run_round(self, task: Task, round_number: int) -> None:
        broken = {sample.allocator for sample in self._results.samples
                  if sample.workload == task.workload.name and sample.outcome != "exited"}
        if BASELINE in broken:
            return
        baseline, *others = [allocator for allocator in self._results.allocators if allocator.name not in broken]
        if task.workload.method == "turns":
            group = next(self._groups)
            for allocator in _rotated([baseline, *others], round_number):
                self._results.samples += self._run_together(task, [allocator], round_number, group, None)
            return
        partners = _partners(task)
        for start in range(0, max(len(others), 1), partners):
            together = _rotated([baseline, *others[start:start + partners]], round_number)
            self._results.samples += self._run_together(task, together, round_number, next(self._groups),
                                                        max(os.sched_getaffinity(0)))

    def _run_together(self, task: Task, allocators: list[Allocator], round_number: int | None, group: int,
                      cpu: int | None) -> list[Sample]:
        runs: list[Run] = []
        try:
            for allocator in allocators:
                runs.append(Run(task, allocator, self._scratch, cpu, self._timeout))
            self._watch(runs)
            return [run.finish(round_number, group) for run in runs]
        finally:
            for run in runs:
                run.end()

    def _watch(self, runs: list[Run]) -> None:
        active = list(runs)
        while active:
            pause = min(max(SHORTEST_WATCH, active[0].tree.age() / 10), LONGEST_WATCH)
            select.select([run.tree.exit_descriptor for run in active], [], [], pause)
            if self._stop_requested:
                raise Interrupted
            for run in list(active):
                if not run.is_over():
                    run.watch(time_scale=len(runs))
                if run.is_over():
                    run.end()
                    active.remove(run)


def _partners(task: Task) -> int:
    """How many allocators share the core with one run of glibc: as many as fit in half the free memory."""
    if task.users_own:
        return 1
    return max(1, int(psutil.virtual_memory().available) // 2 // (task.peak_mib * MIB) - 1)


def _rotated(allocators: list[Allocator], places: int) -> list[Allocator]:
    places %= len(allocators)
    return allocators[places:] + allocators[:places]
