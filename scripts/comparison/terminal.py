"""Progress on stderr and the outcome on stdout: drawn for a terminal, plain lines for a pipe."""

import contextlib
import itertools
import sys
from typing import Callable, Iterator

from rich import box, progress
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from . import tables, verdict
from .analysis import Analysis
from .wording import printable

STYLES = {"plain": "", "better": "green", "worse": "red", "unclear": "", "failed": "bold red"}


def say(message: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not cost the results
        print(f"compare: {printable(message)}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[str], None]]:
    """Gives a function to call as each step begins."""
    done = itertools.count()
    if not sys.stderr.isatty():
        yield lambda step: say(f"[{next(done) + 1}/{total}] {step}")
        return
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn(),
               progress.TextColumn("{task.description}", markup=False))
    # Drawn seldom, since drawing competes with what is being measured.
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=1) as bar:
        task = bar.add_task("", total=total)
        yield lambda step: bar.update(task, description=step, completed=next(done), refresh=True)


def show(analysis: Analysis) -> None:
    all_tables = tables.build(analysis)
    for table in all_tables:
        (_draw if sys.stdout.isatty() else _print_plain)(table)
        print()
    if all_tables:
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
    drawn = RichTable(title=Text(printable(table.title), "bold"), title_justify="left", box=box.SIMPLE_HEAD,
                      pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    drawn.add_column(overflow="fold")
    for column in table.columns:
        drawn.add_column(Text(printable(column)), justify="right", overflow="fold")
    for name, entries in table.rows:
        drawn.add_row(Text(printable(name)), *map(_cell, entries))
    Console().print(drawn)


def _cell(entry: tables.Entry) -> Text:
    parts = [Text(printable(entry.figure), STYLES[entry.tone] if not entry.ratio else ""),
             Text(entry.ratio, STYLES[entry.tone])]
    cell = Text(" ").join(part for part in parts if part)
    return cell.append("\n" + entry.interval, "dim") if entry.interval else cell
