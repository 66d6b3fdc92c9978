"""Reads a suite's declaration. The format is public: see docs/compare.md."""

import configparser
import itertools
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, TypeVar

from . import layout
from .errors import CompareError
from .results import Derived, Method, Pair, Workload
from .values import count, exit_status, seconds, seconds_or_zero

SUITE_KEYS = {"title", "runs", "time-figure", "install-peers", "means", "allocators", "second-figure", "pairs",
              "method", "overlap"}
DERIVED_KEYS = {"summary", "quotient"}
WORKLOAD_KEYS = {"summary", "command", "packages", "environment", "stdin", "method", "output", "in-mean",
                 "links-allocator", "max-runs", "peak-mib", "sample-heap", "expect-status",
                 "setup", "prepare", "ready", "client", "client-stays", "trickle", "settle", "duration"}
DERIVED = "derived "  # starts the name of such an entry
SHELL_OPERATORS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1", ">/dev/null", "2>/dev/null"}
DEFAULT_PEAK_MIB = 700
SUITE_RUNS = 3

Value = TypeVar("Value")


@dataclass
class Task:
    """A workload, with what it takes to run it."""
    workload: Workload
    packages: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    stdin: str | None = None
    setup: list[str] = field(default_factory=list)
    prepare: list[str] = field(default_factory=list)
    ready: list[str] = field(default_factory=list)
    trickle: list[str] = field(default_factory=list)
    client_stays: bool = False
    links_allocator: bool = False
    max_runs: int | None = None
    peak_mib: int = DEFAULT_PEAK_MIB
    sample_heap: bool = False
    source: Path | None = None  # the folder of its suite's file

    @property
    def typed(self) -> bool:
        """On the command line. It runs where it was typed."""
        return self.source is None

    @property
    def users_own(self) -> bool:
        """It gets the user's environment, and nobody has declared which allocator it links."""
        return self.source != layout.SUITES.resolve()

    def words(self) -> list[str]:
        """All that may hold a placeholder."""
        return [*self.workload.command, *self.workload.client, *self.environment.values(), self.stdin or "",
                *self.setup, *self.prepare, *self.ready, *self.trickle]


@dataclass
class Suite:
    name: str | None
    title: str
    tasks: list[Task]
    runs: int
    time_figure: str
    derived: list[Derived] = field(default_factory=list)
    install_peers: bool = False
    allocators: str | None = None
    second_figure: str | None = None
    pairs: list[Pair] = field(default_factory=list)
    overlap: bool = False  # servers rest while later runs go on


def names() -> list[str]:
    return sorted(path.stem for path in layout.SUITES.glob("*.ini"))


def find(name: str) -> Path:
    if name in names():
        return layout.SUITES / f"{name}.ini"
    if name.endswith(".ini") or Path(name).is_file():
        return Path(name)
    raise CompareError(f"unknown suite '{name}': use {', '.join(names())} or FILE.ini")


def load(path: Path) -> Suite:
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(path.read_text(encoding="utf-8-sig"), str(path))
        return _suite(path, parser)
    except UnicodeDecodeError as error:
        raise CompareError(f"{path} must be saved as UTF-8: {error}") from error
    except OSError as error:
        raise CompareError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, configparser.Error) as error:
        raise CompareError(f"{path}: {error}") from error


def _suite(path: Path, parser: configparser.ConfigParser) -> Suite:
    if "suite" not in parser:
        raise ValueError("it has no [suite] entry")
    head = parser["suite"]
    _check_keys(head, (), SUITE_KEYS)
    entries = [parser[title] for title in parser.sections() if title != "suite"]
    tasks = [_task(entry, head, path.parent.resolve()) for entry in entries if not entry.name.startswith(DERIVED)]
    if not tasks:
        raise ValueError("it has no workload")
    derived = [_derived(entry, tasks) for entry in entries if entry.name.startswith(DERIVED)]
    return Suite(path.stem, head.get("title", path.stem), tasks, _read(head, "runs", count, SUITE_RUNS),
                 head.get("time-figure", "cpu"), derived, install_peers=_read(head, "install-peers", _yes, False),
                 allocators=head.get("allocators"), second_figure=head.get("second-figure"),
                 pairs=_read(head, "pairs", _pairs, []), overlap=_read(head, "overlap", _yes, False))


