"""Fills in the {placeholders} of a suite's commands, generating inputs on first use."""

import hashlib
import os
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from . import layout
from .errors import CompareError
from .suites import Task

PLACEHOLDER = re.compile(r"\{(\w+|input:[\w.-]+)\}")


def expand(text: str, values: dict[str, str], with_inputs: bool) -> str:
    """Braces around anything else stay as they are."""
    def value(match: re.Match[str]) -> str:
        if with_inputs and ":" in match[1]:
            return str(_input_path(match[1].partition(":")[2]))
        return values.get(match[1], match[0])

    return PLACEHOLDER.sub(value, text)


def free_port() -> int:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return int(listener.getsockname()[1])


def missing_inputs(tasks: list[Task]) -> list[str]:
    words = [word for task in tasks if not task.typed for word in task.words()]
    names = {name.partition(":")[2] for word in words for name in PLACEHOLDER.findall(word) if ":" in name}
    return sorted(name for name in names if not _input_path(name).exists())


def generate_input(name: str) -> None:
    """An input appears whole or not at all, so an interrupted or concurrent comparison leaves no half of one."""
    path = _input_path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        partial = os.path.join(folder, name)
        # Variables such as GIT_DIR would send the generator's git to the user's own repository.
        if subprocess.run([sys.executable, "-I", str(layout.INPUT_GENERATOR), name, partial],
                          stdin=subprocess.DEVNULL, env={"PATH": os.environ.get("PATH", os.defpath)}).returncode != 0:
            raise CompareError(f"could not generate the input {name}")
        if not path.exists():
            os.replace(partial, path)


def _input_path(name: str) -> Path:
    """Filed under the generator's digest, so that changing the generator renews the inputs."""
    return layout.INPUTS / hashlib.sha256(layout.INPUT_GENERATOR.read_bytes()).hexdigest()[:12] / name
