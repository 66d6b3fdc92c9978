"""What a comparison records, and results.json. The fields are a public format: see docs/compare.md."""

import dataclasses
import json
import sys
import typing
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Any, Literal

from .errors import CompareError

FORMAT_VERSION = 1
BASELINE = "glibc"
CONTROL = "control"  # glibc again, to show how far two equal allocators differ by chance

Method = Literal["duet", "turns"]
Outcome = Literal["exited", "crashed", "timed-out", "not-served", "failed"]


@dataclass
class Allocator:
    name: str
    library: str
    environment: dict[str, str] = field(default_factory=dict)
    version: str = ""
    sha256: str = ""


@dataclass
class Workload:
    name: str
    summary: str
    command: list[str]
    method: Method
    in_mean: bool = True
    output_varies: bool = False
    versions: dict[str, str] = field(default_factory=dict)
    expected_status: int | None = None  # None in files from before it was recorded
    client: list[str] = field(default_factory=list)  # a workload that has one is a server
    settle: float = 0.0
    duration: float | None = None


@dataclass
class Derived:
    """One workload's figure over the same figure of another."""
    name: str
    summary: str
    figure: str
    numerator: str
    denominator: str


@dataclass
class Pair:
    """Two allocators whose times are compared with each other, and not only with glibc's."""
    numerator: str
    denominator: str


@dataclass
class Figure:
    value: float
    unit: str


@dataclass
class Sample:
    workload: str
    allocator: str
    round: int | None  # None for a run that only checks glibc's output
    group: int  # a run is compared with glibc's run of the same group
    outcome: Outcome
    detail: str = ""
    exit_status: int | None = None
    output_sha256: str = ""
    stderr_tail: str = ""
    served_by: str = ""
    unproven: list[str] = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)
    rss_trace: list[list[float]] = field(default_factory=list)


@dataclass
class Results:
    suite: str | None  # None for the user's own command
    title: str
    started: str
    machine: dict[str, str]
    runs: int
    time_figure: str
    allocators: list[Allocator]
    workloads: list[Workload]
    derived: list[Derived] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False
    second_figure: str | None = None  # has a table and a chart of its own, in its own unit
    pairs: list[Pair] = field(default_factory=list)


def save(results: Results, path: Path) -> None:
    partial = path.with_name(path.name + ".partial")
    partial.write_text(json.dumps({"format_version": FORMAT_VERSION, **dataclasses.asdict(results)}) + "\n")
    partial.replace(path)


def load(path: Path) -> Results:
    try:
        data = json.loads(path.read_bytes())
        version = data.get("format_version") if isinstance(data, dict) else None
        if not isinstance(version, int) or version < 1:
            raise ValueError("it has no format_version")
        if version > FORMAT_VERSION:
            raise CompareError(f"{path} has format version {version}, and this program reads up to "
                               f"{FORMAT_VERSION}: use a newer mymalloc")
        results: Results = _decode(Results, data, "results")
        _check_consistency(results)
        return results
    except OSError as error:
        raise CompareError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise CompareError(f"{path} is not a results file: {error}") from error


def _check_consistency(results: Results) -> None:
    allocators = {allocator.name for allocator in results.allocators}
    workloads = {workload.name for workload in results.workloads}
    if BASELINE not in allocators:
        raise ValueError(f"{BASELINE} is not among its allocators")
    for index, sample in enumerate(results.samples):
        if sample.allocator not in allocators or sample.workload not in workloads:
            raise ValueError(f"results.samples[{index}] names an allocator or workload that is not listed")
        if any(len(point) != 2 for point in sample.rss_trace):
            raise ValueError(f"results.samples[{index}].rss_trace is not a list of pairs")


def _decode(kind: Any, value: Any, where: str) -> Any:
    """Builds `kind` from JSON by its annotations. Unknown keys are ignored, so that a format can gain fields."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is UnionType:
        return None if value is None else _decode(arguments[0], value, where)
    if dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = dataclasses.fields(kind)
        for each in fields:
            if each.name not in value and each.default is each.default_factory is dataclasses.MISSING:
                raise ValueError(f"{where}.{each.name} is missing")
        return kind(**{each.name: _decode(each.type, value[each.name], f"{where}.{each.name}")
                       for each in fields if each.name in value})
    if origin is list and isinstance(value, list):
        return [_decode(arguments[0], item, f"{where}[{index}]") for index, item in enumerate(value)]
    if origin is dict and isinstance(value, dict):
        return {key: _decode(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if kind is float and isinstance(value, (int, float)) and 0 <= value <= sys.float_info.max:
        return float(value)
    if (origin is Literal and value in arguments) or (kind in (str, int, bool) and isinstance(value, kind)):
        return value
    raise ValueError(f"{where} cannot be {json.dumps(value)[:40]}")