def _task(section: configparser.SectionProxy, head: configparser.SectionProxy, source: Path) -> Task:
    _check_keys(section, ("command",), WORKLOAD_KEYS)
    if not section["command"]:
        raise ValueError(f"[{section.name}] command is empty")
    if problem := conflict({key for key, value in section.items() if value}, ""):
        raise ValueError(f"[{section.name}] {problem}")
    is_stopped = bool(section.get("client") or section.get("duration"))
    usual: Method = "turns" if is_stopped else _read(head, "method", _method, "turns")
    workload = Workload(
        section.name, section.get("summary", section["command"]), _read(section, "command", _command, []),
        _read(section, "method", _method, usual), _read(section, "in-mean", _yes, _read(head, "means", _yes, True)),
        _read(section, "output", _varies, False), expected_status=_read(section, "expect-status", exit_status, 0),
        client=_read(section, "client", _command, []), settle=_read(section, "settle", seconds_or_zero, 0.0),
        duration=_read(section, "duration", seconds, None))
    if is_stopped and workload.method == "duet":
        raise ValueError(f"[{section.name}] has a client or a duration, so its method must be turns")
    if "{port}" in section["command"] + section.get("environment", "") and not is_stopped:
        raise ValueError(f"[{section.name}] uses {{port}}, which needs a client or a duration")
    return Task(
        workload,
        packages=section.get("packages", "").split(),
        environment=_read(section, "environment", _settings, {}),
        stdin=section.get("stdin"),
        setup=_read(section, "setup", _command, []),
        prepare=_read(section, "prepare", _command, []),
        ready=_read(section, "ready", _command, []),
        trickle=_read(section, "trickle", _command, []),
        client_stays=_read(section, "client-stays", _yes, False),
        links_allocator=_read(section, "links-allocator", _yes, False),
        max_runs=_read(section, "max-runs", int, None),
        peak_mib=_read(section, "peak-mib", count, DEFAULT_PEAK_MIB),
        sample_heap=_read(section, "sample-heap", _yes, False),
        source=source,
    )


def conflict(given: set[str], prefix: str) -> str:
    """What is wrong with these keys together, if anything. Options are the same keys with a prefix."""
    for key in ("ready", "settle", "trickle", "client-stays"):
        if key in given and "client" not in given:
            return f"{prefix}{key} needs {prefix}client"
    if "trickle" in given and "settle" not in given:
        return f"{prefix}trickle needs {prefix}settle"
    for first, second in itertools.combinations(("client", "duration", "expect-status"), 2):
        if {first, second} <= given:
            return f"{prefix}{first} does not go with {prefix}{second}"
    return ""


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


def _read(section: configparser.SectionProxy, key: str, convert: Callable[[str], Value], default: Value) -> Value:
    """Converts a key's text, and adds the place to any error."""
    try:
        return convert(section[key]) if key in section else default
    except ValueError as error:
        raise ValueError(f"[{section.name}] {key}: {error}") from error


def _yes(text: str) -> bool:
    if text.lower() not in configparser.ConfigParser.BOOLEAN_STATES:
        raise ValueError(f"it must be yes or no, not '{text}'")
    return configparser.ConfigParser.BOOLEAN_STATES[text.lower()]


def _method(text: str) -> Method:
    if text not in ("duet", "turns"):
        raise ValueError(f"it must be duet or turns, not '{text}'")
    return "duet" if text == "duet" else "turns"


def _varies(text: str) -> bool:
    if text not in ("same", "varies"):
        raise ValueError(f"it must be same or varies, not '{text}'")
    return text == "varies"


def _command(text: str) -> list[str]:
    words = shlex.split(text)
    unquoted = re.sub(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", "x", text, flags=re.DOTALL)
    if operators := [word for word in unquoted.split() if word in SHELL_OPERATORS]:
        raise ValueError(f"no shell reads it, so {operators[0]} would be an argument: write sh -c '...'")
    return words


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
            raise CompareError(f"the {suite.name} suite has no workload '{name}'; it has {', '.join(known)}. "
                               "--suite chooses another")
        wanted.update(known[name])
    suite.tasks = [task for task in suite.tasks if task.workload.name in wanted]
    suite.derived = [derived for derived in suite.derived if {derived.numerator, derived.denominator} <= wanted]
