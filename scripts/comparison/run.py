"""One run of one workload on one allocator, from its start to its sample."""

import hashlib
import os
import re
import time
from pathlib import Path
from typing import Any

from . import allocators, layout, memory, proof
from .process import ProcessTree, ending, tail
from .results import Allocator, Figure, Sample
from .server import Server
from .stage import RunFailed, Stage, Steps

MIB = 1 << 20
FIGURE_LINE = re.compile(rb"^figure (\S+) (\d+(?:\.\d+)?) (\S+)\n", re.MULTILINE)
# Memory is read often at first, so that a short run has a curve, and then less often, to disturb it less.
SHORTEST_PAUSE, LONGEST_PAUSE = 0.005, 0.1
READINGS_AT_REST = 30


class Run:
    """Its parts are prepare(), work() and finish(), in that order. advance() takes one step of a part."""

    def __init__(self, stage: Stage, allocator: Allocator, round_number: int | None, group: int) -> None:
        self.stage, self._task, self._workload, self._allocator = stage, stage.task, stage.task.workload, allocator
        self.sample = Sample(self._workload.name, allocator.name, round_number, group, "exited")
        self.linked = ""  # a library that served some of its processes in the allocator's place
        self._program: ProcessTree | None = None
        self._server: Server | None = None
        self._readings: list[memory.Reading] = []
        self._trace: list[list[float]] = []
        self._clock = self._quiet_since = self._last_reading = self._next_reading = 0.0
        self._resting = self._stopping = False

    def advance(self, part: Steps, sharing: int = 1) -> bool:
        """False once the part is over. `sharing` counts the runs that are on its core just now."""
        if self.sample.outcome != "exited":
            return False
        try:
            if time.monotonic() >= self._next_reading:
                self.stage.check_output()
                self._read_memory(sharing)
            next(part)
            return True
        except StopIteration:
            return False
        except RunFailed as failure:
            self.sample.outcome, self.sample.detail = failure.outcome, failure.detail
            self.sample.stderr_tail = failure.said
            self.stage.end()
            return False

    def pause(self) -> float:
        """The longest that advance() should wait."""
        return min(max(SHORTEST_PAUSE, self._program.age() / 20), LONGEST_PAUSE) if self._program else LONGEST_PAUSE

    def prepare(self) -> Steps:
        if self._task.prepare:
            yield from self.stage.complete(self.stage.launch("prepare", self._task.prepare), "the prepare command")

    def work(self, cpu: int | None, time_scale: int) -> Steps:
        """All that needs the machine to itself. Runs that share a core get more time."""
        self._program = self._start(cpu)
        self._last_reading = time.monotonic()
        if self._workload.client:
            self._server = Server(self.stage, self._program)
            yield from self._server.await_answer()
            yield from self._server.serve_client()
        elif self._workload.duration:
            self._server = Server(self.stage, self._program)
            yield from self._server.run_for(self._workload.duration)
        else:
            yield from self.stage.wait(self._program, "", time_scale)

    def finish(self) -> Steps:
        assert self._program
        if self._server:
            if self._workload.settle and self.sample.round is not None:
                self._resting, self._quiet_since = True, self._clock
                yield from self._server.rest(self._workload.settle)
            self._read_memory(1)
            self._stopping = True
            yield from self._server.stop()
        self._record(self._program)

    def _start(self, cpu: int | None) -> ProcessTree:
        (self.stage.files / "probe").touch()
        launch = self.stage.launch("program", self._workload.command)
        launch.settings = {**{name: self.stage.expand(value) for name, value in self._task.environment.items()},
                           **self._allocator.environment, "LD_PRELOAD": self._preload(),
                           proof.LOG_VARIABLE: str(self.stage.files / "probe")}
        launch.stdin, launch.cpu = self.stage.expand(self._task.stdin or os.devnull), cpu
        launch.logs_to_stdout = bool(self._workload.client)
        return self.stage.start(launch)

    def _preload(self) -> str:
        """Preloading libc itself puts its malloc ahead of one that the program links, and preloading libstdc++ does
        so for new. It is done only then, since it also puts them ahead of every library that means to override them."""
        libraries = [str(layout.PROBE), str(layout.SAMPLER)] if self._task.sample_heap else [str(layout.PROBE)]
        if self._task.links_allocator:
            libraries += filter(None, (self._allocator.library, allocators.cxx_library()))
        elif self._allocator.library != allocators.c_library():
            libraries.append(self._allocator.library)
        for index, library in enumerate(libraries):
            if re.search(r"[\s:$]", library):  # the loader splits or expands these, and has no quoting
                libraries[index] = str(self.stage.files / f"preload{index}.so")
                os.symlink(library, libraries[index])
        if self._task.users_own and os.environ.get("LD_PRELOAD"):
            libraries.append(os.environ["LD_PRELOAD"])
        return ":".join(libraries)

    def _read_memory(self, sharing: int) -> None:
        if not self._program or self._stopping or self._program.has_ended():
            return
        now = time.monotonic()
        # The last of a duet runs faster alone, and its memory must not count for less because of that.
        self._clock += (now - self._last_reading) / sharing
        self._last_reading = now
        self._next_reading = now + (self._workload.settle / READINGS_AT_REST if self._resting else self.pause() / 2)
        resident, cpu = self._program.usage()
        if resident:
            self._readings.append(memory.Reading(self._clock, resident / MIB))
            elapsed = cpu if self._workload.method == "duet" else self._program.age()
            self._trace.append([round(elapsed, 3), round(resident / MIB, 2)])

    def _record(self, program: ProcessTree) -> None:
        sample, usage = self.sample, self.stage.report(program)
        sample.stderr_tail = tail(program.stderr)
        if os.WIFSIGNALED(usage["status"]) and not self._server:
            raise RunFailed("crashed", ending(usage["status"]), program)
        sample.exit_status = 0 if self._server else os.WEXITSTATUS(usage["status"])
        served = proof.examine(self.stage.files / "probe", program, usage, self._allocator.library)
        sample.served_by, sample.unproven, self.linked = served.served_by, served.unproven, served.linked
        if served.failure:
            raise RunFailed("not-served", served.failure, program)
        sample.figures = self._figures(usage)
        sample.rss_trace = memory.thinned(self._trace)
        if self._server and self._server.burst:
            sample.figures["client-time"] = Figure(round(self._server.burst.seconds, 6), "s")
            self._record_output(self._server.burst.output)
        elif not self._server:  # what a program has written when its time is up says nothing of its allocator
            self._record_output(program.stdout)

    def _figures(self, usage: dict[str, Any]) -> dict[str, Figure]:
        cpu = usage["user"] + usage["system"]
        # The kernel knows the exact peak of the largest process, and only the readings know the sum of several.
        peak = max([usage["peak_kib"] / 1024, *(reading.mib for reading in self._readings)])
        figures = {"cpu": Figure(round(cpu, 6), "s"), "peak-rss": Figure(peak, "MiB"),
                   "faults": Figure(usage["faults"], "")}
        for name, mib in memory.figures(self._readings, self._quiet_since).items():
            figures[name] = Figure(round(mib, 3), "MiB")
        if self._server:  # its wall time was our choice
            return figures
        # On a shared core, wall time means something only without the wait for the core, which the kernel gives for the
        # main thread alone. Where other threads or processes did the work, there is no wall time to report.
        if self._workload.method != "duet" or self.sample.round is None:
            figures["wall"] = Figure(usage["wall"], "s")
        elif usage["ran"] >= 0.95 * cpu:
            figures["wall"] = Figure(round(max(usage["wall"] - usage["queued"], usage["ran"]), 6), "s")
        return figures

    def _record_output(self, path: Path) -> None:
        digest = hashlib.sha256()
        with path.open("rb") as output:
            if self._task.typed:
                while piece := output.read(MIB):
                    digest.update(piece)
            else:
                text = output.read()
                for name, value, unit in FIGURE_LINE.findall(text):
                    self.sample.figures[os.fsdecode(name)] = Figure(float(value), os.fsdecode(unit))
                digest.update(FIGURE_LINE.sub(b"", text))
        self.sample.output_sha256 = digest.hexdigest()
