"""Profiles of shop.cc, and the command that reads them."""
import os
import resource
import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def record(build):
    def record(folder, *flags):
        """Runs the folder's copy of the program. Without flags, every block is recorded."""
        subprocess.run([build / "mymalloc", *(flags or ["--profile-rate=1"]), "./shop"], cwd=folder, check=True,
                       capture_output=True)
    return record


@pytest.fixture(scope="session")
def shop(build, record, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    shutil.copy(build / "tests/report/report_shop", folder / "shop")
    record(folder)
    return folder


@pytest.fixture
def report(build, tmp_path):
    def report(*arguments, status=0, **variables):
        done = subprocess.run([build / "mymalloc", "--report", *arguments], capture_output=True, text=True, timeout=60,
                              cwd=tmp_path, env={"PATH": os.environ["PATH"]} | variables, stdin=subprocess.DEVNULL,
                              preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30)))
        assert status in (None, done.returncode), done.stderr
        return done
    return report
