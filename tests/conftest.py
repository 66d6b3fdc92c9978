"""Fixtures for all the Python tests."""
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def build(root):
    return Path(os.environ.get("BUILD_DIR", root / "build"))


@pytest.fixture(scope="session")
def library(build):
    path = build / "libmymalloc.so"
    assert path.exists()
    return path
