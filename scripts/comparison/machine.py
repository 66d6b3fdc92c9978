"""Describes the machine and the versions of what runs on it."""

import contextlib
import os
import platform
import re
import shlex
import subprocess
import sys
from pathlib import Path

import psutil  # type: ignore[import]

from . import allocators
from .results import Allocator

ASK_VERSION = """import ctypes
version = ctypes.CDLL(None).mymalloc_version
version.restype = ctypes.c_char_p
print(version().decode())"""


def describe() -> dict[str, str]:
    facts = {
        "processor": _search("/proc/cpuinfo", r"model name\s*: (.*)") or platform.machine(),
        "architecture": platform.machine(),
        "cores": f"{len(os.sched_getaffinity(0))} of {os.cpu_count()}",
        "memory": f"{psutil.virtual_memory().total / (1 << 30):.1f} GiB",
        "system": _search("/etc/os-release", r'PRETTY_NAME="?([^"\n]*)'),
        "kernel": platform.release(),
        "huge_pages": _search("/sys/kernel/mm/transparent_hugepage/enabled", r"\[(\w+)\]"),
        "allocator_settings": shlex.join(f"{name}={value}" for name, value in allocators.inherited_settings().items()),
    }
    return {name: value for name, value in facts.items() if value}


def _search(path: str, pattern: str) -> str:
    with contextlib.suppress(OSError):
        if match := re.search(pattern, Path(path).read_text(errors="replace")):
            return match[1]
    return ""


def _output(command: list[str], **options: str) -> str:
    """Empty on any failure: a version that is unknown must not stop a comparison."""
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL,
                              env={**os.environ, **options}, timeout=10).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""


def package_versions(packages: list[str]) -> dict[str, str]:
    listing = _output(["dpkg-query", "-W", "-f", "${Package} ${Version}\n", *packages]) if packages else ""
    return {words[0]: words[1] for words in map(str.split, listing.splitlines()) if len(words) == 2}


def allocator_version(allocator: Allocator, source: str) -> str:
    if allocator.library == allocators.c_library():
        return (os.confstr("CS_GNU_LIBC_VERSION") or "").removeprefix("glibc ")
    if source in allocators.PEERS:
        return next(iter(package_versions(list(allocators.PEERS[source].packages)).values()), "")
    if b"mymalloc_version" in Path(allocator.library).read_bytes():
        # Asked in another process, since an allocator cannot be loaded into one that is already running.
        with open(allocator.library, "rb") as library:
            return _output([sys.executable, "-I", "-S", "-c", ASK_VERSION],
                           LD_PRELOAD=f"/proc/{os.getpid()}/fd/{library.fileno()}")
    return ""
