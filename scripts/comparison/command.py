"""Describes the command or server on the command line as a suite of one workload."""

import argparse
import fcntl
import os
import re
import select
import shlex
import shutil
import stat
import termios
from pathlib import Path

from . import layout, terminal
from .errors import CompareError
from .results import Workload
from .suites import SUITE_RUNS, Suite, Task

RUNS = 10
SETTLE_SECONDS = 15.0  # jemalloc takes 10 s to give memory back
PIPE_PATIENCE_SECONDS = 2.0
INPUT_LIMIT_GIB = 4  # an endless input must not fill the disk


def as_suite(chosen: argparse.Namespace) -> Suite:
    words = chosen.command
    if not shutil.which(words[0]):
        raise CompareError(f"cannot run {words[0]}: {_why_not(words)}")
    summary = shlex.join(words) + (f"  # client: {chosen.client[-1]}" if chosen.client else "")
    workload = Workload("command", summary, words, "duet" if chosen.duet else "turns",
                        expected_status=chosen.expect_status or 0, client=chosen.client or [],
                        settle=chosen.settle or 0.0, duration=chosen.duration)
    task = Task(workload, prepare=chosen.prepare or [], ready=chosen.ready or [], trickle=chosen.trickle or [])
    if chosen.client or chosen.duration:
        return Suite(None, "Your server" if chosen.client else "Your command", [task], SUITE_RUNS, "cpu")
    return Suite(None, "Your command", [task], RUNS, "cpu" if chosen.duet else "wall")


def _why_not(words: list[str]) -> str:
    if os.path.exists(words[0]):
        return "it is not an executable file"
    if re.search(r"[\s|&;<>$*=]", words[0]):
        line = " ".join([words[0], *map(shlex.quote, words[1:])])
        return f"command not found. No shell reads it; for one, write: {layout.COMMAND} -- sh -c {shlex.quote(line)}"
    return "command not found"


def repeatable_input(name: str | None, scratch: Path) -> str | None:
    """A copy, since a pipe can be read only once and the command may change the file."""
    if name is None and not _is_piped_in():
        return None
    ours = name in (None, "-")
    try:
        with open(0 if ours else str(name), "rb", closefd=not ours) as source, (scratch / "stdin").open("wb") as copy:
            if name is None and source.peek(1):
                terminal.say("reading standard input to its end, to give it to every run")
            while piece := source.read(1 << 20):
                copy.write(piece)
                if copy.tell() > INPUT_LIMIT_GIB << 30:
                    raise CompareError(f"the input is over {INPUT_LIMIT_GIB} GiB: let the command read it from a file")
    except OSError as error:
        raise CompareError(f"cannot read --stdin {name or '-'}: {error.strerror}") from error
    return str(scratch / "stdin")


def _is_piped_in() -> bool:
    """ssh and CI leave open a pipe that nobody writes to, so a silent one is not waited for."""
    if not _is_redirected():
        return False
    if select.select([0], [], [], PIPE_PATIENCE_SECONDS)[0]:
        return True
    terminal.say(f"nothing came on standard input in {PIPE_PATIENCE_SECONDS:g} s, so the runs get no input; "
                 "--stdin - waits for it")
    return False


def has_unread_input() -> bool:
    try:
        return _is_redirected() and any(fcntl.ioctl(0, termios.FIONREAD, bytes(4)))
    except OSError:
        return False


def _is_redirected() -> bool:
    try:
        return stat.S_IFMT(os.fstat(0).st_mode) in (stat.S_IFIFO, stat.S_IFREG, stat.S_IFSOCK)
    except OSError:
        return False
