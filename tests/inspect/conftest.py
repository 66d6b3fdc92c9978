"""Runs programs under the command, each test in a folder of its own and with a cap on memory."""
import os
import resource
import subprocess

import pytest
from running import Service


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


@pytest.fixture
def start(build, subjects, tmp_path):
    """Starts a scenario of service.c, under the command with these flags or under another prefix."""
    services = []

    def run(*scenario, flags=(), prefix=None, program=subjects / "subject_service", **variables):
        prefix = [build / "mymalloc", *flags] if prefix is None else prefix
        services.append(Service([*prefix, program, *scenario], tmp_path, variables))
        return services[-1]
    yield run
    for service in services:
        service.process.kill()
        service.process.wait()
