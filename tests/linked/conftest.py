"""Builds the programs of this folder in the ways that users do, and runs them."""
import functools
import itertools
import json
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

HERE = Path(__file__).parent
LARGE = 4000000  # as in check.h


class Outcome(NamedTuple):
    output: str
    served: bool  # we gave the scenario's large blocks


@pytest.fixture(scope="session")
def link(tmp_path_factory):
    """link(COMPILER, WORD...) gives the path of the result. A word that names a source here stands for its object, and
    may be followed by flags for it."""
    folder, numbers = tmp_path_factory.mktemp("linked"), itertools.count()

    @functools.cache
    def call(*command):
        result = folder / f"built{next(numbers)}"
        subprocess.run([*command, "-o", result], check=True)
        return result

    def link(compiler, *words):
        driver, *flags = compiler.split()

        def expand(word):
            source, *own = str(word).split()
            if not source.endswith((".c", ".cc")):
                return word
            language = ["-std=c++17", "-fsized-deallocation"] if source.endswith(".cc") else ["-xc", "-D_GNU_SOURCE"]
            return call(driver, *flags, "-c", "-g", "-fPIC", "-fno-builtin", "-w", *language, *own, HERE / source)

        return call(driver, *flags, "-Wl,--no-as-needed", *map(expand, words))
    return link


@pytest.fixture(scope="session")
def start(library):
    def start(*command, preload=library, **variables):
        return subprocess.run(command, env={"LD_PRELOAD": preload, "PATH": "/usr/bin:/bin", **variables},
                              capture_output=True, text=True, timeout=60)
    return start


@pytest.fixture(scope="session")
def run(start):
    def run(*command, **options):
        done = start(*command, MYMALLOC_STATS="json", **options)
        assert done.returncode == 0, done.stderr
        return Outcome(done.stdout, json.loads(done.stderr)["peak"] >= LARGE)
    return run


@pytest.fixture(scope="session")
def without_us(start):
    def without_us(*command):
        done = start(*command, preload="")
        assert done.returncode == 0, done.stderr
        return done.stdout
    return without_us


@pytest.fixture(scope="session")
def steady():
    """A sanitizer's runtime cannot start where a recent kernel randomises addresses widely."""
    return ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"], capture_output=True).returncode == 0 else []
