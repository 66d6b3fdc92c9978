"""Runs a piece of work on glibc and on mymalloc, and compares what it gives."""
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest


class Side:
    """One of the two runs: an empty folder, and the environment for the programs under test."""

    def __init__(self, folder, **variables):
        self.folder = folder
        self.environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "LC_ALL": "C.UTF-8", **variables}

    def run(self, *command, timeout=900, **options):
        options = {"env": self.environment, "cwd": self.folder, **options}
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout,
                              **options)
        assert done.returncode == 0 and "mymalloc: " not in done.stderr, done.stdout[-5000:] + done.stderr[-5000:]
        return done.stdout

    def untraced(self):
        """For programs that would mind the descriptor of the loader's log, or start too many others."""
        return {name: value for name, value in self.environment.items() if not name.startswith("LD_DEBUG")}


def bindings_of(symbol, logs):
    """The loader's lines about a symbol, which name the file that asked and the file that answered."""
    return [line for log in logs.iterdir() for line in log.read_text(errors="replace").splitlines()
            if f"normal symbol `{symbol}'" in line]


@pytest.fixture
def same_on_both(library):
    # Not pytest's folder: a server that drops root must be able to read the library and to write its log.
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        top.chmod(0o755)
        preload = shutil.copy(library, top)
        logs = top / "logs"
        logs.mkdir()
        logs.chmod(0o1777)

        def run(work, **variables):
            (top / "work").mkdir()
            result = work(Side(top / "work", **variables))
            shutil.rmtree(top / "work")
            return result

        def same_on_both(work, program, has_own_malloc=False, symbol="malloc"):
            expected = run(work)
            options = {name: value for name, value in os.environ.items() if name.startswith("MYMALLOC_")}
            assert run(work, LD_PRELOAD=preload, LD_DEBUG="bindings", LD_DEBUG_OUTPUT=str(logs / "log"),
                       **options) == expected
            bindings = bindings_of(symbol, logs)
            if has_own_malloc:  # it wins over any preload, so the library can only be shown to have been loaded
                assert any(f"binding file {preload} [0] to " in line and program in line
                           for log in logs.iterdir() for line in log.read_text(errors="replace").splitlines())
            else:
                assert any(program in line.split(" to ")[0] and f" to {preload} " in line for line in bindings)
            return expected

        yield same_on_both
