"""Where the project's files are, and how missing ones come to be. No other module knows a path of the checkout."""

import os
import subprocess
from pathlib import Path
from typing import Iterable

from .errors import CompareError

ROOT = Path(__file__).resolve().parents[2]
BENCH = ROOT / "bench"
SUITES = BENCH / "suites"
INPUT_GENERATOR = BENCH / "inputs.py"

# An installed copy lies beside the library, has its programs ready, and is not ours to write to.
INSTALLED = not (ROOT / "CMakeLists.txt").exists()
COMMAND = "mymalloc-compare" if INSTALLED else "compare"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "mymalloc")

_SETUP = ["bash", "-c", 'source "$1" && shift && "$@"', "bash", str(ROOT / "scripts" / "lib" / "setup.sh")]
# The build of a checkout that we cannot write to lies elsewhere.
_LIBRARY_FOLDER = ROOT.parent if INSTALLED else Path(os.fsdecode(subprocess.check_output([*_SETUP, "build_folder"])))

LIBRARY = _LIBRARY_FOLDER / "libmymalloc.so"
PROGRAMS = ROOT / "programs" if INSTALLED else _LIBRARY_FOLDER / "bench"
LAUNCHER = PROGRAMS / "launch"
PROBE = PROGRAMS / "libprobe.so"
SAMPLER = PROGRAMS / "libsampler.so"
INPUTS = (CACHE if INSTALLED else PROGRAMS) / "inputs"


def _setup(function: str, arguments: Iterable[str], failure: str) -> None:
    if subprocess.run([*_SETUP, function, *arguments], stdin=subprocess.DEVNULL).returncode != 0:
        raise CompareError(failure)


def install(packages: Iterable[str]) -> None:
    if wanted := sorted(set(packages)):
        _setup("need_packages", wanted, "cannot go on without those packages")


def build(with_library: bool) -> None:
    if not INSTALLED:
        _setup("build_targets", ["bench", "mymalloc"] if with_library else ["bench"], "cannot go on without the build")
