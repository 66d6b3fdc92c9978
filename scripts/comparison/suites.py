"""Reads the declarations in bench/suites/, and describes a user's command in the same terms."""

import configparser
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, TypeVar

from . import layout
from .errors import CompareError
from .results import Derived, Method, Pair, Workload

SUITE_KEYS = {"title", "runs", "time-figure", "install-peers", "means", "allocators", "second-figure", "pairs"}
DERIVED_KEYS = {"summary", "quotient"}
WORKLOAD_KEYS = {"summary", "command", "packages", "environment", "stdin", "client", "method", "output", "in-mean",
                 "links-allocator", "max-runs", "peak-mib", "sample-heap"}
DERIVED = "derived "  # starts the name of such an entry
DEFAULT_PEAK_MIB = 700
SUITE_TIMEOUT = 600.0
COMMAND_RUNS = 10

Value = TypeVar("Value")


@dataclass
class Task:
    """A workload, with what it takes to run it."""
    workload: Workload
    packages: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    stdin: str | None = None
    client: list[str] = field(default_factory=list)
    links_allocator: bool = False
    max_runs: int | None = None
    peak_mib: int = DEFAULT_PEAK_MIB
    sample_heap: bool = False
    users_own: bool = False  # runs where it was typed, and nothing in it is a placeholder


@dataclass
class Suite:
    name: str | None
    title: str
    tasks: list[Task]
    runs: int
    time_figure: str
    timeout: float | None = None
    derived: list[Derived] = field(default_factory=list)
    install_peers: bool = False
    allocators: str | None = None
    second_figure: str | None = None
    pairs: list[Pair] = field(default_factory=list)


def names() -> list[str]:
    return sorted(path.stem for path in layout.SUITES.glob("*.ini"))


def for_command(command: list[str], duet: bool) -> Suite:
    workload = Workload("command", shlex.join(command), command, "duet" if duet else "turns")
    task = Task(workload, users_own=True)
    return Suite(None, "Your command", [task], COMMAND_RUNS, "cpu" if duet else "wall")


def load(path: Path) -> Suite:
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(path.read_text(encoding="utf-8-sig"), str(path))
        return _suite(path.stem, parser)
    except UnicodeDecodeError as error:
        raise CompareError(f"{path} must be saved as UTF-8: {error}") from error
    except (OSError, ValueError, configparser.Error) as error:
        raise CompareError(f"{path}: {error}") from error


def _suite(name: str, parser: configparser.ConfigParser) -> Suite:
    if "suite" not in parser:
        raise ValueError("it has no [suite] entry")
    head = parser["suite"]
    _check_keys(head, ("title", "runs"), SUITE_KEYS)
    entries = [parser[title] for title in parser.sections() if title != "suite"]
    tasks = [_task(entry, head.getboolean("means", True)) for entry in entries if not entry.name.startswith(DERIVED)]
    if not tasks:
        raise ValueError("it has no workload")
    derived = [_derived(entry, tasks) for entry in entries if entry.name.startswith(DERIVED)]
    return Suite(name, head["title"], tasks, _read(head, "runs", _count), head.get("time-figure", "cpu"), SUITE_TIMEOUT,
                 derived, install_peers=head.getboolean("install-peers", False), allocators=head.get("allocators"),
                 second_figure=head.get("second-figure"), pairs=_read(head, "pairs", _pairs))


