"""Progress on stderr and the outcome on stdout: drawn for a terminal, plain lines for a pipe."""

import contextlib
import math
import os
import sys
from typing import Callable, Iterator, TextIO

from rich import box, progress
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from . import layout, tables, verdict
from .analysis import Analysis
from .results import BASELINE
from .wording import printable

STYLES = {"plain": "", "better": "green", "worse": "red", "unclear": "", "failed": "bold red"}
NAME_WIDTH, GAP = 24, 2


def replace_closed_streams() -> None:
    """Python has no stream for a descriptor that was closed at its start."""
    sys.stdout = sys.stdout or open(os.devnull, "w")
    sys.stderr = sys.stderr or open(os.devnull, "w")


@contextlib.contextmanager
def dispensable(stream: TextIO) -> Iterator[None]:
    """A stream that fails, as after `| head`, is silenced: it must cost neither the files nor the exit status."""
    try:
        yield
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(message: str) -> None:
    with dispensable(sys.stderr):
        print(f"{layout.COMMAND}: {printable(message)}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int, str], None]]:
    """Gives a function to call with the number of steps that are done, and what is under way."""
    if not sys.stderr.isatty():
        yield lambda done, step: say(f"[{done + 1}/{total}] {step}")
        return
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn(),
               progress.TextColumn("{task.description}", markup=False))
    # Drawn seldom, since drawing competes with what is being measured.
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=1) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, step: bar.update(task, description=printable(step), completed=done, refresh=True)


def show(analysis: Analysis) -> None:
    if not any(analysis.samples(workload.name, BASELINE) for workload in analysis.workloads):
        print("\n".join(map(printable, verdict.sentences(analysis) + verdict.notes(analysis))), flush=True)
        return
    for table in tables.build(analysis):
        (_draw if sys.stdout.isatty() else _print_plain)(table)
        print()
    print(tables.legend(analysis))
    for note in verdict.notes(analysis):
        print(printable(note))
    print("\nVerdict")
    for sentence in verdict.sentences(analysis):
        print("  " + printable(sentence))
    sys.stdout.flush()


def _print_plain(table: tables.Table) -> None:
    rows = [["", *table.columns]] + [[name, *map(str, entries)] for name, entries in table.rows]
    rows = [[printable(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    print(printable(table.title))
    for row in rows:
        print("  ".join(text.ljust(width) for text, width in zip(row, widths)).rstrip())


def _draw(table: tables.Table) -> None:
    """Columns that do not fit go into another table below: a number that is folded reads as two numbers."""
    console = Console()
    names = [Text(printable(name)) for name, _ in table.rows]
    columns = [[Text(printable(heading)), *(_cell(entries[index]) for _, entries in table.rows)]
               for index, heading in enumerate(table.columns)]
    name_width = min(max(map(len, names)), NAME_WIDTH)
    column_width = GAP + max(len(word) for column in columns for cell in column
                             for word in cell.plain.splitlines() or [""])
    blocks = math.ceil(len(columns) / max(1, (console.width - name_width) // column_width))
    per_block = math.ceil(len(columns) / blocks)
    for start in range(0, len(columns), per_block):
        block = columns[start:start + per_block]
        drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, GAP - 1))
        drawn.add_column(max_width=name_width, overflow="fold")
        for heading, *_ in block:
            drawn.add_column(heading, justify="right", overflow="fold")
        for row in zip(names, *(column[1:] for column in block)):
            drawn.add_row(*row)
        console.print(Text(printable(table.title) if start == 0 else "", "bold"), drawn, sep="\n")


def _cell(entry: tables.Entry) -> Text:
    parts = [Text(printable(entry.figure), STYLES[entry.tone] if not entry.ratio else ""),
             Text(entry.ratio, STYLES[entry.tone])]
    cell = Text(" ").join(part for part in parts if part)
    return cell.append("\n" + entry.interval, "dim") if entry.interval else cell
