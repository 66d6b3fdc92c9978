"""What the written reports say about how, and on what, the figures were measured."""

import shlex

from .results import CONTROL, Results, Workload

METHODS = {"duet": "run together on one core", "turns": "run in turns"}


def subtitle(results: Results) -> str:
    runs = "1 run" if results.runs == 1 else f"{results.runs} runs"
    return f"{runs} on each allocator, started {results.started.replace('T', ' ').replace('+00:00', ' UTC')}"


def setting(results: Results) -> list[tuple[str, str]]:
    rows = [(name.replace("_", " ").capitalize(), value) for name, value in results.machine.items()]
    for allocator in results.allocators:
        if allocator.name != CONTROL:
            variables = shlex.join(f"{name}={value}" for name, value in allocator.environment.items())
            parts = (allocator.version, allocator.library.rpartition("/")[2], f"SHA-256 {allocator.sha256[:12]}",
                     variables)
            rows.append((allocator.name, ", ".join(filter(None, parts))))
    return rows


def about(workload: Workload) -> str:
    parts = [METHODS[workload.method]]
    if workload.settle:
        parts.append(f"rests for {workload.settle:g} s after its client")
    if workload.duration:
        parts.append(f"ended after {workload.duration:g} s")
    return "; ".join([*parts, *(f"{name} {version}" for name, version in workload.versions.items())])
