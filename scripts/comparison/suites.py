"""Reads the declarations in bench/suites/, and describes a user's command in the same terms."""

import configparser
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from . import layout
from .errors import CompareError
from .results import Derived, Method, Pair, Workload

SUITE_KEYS = {"title", "runs", "time-figure", "install-peers", "means", "allocators", "second-figure", "pairs"}
DERIVED_KEYS = {"summary", "quotient"}
WORKLOAD_KEYS = {"summary", "command", "packages", "environment", "stdin", "client", "method", "output", "in-mean",
                 "links-allocator", "max-runs", "peak-mib", "sample-heap"}
DEFAULT_PEAK_MIB = 700
SUITE_TIMEOUT = 600.0
COMMAND_RUNS = 10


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
        parser.read_string(path.read_text(encoding="utf-8"), str(path))
        head = _checked(parser["suite"], SUITE_KEYS)
        suite = Suite(path.stem, head["title"], [], int(head["runs"]), head.get("time-figure", "cpu"), SUITE_TIMEOUT,
                      install_peers=head.getboolean("install-peers", False), allocators=head.get("allocators"),
                      second_figure=head.get("second-figure"), pairs=list(map(_pair, head.get("pairs", "").split())))
        for name in parser.sections():
            if name.startswith("derived "):
                section = _checked(parser[name], DERIVED_KEYS)
                figure, numerator, denominator = section["quotient"].split()
                suite.derived.append(Derived(name.split()[1], section["summary"], figure, numerator, denominator))
            elif name != "suite":
                suite.tasks.append(_task(_checked(parser[name], WORKLOAD_KEYS), head.getboolean("means", True)))
        return suite
    except KeyError as error:
        raise CompareError(f"{path}: an entry lacks {error}") from error
    except (OSError, ValueError, configparser.Error) as error:
        raise CompareError(f"{path}: {error}") from error


def _checked(section: configparser.SectionProxy, keys: set[str]) -> configparser.SectionProxy:
    if unknown := sorted(set(section) - keys):
        raise ValueError(f"[{section.name}] has the unknown key '{unknown[0]}'; it takes {', '.join(sorted(keys))}")
    return section


def _pair(text: str) -> Pair:
    if len(names := text.split("/")) != 2 or not all(names):
        raise ValueError(f"[suite] pairs takes words of the form ALLOCATOR/ALLOCATOR, not '{text}'")
    return Pair(*names)


def _task(section: configparser.SectionProxy, means: bool) -> Task:
    for key, allowed in (("method", ("duet", "turns")), ("output", ("same", "varies"))):
        if section.get(key, allowed[0]) not in allowed:
            raise ValueError(f"[{section.name}] {key} must be {' or '.join(allowed)}")
    method: Method = "turns" if section.get("method") == "turns" else "duet"
    return Task(
        Workload(section.name, section["summary"], shlex.split(section["command"]), method,
                 section.getboolean("in-mean", means), section.get("output") == "varies"),
        packages=section.get("packages", "").split(),
        environment=dict(setting.split("=", 1) for setting in shlex.split(section.get("environment", ""))),
        stdin=section.get("stdin"),
        client=shlex.split(section.get("client", "")),
        links_allocator=section.getboolean("links-allocator", False),
        max_runs=section.getint("max-runs"),
        peak_mib=section.getint("peak-mib", DEFAULT_PEAK_MIB),
        sample_heap=section.getboolean("sample-heap", False),
    )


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
