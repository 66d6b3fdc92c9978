"""The steps of a comparison, in order."""

import argparse
import contextlib
import dataclasses
import datetime
import signal
import sys
import tempfile
from pathlib import Path

from . import allocators, command, folder, layout, machine, options, placeholders, results, suites, terminal
from .analysis import Analysis
from .errors import CompareError
from .results import CONTROL, Allocator, Results
from .schedule import Scheduler
from .suites import Suite

RUN_FAILED, CANNOT_COMPARE, INTERRUPTED = 1, 2, 130


def main(arguments: list[str]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as after Ctrl-C
    terminal.replace_closed_streams()
    try:
        chosen = options.parse(arguments)
        if chosen.report:
            return _redraw(chosen)
        suite = _choose_suite(chosen)
        if chosen.list:
            print("\n".join(f"{name:20}{summary}" for name, summary in suites.summaries(suite).items()))
            return 0
        with tempfile.TemporaryDirectory(prefix="compare-") as scratch:
            return _compare(chosen, suite, Path(scratch))
    except (CompareError, OSError) as error:
        terminal.say(str(error))
        return CANNOT_COMPARE
    except KeyboardInterrupt:
        return INTERRUPTED


def _redraw(chosen: argparse.Namespace) -> int:
    source = chosen.report / folder.RESULTS if chosen.report.is_dir() else chosen.report
    stored = results.load(source)
    beside = chosen.out is None or chosen.out.resolve() == source.resolve().parent
    # Reports beside a results.json are its own. Beside a file of another name they may be another run's.
    out = folder.claim(chosen.out or source.parent, chosen.overwrite or (beside and source.name == folder.RESULTS))
    _present(Analysis(stored), out)
    return 0


def _choose_suite(chosen: argparse.Namespace) -> Suite:
    if chosen.command:
        return command.as_suite(chosen)
    suite = suites.load(suites.find("real" if chosen.suite is None else chosen.suite))
    if chosen.only is not None:
        suites.select(suite, chosen.only)
        for task in suite.tasks if chosen.runs else []:
            task.max_runs = None
    return suite


def _compare(chosen: argparse.Namespace, suite: Suite, scratch: Path) -> int:
    listed = suite.allocators if chosen.allocators is None else chosen.allocators
    choices = allocators.defaults(suite.install_peers) if listed is None else allocators.parse(listed)
    if chosen.command:
        suite.tasks[0].stdin = command.repeatable_input(chosen.stdin, scratch)
    out = folder.claim(chosen.out, chosen.overwrite)
    try:
        record = _prepare(suite, choices, chosen.runs or suite.runs, not chosen.no_control)
        _measure(record, suite, scratch, chosen.timeout, out)
    finally:
        if chosen.out is None:
            with contextlib.suppress(OSError):  # it goes only if it is empty
                out.rmdir()
    analysis = Analysis(record)
    _present(analysis, out)
    return INTERRUPTED if record.interrupted else RUN_FAILED if analysis.has_failures() else 0


def _prepare(suite: Suite, choices: list[allocators.Choice], runs: int, with_control: bool) -> Results:
    layout.install(allocators.missing_packages(choices) + [name for task in suite.tasks for name in task.packages])
    layout.build(with_library=any(choice.source == allocators.OURS for choice in choices))
    for name in placeholders.missing_inputs(suite.tasks):
        terminal.say(f"generating {name}")
        placeholders.generate_input(name)
    for task in suite.tasks:
        task.workload.versions = machine.package_versions(task.packages)

    racing: list[Allocator] = []
    for choice in choices:
        racing.append(allocators.resolve(choice))
        racing[-1].version = machine.allocator_version(racing[-1], choice.source)
    if with_control:
        racing.append(dataclasses.replace(racing[0], name=CONTROL))
    started = datetime.datetime.now(datetime.timezone.utc).isoformat(timespec="seconds")
    return Results(suite.name, suite.title, started, machine.describe(), runs, suite.time_figure, racing,
                   [task.workload for task in suite.tasks], suite.derived, second_figure=suite.second_figure,
                   pairs=suite.pairs)


def _measure(record: Results, suite: Suite, scratch: Path, timeout: float | None, out: Path) -> None:
    scheduler = Scheduler(record, suite, scratch, timeout)
    try:
        with terminal.progress_bar(len(scheduler.steps())) as announce:
            scheduler.measure(announce)
        record.notes += [f"{allocator.library} changed during the comparison, so its figures may mix two builds."
                         for allocator in record.allocators if allocators.digest(allocator.library) != allocator.sha256]
        if suite.tasks[0].stdin is None and command.has_unread_input():
            record.notes.append("No run got what was piped in: "
                                + ("it came too late; --stdin - waits for it." if suite.name is None
                                   else "a suite's workloads name their own input."))
    except BaseException:
        record.interrupted = True
        raise
    finally:
        if record.samples or sys.exc_info()[0] is None:
            out.mkdir(parents=True, exist_ok=True)  # the command may have cleaned its folder
            results.save(record, out / folder.RESULTS)


def _present(analysis: Analysis, out: Path) -> None:
    with terminal.dispensable(sys.stdout):
        terminal.show(analysis)
    folder.write_reports(analysis, out)
    terminal.say(f"the report is {out / 'report.html'}")
