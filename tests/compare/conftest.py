"""Running scripts/compare, and importing its modules."""
import json
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"
sys.path.insert(0, str(SCRIPTS))


class Compare:
    """Runs the real command in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.out = folder / "out"

    def command(self, *arguments):
        return [str(SCRIPTS / "compare"), "--out", str(self.out), *map(str, arguments)]

    def __call__(self, *arguments, status=0, **options):
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        done = subprocess.run(self.command(*arguments), cwd=self.folder, capture_output=True, text=True, timeout=500,
                              **options)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def results(self):
        return json.loads((self.out / "results.json").read_text())

    def samples(self, allocator):
        return [sample for sample in self.results()["samples"] if sample["allocator"] == allocator]


@pytest.fixture
def compare(tmp_path):
    return Compare(tmp_path)


@pytest.fixture(scope="session")
def made(build):
    """The folder of the programs and libraries that CMakeLists.txt builds."""
    return build / "tests" / "compare"


@pytest.fixture(scope="session")
def version_1():
    """Written by the first release. Never regenerate it: stored results must open in every later version."""
    return Path(__file__).with_name("results-v1.json")
