"""Reads the probe's log to prove which allocator served a run, and names the cause when another did."""

import os
import shutil
import stat
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import layout
from .allocators import c_library, machine_type
from .process import ProcessTree, Seen

LOG_VARIABLE = "COMPARE_PROBE_LOG"
PT_INTERP = 3
# Below these a process has done no work to speak of, whatever its share.
LEAST_CPU_SECONDS, LEAST_RESIDENT_BYTES = 0.05, 16 << 20


@dataclass(frozen=True)
class Record:
    pid: int
    executable: str
    function: str  # malloc or new
    provider: str  # the file that serves it in this program


@dataclass
class Proof:
    served_by: str
    failure: str  # why the command itself, or what did its work, was not served; empty if they were
    unproven: list[str]  # other programs that it started, and why the allocator did not serve them
    linked: str = ""  # another allocator's library that served any of them


def examine(log: Path, tree: ProcessTree, usage: dict[str, Any], library: str) -> Proof:
    records, pid = _records(log), usage["pid"]
    own = [record for record in records if record.pid == pid and record.function == "malloc"]
    if not own:
        return Proof("", _why_silent(_interpreter(shutil.which(tree.command[0]) or tree.command[0])), [])

    strays = [record for record in records if record.provider != os.path.realpath(library)]
    # Read backwards, so that an executable whose malloc is wrong is not reported for its new.
    problems = {record.executable: _why_other(record, library) for record in reversed(strays)}
    logged = {record.executable for record in records} | {os.path.realpath(layout.LAUNCHER)}
    problems |= {executable: _why_silent(executable) for executable in tree.seen if executable not in logged}

    escaped = {executable: seen for executable, seen in tree.seen.items() if executable in problems}
    fatal = {record.executable for record in strays if record.pid == pid}
    fatal |= {executable for executable, seen in escaped.items() if pid in seen.cpu}
    if _did_the_work(list(escaped.values()), usage):
        fatal |= set(escaped)
    linked = [record.provider for record in strays
              if record.provider not in (record.executable, os.path.realpath(c_library()))]
    return Proof(own[-1].provider, "; ".join(sorted({problems[executable] for executable in fatal})),
                 sorted({why for executable, why in problems.items() if executable not in fatal}),
                 linked[0] if linked else "")


def _records(log: Path) -> list[Record]:
    fields = [os.fsdecode(field) for field in log.read_bytes().split(b"\0")]
    return [Record(int(pid), executable, function, os.path.realpath(provider))
            for pid, executable, *providers in zip(*(fields[start::4] for start in range(4)))
            for function, provider in zip(("malloc", "new"), providers)]


def _did_the_work(programs: list[Seen], usage: dict[str, Any]) -> bool:
    """Whether they used most of the run's CPU time, or held over half as much memory as its largest process."""
    cpu = sum(sum(seen.cpu.values()) for seen in programs)
    return (cpu > max(LEAST_CPU_SECONDS, (usage["user"] + usage["system"]) / 2)
            or any(seen.resident > max(LEAST_RESIDENT_BYTES, usage["peak_kib"] * 1024 / 2) for seen in programs))


def _why_other(record: Record, library: str) -> str:
    if record.provider == record.executable:
        return f"{record.executable} carries its own {record.function}, which no preload can replace"
    if not os.path.exists(library) or machine_type(library) != machine_type("/proc/self/exe"):
        return f"{library} was not loaded: it is not a shared library for this machine"
    return (f"in {record.executable}, {record.function} came from {record.provider}, not from {library}, which "
            f"failed to load, exports no {record.function}, or comes later in the search order")


def _why_silent(executable: str) -> str:
    try:
        if os.stat(executable).st_mode & (stat.S_ISUID | stat.S_ISGID):
            return f"{executable} is setuid or setgid, so the loader ignores LD_PRELOAD"
        if machine_type(executable) not in (b"", machine_type("/proc/self/exe")):
            return f"{executable} is built for another architecture than the allocators"
        if _is_static(executable):
            return f"{executable} is statically linked, so no allocator can be preloaded"
        if "security.capability" in os.listxattr(executable):
            return f"{executable} has file capabilities, so the loader ignores LD_PRELOAD"
    except (OSError, struct.error):
        pass  # the general cause below still holds
    return f"{executable} ran without the preload: LD_PRELOAD was cleared or replaced, or it ended while loading"


def _interpreter(path: str) -> str:
    """The program that really runs: for a script, the one on its #! line."""
    try:
        with open(path, "rb") as file:
            line = file.readline(256)
    except OSError:
        return path
    words = line[2:].split() if line.startswith(b"#!") else []
    return os.fsdecode(words[0]) if words else path


def _is_static(executable: str) -> bool:
    with open(executable, "rb") as file:
        header = file.read(64)
        if not header.startswith(b"\x7fELF"):
            return False
        (offset,), (size, count) = struct.unpack_from("=Q", header, 32), struct.unpack_from("=HH", header, 54)
        file.seek(offset)
        return all(struct.unpack_from("=I", file.read(size))[0] != PT_INTERP for _ in range(count))
