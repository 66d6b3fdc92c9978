"""The command line."""

import argparse
import difflib
import re
from pathlib import Path
from typing import Callable

from . import allocators, command, layout, stage, suites, values

USAGE = """%(prog)s [OPTIONS] -- COMMAND [ARGS...]
       %(prog)s [OPTIONS] --client COMMAND -- SERVER [ARGS...]
       %(prog)s [OPTIONS] [--suite NAME|FILE.ini] [--only WORKLOADS]
       %(prog)s --report RESULTS [--out DIR]"""

# The options that make sense in each of the forms above.
COMMON = {"runs", "allocators", "no-control", "timeout", "out", "overwrite"}
ALLOWED = {
    "a command": COMMON | {"stdin", "prepare", "duet", "expect-status"},
    "--client": COMMON | {"stdin", "prepare", "client", "ready", "settle", "trickle"},
    "--duration": COMMON | {"stdin", "prepare", "duration"},
    "a suite": COMMON | {"suite", "only", "list"},
    "--report": {"report", "out", "overwrite"},
}


def _checked(convert: Callable[[str], object]) -> Callable[[str], object]:
    """argparse shows the message of no other kind of error."""
    def checked(text: str) -> object:
        try:
            return convert(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return checked


def _path(text: str) -> Path:
    """An empty path, as from an unset variable, would mean the current folder."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text)


def _shell(text: str) -> list[str]:
    if not text.strip():
        raise argparse.ArgumentTypeError("the command is empty")
    return ["sh", "-c", text]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=layout.COMMAND, usage=USAGE, allow_abbrev=False,
                                     description="Compare allocators on your command, your server, or a suite.")
    add = parser.add_argument
    add("--suite", metavar="NAME", help=f"{', '.join(suites.names())}, or your own FILE.ini (default: real)")
    add("--only", metavar="WORKLOADS", help="run just these workloads, separated by commas")
    add("--list", action="store_true", help="list the suite's workloads and stop")
    add("--allocators", metavar="NAMES",
        help=f"separated by commas: {', '.join(allocators.NAMES)} or NAME=path/to/lib.so, each with any "
        "+VARIABLE=VALUE, as in nothp=mymalloc+MYMALLOC_THP=never; glibc always runs")
    add("--runs", metavar="N", type=_checked(values.count),
        help=f"runs on each allocator (default: {command.RUNS} for a command that ends, else {suites.SUITE_RUNS})")
    add("--no-control", action="store_true", help="do not also run glibc against itself")
    add("--duet", action="store_true",
        help="run two copies of the command at once on one core: far steadier, for single-threaded commands "
        "that write no file and bind no port")
    add("--stdin", metavar="FILE", help="give each run this input; - waits for ours (default: what is piped in)")
    add("--expect-status", metavar="N", type=_checked(values.exit_status),
        help="the status that the command should exit with, such as 1 for diff (default: 0)")
    add("--prepare", metavar="COMMAND", type=_shell, help="a shell command to run before each run, not timed")
    add("--client", metavar="COMMAND", type=_shell,
        help="the command after -- is a server: load it with this shell command; {port} is a free port in both")
    add("--ready", metavar="COMMAND", type=_shell,
        help="a shell command that succeeds once the server answers (default: wait until it takes connections)")
    add("--settle", metavar="S", type=_checked(values.seconds_or_zero),
        help=f"let the server rest for S seconds after the client (default: {command.SETTLE_SECONDS:g})")
    add("--trickle", metavar="COMMAND", type=_shell, help="a shell command that sends light load during that rest")
    add("--duration", metavar="S", type=_checked(values.seconds),
        help="end a program that has no client after S seconds")
    add("--timeout", metavar="S", type=_checked(values.seconds),
        help=f"fail a command or client after S seconds (default: never, or {stage.SUITE_SECONDS:g} in a suite), and "
        f"a server that takes as long to answer ({stage.ANSWER_SECONDS:g}) or to end ({stage.STOP_SECONDS:g})")
    add("--out", metavar="DIR", type=_path, help="the output folder (default: results/DATE-TIME)")
    add("--overwrite", action="store_true", help="replace earlier results in the output folder")
    add("--report", metavar="RESULTS", type=_path, help="draw the reports again from a results.json")
    return parser


def parse(arguments: list[str]) -> argparse.Namespace:
    """All that follows the first -- is the command, which argparse never sees."""
    parser = _parser()
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options, stray = parser.parse_known_args(arguments[:split])
    words = arguments[split + 1:]
    if stray and stray[0].startswith("-"):
        near = difflib.get_close_matches(stray[0].split("=")[0], re.findall(r"--[a-z-]+", parser.format_help()), 1, 0.8)
        parser.error(f"unknown option {stray[0]}" + (f"; did you mean {near[0]}?" if near else ""))
    if stray:
        parser.error(f"put -- before the command: {parser.prog} -- {stray[0]} ...")
    if "--" in arguments and not words:
        parser.error("no command follows --")
    if words and options.report:
        parser.error("--report runs nothing, so it takes no command")
    if options.client and not words:
        parser.error("--client needs the server's command, after --")
    given = {name.replace("_", "-") for name, value in vars(options).items()
             if value is not None and value is not False}
    if options.client and options.settle is None:
        options.settle = command.SETTLE_SECONDS
    if words and (problem := suites.conflict(given | ({"settle"} if options.client else set()), "--")):
        parser.error(problem)
    form = ("--report" if options.report else "a suite" if not words else "--client" if options.client
            else "--duration" if options.duration else "a command")
    if misplaced := sorted(given - ALLOWED[form]):
        parser.error(f"--{misplaced[0]} does not go with {form}")
    options.command = words
    return options
