#!/usr/bin/env python3
"""Measures the profiler's accuracy, the leak report against valgrind, and the instructions of the fast paths."""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMAND = str(ROOT / "build/mymalloc")
SUBJECT = str(ROOT / "build/bench/subject")
HELD_MIB = 200
CALLS = 100000
PROGRAMS = {
    "python": ["/usr/bin/python3", "-c",
               "import json\nfor i in range(8): json.loads(json.dumps([{'k': str(n)} for n in range(30000)]))"],
    "perl": ["perl", "-e", "for (1..6) { my %h = map { $_ => [$_, qq(v$_)] } 1..60000 }"],
    "sqlite": ["sqlite3", ":memory:", "create table t as with recursive c(n) as (select 1 union all select n + 1 from c"
               " limit 300000) select n, hex(n * 7919) h from c; create index i on t(h); select count(*) from t"],
    "jq": ["jq", "-n", "[range(60000) | {k: tostring, g: (. % 97)}] | group_by(.g) | length"],
}


def run(command: list[str], **variables: str) -> tuple[str, float]:
    """Gives all the output, and the CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True,
                          env={"PATH": os.environ["PATH"], "PYTHONMALLOC": "malloc"} | variables)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def total(pattern: str, text: str) -> int:
    return sum(int(number.replace(",", "")) for number in re.findall(pattern, text))


def accuracy(folder: Path) -> None:
    print(f"pprof's estimate for a site that holds {HELD_MIB} MiB, at the default rate")
    for size in (32, 1000, 65536, 1 << 20):
        run([COMMAND, f"--profile={folder}/{size}", SUBJECT, "hold", str(size)])
        [profile] = folder.glob(f"{size}.*[0-9].heap")
        [row] = re.findall(r"^ *([\d.]+) .* hold\b", run(["google-pprof", "--text", SUBJECT, str(profile)])[0], re.M)
        print(f"  blocks of {size:7} B: {row} MiB ({float(row) / HELD_MIB - 1:+.1%})")


def leaks() -> None:
    print("CPU seconds and bytes lost: plain, with --leaks, and under valgrind --leak-check=full")
    for name, command in PROGRAMS.items():
        plain = run([COMMAND, *command])[1]
        ours, our_time = run([COMMAND, "--leaks", *command])
        judged, judged_time = run(["valgrind", "--leak-check=full", "--run-libc-freeres=no", *command])
        lost = total(r"leak summary .*?: (\d+) byte", ours)
        judged_lost = total(r"(?:definitely|indirectly) lost: ([\d,]+) bytes", judged)
        print(f"  {name:7} {plain:5.2f} s  {our_time:5.2f} s {lost:8} B  {judged_time:5.2f} s {judged_lost:8} B  "
              f"{judged_time / our_time:4.1f} times as fast")


def instructions(folder: Path, library: str) -> None:
    def count(kind: str, calls: int) -> int:
        output = run(["valgrind", "--tool=callgrind", f"--callgrind-out-file={folder}/out", SUBJECT, "calls", kind,
                      str(calls)], LD_PRELOAD=library)[0]
        if "cannot be preloaded" in output:
            sys.exit(f"figures.py: cannot preload {library}")
        return total(r"Collected : (\d+)", output)

    print(f"Instructions for an allocation and its free, the loop included, on {library}")
    for kind in ("small", "calloc", "realloc", "medium"):
        print(f"  {kind:8} {(count(kind, 2 * CALLS) - count(kind, CALLS)) / CALLS:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=["accuracy", "leaks", "instructions"])
    parser.add_argument("--library", default=ROOT / "build/libmymalloc.so", help="whose instructions to count")
    arguments = parser.parse_args()
    setup = 'source "$1" && need_packages "${@:2}" && build_targets bench mymalloc_command'
    subprocess.run(["bash", "-c", setup, "bash", str(ROOT / "scripts/lib/setup.sh"), "valgrind", "google-perftools",
                    "libunwind8", "python3", "perl", "sqlite3", "jq"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.figure == "accuracy":
            accuracy(Path(folder))
        elif arguments.figure == "leaks":
            leaks()
        else:
            instructions(Path(folder), os.path.abspath(arguments.library))


if __name__ == "__main__":
    main()
