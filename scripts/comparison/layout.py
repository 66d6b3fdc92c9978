"""Where the project's files are, and how missing ones come to be. No other module knows a path of the checkout."""

import subprocess
from pathlib import Path
from typing import Iterable

from .errors import CompareError

ROOT = Path(__file__).resolve().parents[2]
BENCH = ROOT / "bench"
SUITES = BENCH / "suites"
INPUT_GENERATOR = BENCH / "inputs.py"

LIBRARY = ROOT / "build" / "libmymalloc.so"
PROGRAMS = ROOT / "build" / "bench"
LAUNCHER = PROGRAMS / "launch"
PROBE = PROGRAMS / "libprobe.so"
SAMPLER = PROGRAMS / "libsampler.so"
INPUTS = PROGRAMS / "inputs"


def _setup(function: str, arguments: Iterable[str], failure: str) -> None:
    script = ["bash", "-c", 'source "$1" && shift && "$@"', "bash", str(ROOT / "scripts" / "lib" / "setup.sh")]
    if subprocess.run([*script, function, *arguments], stdin=subprocess.DEVNULL).returncode != 0:
        raise CompareError(failure)


def install(packages: Iterable[str]) -> None:
    if wanted := sorted(set(packages)):
        _setup("need_packages", wanted, "cannot go on without those packages")


def build(with_library: bool) -> None:
    _setup("build_targets", ["bench", "mymalloc"] if with_library else ["bench"], "cannot go on without the build")
