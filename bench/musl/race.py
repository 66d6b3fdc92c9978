#!/usr/bin/env python3
"""Times mymalloc against musl's own malloc, on the micro suite and on a JavaScript engine. See docs/install.md."""

import argparse
import configparser
import json
import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BUILD = """set -e; source "$1/scripts/lib/setup.sh"; source "$1/scripts/lib/libcs.sh"
folder=$BUILD/for-musl engine=/usr/share/duktape
need_packages duktape-dev
configure_for musl "$folder"
build_in "$folder" mymalloc bench_micro
compiler=$(need_musl_compiler)
[ "$folder/duktape.o" -nt $engine/duktape.c ] || $compiler -O2 -c $engine/duktape.c -o "$folder/duktape.o"
$compiler -O2 -I$engine "$1/bench/musl/javascript.c" "$folder/duktape.o" -lm -o "$folder/javascript"
printf %s "$folder"
"""
# The suite's counts suit a fast allocator. musl would need many minutes for them.
COUNT_DIVISOR = 8
FIGURE = re.compile(r"^figure (\S+) (\S+).*\n", re.MULTILINE)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(command: list[str], library: Path | None) -> tuple[str, dict[str, float]]:
    """Gives what it printed besides figures, and the figures. Our own statistics prove that we served the run."""
    environment = {"LD_PRELOAD": f"./{library.name}", "MYMALLOC_STATS": "json"} if library else {}
    wall, cpu = time.perf_counter(), cpu_seconds()
    done = subprocess.run(command, env=environment, cwd=library and library.parent, capture_output=True, text=True)
    figures = {"wall time": time.perf_counter() - wall, "CPU time": cpu_seconds() - cpu}
    if done.returncode or (library and not json.loads(done.stderr)["peak"]):
        sys.exit(f"{' '.join(command)} failed, or was not served: {done.stderr}")
    figures |= {name: float(value) for name, value in FIGURE.findall(done.stdout)}
    return FIGURE.sub("", done.stdout), figures


def race(command: list[str], library: Path, runs: int) -> dict[str, tuple[float, float]]:
    """For each figure, musl's median and ours, from runs that take turns."""
    outputs, figures = zip(*(run(command, side) for _ in range(runs) for side in (None, library)))
    if len(set(outputs)) != 1:
        sys.exit(f"{' '.join(command)} printed different things on the two allocators")
    return {name: (median(one[name] for one in figures[::2]), median(one[name] for one in figures[1::2]))
            for name in figures[0]}


def print_row(name: str, theirs: float, ours: float) -> float:
    cells = [f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}" for value in (theirs, ours)]
    print(f"| {name} | {' | '.join(cells)} | {ours / theirs:.2f} |", flush=True)
    return ours / theirs


def micro_commands(program: Path) -> dict[str, list[str]]:
    """The workloads that count in the suite's mean."""
    suite = configparser.ConfigParser(interpolation=None)
    suite.read(ROOT / "bench/suites/micro.ini")
    usage = subprocess.run([program], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    commands = {}
    for name, entry in suite.items():
        if "command" in entry and entry.getboolean("in-mean", True):
            pattern, *given = entry["command"].split()[1:]
            defaults = re.findall(rf"^{pattern} .*\n(.*)", usage, re.M)[0].split()
            values = dict(word.split("=") for word in defaults + given)
            if int(values.get("count", 0)) >= 100000:
                values["count"] = str(int(values["count"]) // COUNT_DIVISOR)
            commands[name] = [str(program), pattern, *(f"{key}={value}" for key, value in values.items())]
    return commands


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, choices=range(1, 100), metavar="N", help="3 by default")
    runs = parser.parse_args().runs
    built = subprocess.run(["bash", "-c", BUILD, "bash", ROOT], stdout=subprocess.PIPE, text=True)
    if built.returncode:
        sys.exit(built.returncode)
    folder = Path(built.stdout)
    library = folder / "libmymalloc.so"

    print("| Workload | musl, ns per call | mymalloc, ns per call | Ratio |\n|---|--:|--:|--:|")
    ratios = [print_row(name, *race(command, library, runs)["time-per-call"])
              for name, command in micro_commands(folder / "bench/micro").items()]
    print(f"| Geometric mean | | | {geometric_mean(ratios):.2f} |")
    print("\n| Duktape | musl, seconds | mymalloc, seconds | Ratio |\n|---|--:|--:|--:|")
    for name, threads in ("One thread", "1"), ("Two threads", "2"):
        command = [str(folder / "javascript"), threads, str(HERE / "orders.js")]
        for figure, medians in race(command, library, runs).items():
            print_row(f"{name}, {figure}", *medians)


if __name__ == "__main__":
    main()
