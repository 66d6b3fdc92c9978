"""The command line."""

import argparse
import math
from pathlib import Path

from . import allocators, layout, suites

USAGE = """%(prog)s [OPTIONS] -- COMMAND [ARGS...]
       %(prog)s [OPTIONS] [--suite NAME] [--only WORKLOADS]
       %(prog)s --report RESULTS [--out DIR]"""

# The options that make sense in each of the three forms above.
COMMON = {"runs", "allocators", "no_control", "timeout", "out", "overwrite"}
ALLOWED = {
    "a command": COMMON | {"stdin", "duet"},
    "a suite": COMMON | {"suite", "only", "list"},
    "--report": {"report", "out", "overwrite"},
}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 1 or more")
    return int(text)


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds above 0")


def _path(text: str) -> Path:
    """An empty path, as from an unset variable, would mean the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=layout.COMMAND, usage=USAGE, allow_abbrev=False,
                                     description="Compare allocators on your command, or on a suite of benchmarks.")
    add = parser.add_argument
    add("--suite", choices=suites.names(), help="the suite to run (default: real)")
    add("--only", metavar="WORKLOADS", help="run just these workloads, separated by commas")
    add("--list", action="store_true", help="list the suite's workloads and stop")
    add("--allocators", metavar="NAMES",
        help=f"separated by commas: {', '.join(allocators.KNOWN)} or NAME=path/to/lib.so, each with any "
        "+VARIABLE=VALUE, as in nothp=mymalloc+MYMALLOC_THP=never; glibc always runs")
    add("--runs", metavar="N", type=_count,
        help=f"runs on each allocator (default: {suites.COMMAND_RUNS} for a command, 3 for a suite)")
    add("--no-control", action="store_true", help="do not also run glibc against itself")
    add("--duet", action="store_true",
        help="run two copies of the command at once on one core: far steadier, for single-threaded commands "
        "that write no file and bind no port")
    add("--stdin", metavar="FILE", help="give each run of the command this input; - reads ours once (default: none)")
    add("--timeout", metavar="S", type=_seconds,
        help=f"end a run after S seconds (default: never for a command, {suites.SUITE_TIMEOUT:g} for a suite)")
    add("--out", metavar="DIR", type=_path, help="the output folder (default: results/DATE-TIME)")
    add("--overwrite", action="store_true", help="replace earlier results in the output folder")
    add("--report", metavar="RESULTS", type=_path, help="draw the reports again from a results.json")
    return parser


def parse(arguments: list[str]) -> argparse.Namespace:
    """All that follows the first -- is the command, which argparse never sees."""
    parser = _parser()
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options, stray = parser.parse_known_args(arguments[:split])
    command = arguments[split + 1:]
    if stray:
        parser.error(f"unknown option {stray[0]}" if stray[0].startswith("-")
                     else f"put -- before the command: {parser.prog} -- {stray[0]} ...")
    if "--" in arguments and not command:
        parser.error("no command follows --")
    if command and options.report:
        parser.error("--report runs nothing, so it takes no command")
    form = "--report" if options.report else "a command" if command else "a suite"
    for name, value in vars(options).items():
        if value not in (None, False) and name not in ALLOWED[form]:
            parser.error(f"--{name.replace('_', '-')} does not go with {form}")
    options.command = command
    return options
