"""Runs programs under the command, each test in a folder of its own and with a cap on memory."""
import os
import resource
import subprocess

import pytest


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (4 << 30, 4 << 30))


@pytest.fixture(scope="session")
def subjects(build):
    return build / "tests/inspect"


@pytest.fixture
def mymalloc(build, tmp_path):
    def run(*arguments, status=0, command=build / "mymalloc", timeout=120, **variables):
        done = subprocess.run([command, *arguments], capture_output=True, text=True, errors="replace", cwd=tmp_path,
                              env={"PATH": os.environ["PATH"]} | variables, stdin=subprocess.DEVNULL, timeout=timeout,
                              preexec_fn=cap_memory)
        assert done.returncode == status, done.stderr
        return done
    return run
