"""Reads the probe's log to prove which allocator served a run, and names the cause when another did."""

import os
import shutil
import stat
import struct
from dataclasses import dataclass
from pathlib import Path

from .allocators import machine_type

LOG_VARIABLE = "COMPARE_PROBE_LOG"
PT_INTERP = 3


@dataclass(frozen=True)
class Record:
    pid: int
    executable: str
    provider: str  # the file whose malloc this program calls


@dataclass
class Proof:
    served_by: str
    failure: str  # why the command itself was not served; empty if it was
    unproven: list[str]  # other programs that it started, and why the allocator did not serve them


def examine(log: Path, pid: int, program: str, library: str, seen: dict[str, int]) -> Proof:
    """`seen` maps the executables that were seen running to a process that ran them."""
    fields = [os.fsdecode(field) for field in log.read_bytes().split(b"\0")]
    records = [Record(int(owner), executable, os.path.realpath(provider))
               for owner, executable, provider in zip(fields[0::3], fields[1::3], fields[2::3])]
    problems = {(record.pid, _why_other(record, library)) for record in records
                if record.provider != os.path.realpath(library)}
    logged = {record.executable for record in records}
    problems |= {(owner, _why_silent(executable)) for executable, owner in seen.items() if executable not in logged}
    own = [record for record in records if record.pid == pid]
    if not own:
        return Proof("", _why_silent(_interpreter(shutil.which(program) or program)), [])
    return Proof(own[-1].provider, "; ".join(sorted(why for owner, why in problems if owner == pid)),
                 sorted({why for owner, why in problems if owner != pid}))


def _why_other(record: Record, library: str) -> str:
    if record.provider == record.executable:
        return f"{record.executable} carries its own malloc, which no preload can replace"
    if not os.path.exists(library) or machine_type(library) != machine_type("/proc/self/exe"):
        return f"{library} was not loaded: it is not a shared library for this machine"
    return (f"malloc came from {record.provider}, not from {library}, which failed to load, exports no malloc, "
            "or comes later in the search order")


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
    return f"{executable} ran without the preload: its environment was cleared, or it ended while loading"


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