def _task(section: configparser.SectionProxy, means: bool) -> Task:
    _check_keys(section, ("summary", "command"), WORKLOAD_KEYS)
    for key, allowed in (("method", ("duet", "turns")), ("output", ("same", "varies"))):
        if section.get(key, allowed[0]) not in allowed:
            raise ValueError(f"[{section.name}] {key} must be {' or '.join(allowed)}")
    if not section["command"]:
        raise ValueError(f"[{section.name}] command is empty")
    if "{port}" in section["command"] + section.get("environment", "") and not section.get("client"):
        raise ValueError(f"[{section.name}] uses {{port}}, which needs a client")
    method: Method = "turns" if section.get("method") == "turns" else "duet"
    return Task(
        Workload(section.name, section["summary"], _read(section, "command", shlex.split), method,
                 section.getboolean("in-mean", means), section.get("output") == "varies"),
        packages=section.get("packages", "").split(),
        environment=_read(section, "environment", _settings),
        stdin=section.get("stdin"),
        client=_read(section, "client", shlex.split),
        links_allocator=section.getboolean("links-allocator", False),
        max_runs=_read(section, "max-runs", int) if "max-runs" in section else None,
        peak_mib=_read(section, "peak-mib", _count) if "peak-mib" in section else DEFAULT_PEAK_MIB,
        sample_heap=section.getboolean("sample-heap", False),
    )


def _derived(section: configparser.SectionProxy, tasks: list[Task]) -> Derived:
    _check_keys(section, ("summary", "quotient"), DERIVED_KEYS)
    title, quotient = section.name.split(), section["quotient"].split()
    if len(title) < 2:
        raise ValueError(f"[{section.name}] lacks a name")
    if len(quotient) != 3 or not set(quotient[1:]) <= {task.workload.name for task in tasks}:
        raise ValueError(f"[{section.name}] quotient takes a figure and two of this suite's workloads, "
                         f"not '{section['quotient']}'")
    return Derived(title[1], section["summary"], *quotient)


def _check_keys(section: configparser.SectionProxy, required: tuple[str, ...], keys: set[str]) -> None:
    if unknown := sorted(set(section) - keys):
        raise ValueError(f"[{section.name}] has the unknown key '{unknown[0]}'; it takes {', '.join(sorted(keys))}")
    if missing := [key for key in required if key not in section]:
        raise ValueError(f"[{section.name}] lacks '{missing[0]}'")


def _read(section: configparser.SectionProxy, key: str, convert: Callable[[str], Value]) -> Value:
    """Converts a key's text, which is empty if the key is absent, and adds the place to any error."""
    try:
        return convert(section.get(key, ""))
    except ValueError as error:
        raise ValueError(f"[{section.name}] {key}: {error}") from error


def _count(text: str) -> int:
    if int(text) < 1:
        raise ValueError(f"it must be 1 or more, not {text}")
    return int(text)


def _settings(text: str) -> dict[str, str]:
    words = shlex.split(text)
    if bad := [word for word in words if "=" not in word]:
        raise ValueError(f"it takes words of the form NAME=VALUE, not '{bad[0]}'")
    return dict(word.split("=", 1) for word in words)


def _pairs(text: str) -> list[Pair]:
    if bad := [word for word in text.split() if not re.fullmatch(r"[^/]+/[^/]+", word)]:
        raise ValueError(f"it takes words of the form ALLOCATOR/ALLOCATOR, not '{bad[0]}'")
    return [Pair(*word.split("/")) for word in text.split()]


def summaries(suite: Suite) -> dict[str, str]:
    return ({task.workload.name: task.workload.summary for task in suite.tasks}
            | {derived.name: derived.summary for derived in suite.derived})


def select(suite: Suite, only: str) -> None:
    """Keeps the named workloads. A derived figure's name stands for the two workloads that it needs."""
    known = {task.workload.name: [task.workload.name] for task in suite.tasks}
    known.update({derived.name: [derived.numerator, derived.denominator] for derived in suite.derived})
    wanted = set()
    for name in map(str.strip, only.split(",")):
        if name not in known:
            raise CompareError(f"the {suite.name} suite has no workload '{name}'; it has {', '.join(known)}")
        wanted.update(known[name])
    suite.tasks = [task for task in suite.tasks if task.workload.name in wanted]
    suite.derived = [derived for derived in suite.derived if {derived.numerator, derived.denominator} <= wanted]
