"""The conclusion in plain sentences. It favours no allocator, and claims no more than the intervals allow."""

from collections import Counter

from . import advice, wording
from .analysis import Analysis
from .judge import WRONG_STATUS
from .ratios import Ratio
from .results import BASELINE, CONTROL

NOISY_CONTROL = 0.02  # glibc this far from itself is worth a warning
SHORT_REST = 10  # seconds; allocators that give memory back with time take up to this long


def notes(analysis: Analysis) -> list[str]:
    """What a reader should know before trusting the figures."""
    lines = ["Interrupted: these are the runs that had finished."] if analysis.results.interrupted else []
    lines += analysis.results.notes
    if any(workload.client and 0 < workload.settle < SHORT_REST for workload in analysis.workloads):
        lines.append(f"The rest was under {SHORT_REST} s, so an allocator may not have given memory back yet. "
                     "Distrust the settled RSS, or use a longer --settle.")
    for workload in analysis.workloads:
        lines += [f"{workload.name}: {note}" for note in analysis.judgements[workload.name].notes]
    return lines


def sentences(analysis: Analysis) -> list[str]:
    return failures(analysis) + advice.sentences(analysis) + findings(analysis)


def findings(analysis: Analysis) -> list[str]:
    lines: list[str] = []
    if analysis.averaged:
        time = analysis.results.time_figure
        lines += filter(None, (_winner(analysis, time, "Fastest"), _winner(analysis, "peak-rss", "Leanest at the peak"),
                               _winner(analysis, "settled-rss", "Leanest once settled")))
        lines += filter(None, (_against_glibc(analysis, name) for name in analysis.rivals()))
        lines += _control(analysis, time)
    else:
        lines += _tally(analysis)
    return lines or ["Nothing was compared."]


def failures(analysis: Analysis) -> list[str]:
    lines = []
    typed = analysis.results.suite is None
    for workload in analysis.workloads:
        subject = workload.name if not typed else "the server" if workload.client else "the command"
        for allocator, failure in analysis.judgements[workload.name].failures.items():
            if allocator != BASELINE:
                lines.append(f"{allocator} failed on {subject} and gets no figures for it: {failure.detail}.")
            elif typed and failure.label == WRONG_STATUS:
                lines += [f"The command failed, even on glibc: {failure.detail}.",
                          "If it is meant to exit with that status, as diff may be, pass it as --expect-status."]
            else:
                lines.append(f"Cannot compare {subject}, even on glibc: {failure.detail}.")
    return lines


def _control(analysis: Analysis, figure: str) -> list[str]:
    ratio = analysis.mean(CONTROL, figure)
    if ratio is None:
        return []
    line = (f"Control: glibc against itself gave {wording.number(ratio.value)} ({wording.interval(ratio)}) "
            f"in {wording.figure_name(figure)}.")
    if abs(ratio.value - 1) > NOISY_CONTROL:
        line += " Distrust differences of that size; more --runs narrow it."
    return [line]


def _against_glibc(analysis: Analysis, allocator: str) -> str:
    means = {figure: ratio for figure in analysis.weighed() if (ratio := analysis.mean(allocator, figure))}
    clauses = [", ".join(wording.change(ratio, figure) + ("" if ratio.interval else " (one run)")
                         for figure, ratio in means.items() if ratio.is_clear or not ratio.interval)]
    for words, needs_more_runs in (("no clear difference in", False), ("too few runs to tell", True)):
        if names := [wording.figure_name(figure) for figure, ratio in means.items()
                     if ratio.interval and not ratio.is_clear and ratio.needs_more_runs == needs_more_runs]:
            clauses.append(f"{words} {wording.listed(names, 'or')}")
    text = "; ".join(filter(None, clauses))
    return f"{allocator} against glibc: {text}." if text else ""


def _winner(analysis: Analysis, figure: str, title: str) -> str:
    means = {name: ratio.value for name in (BASELINE, *analysis.rivals()) if (ratio := analysis.mean(name, figure))}
    if len(means) < 2:
        return ""
    best, *rest = sorted(means, key=means.__getitem__)
    leads = {name: ratio for name in rest if (ratio := analysis.mean(best, figure, against=name))}
    if len(leads) < len(rest) or any(ratio.interval is None for ratio in leads.values()):
        return f"{title}: one run cannot tell; {best} was ahead. Use --runs 3 or more."
    if leads[rest[0]].needs_more_runs:
        return f"{title}: too few runs to tell; {best} was ahead."
    if level := [name for name, ratio in leads.items() if not (ratio.is_clear and ratio.value < 1)]:
        return f"{title}: no clear difference between {wording.listed([best, *level])}."
    lead = leads[rest[0]]
    return (f"{title}: {best}, at {wording.number(lead.value)} ({wording.interval(lead)}) of the "
            f"{wording.figure_name(figure)} of the next, {rest[0]}.")


def _tally(analysis: Analysis) -> list[str]:
    """For workloads that have no mean, how often each allocator beats glibc on their own figures."""
    figures = [(workload.name, figure) for workload in analysis.workloads
               for figure in analysis.own_figures(workload) or [analysis.results.time_figure]]
    lines = []
    for name in analysis.rivals():
        tally = Counter(_outcome(ratio) for workload, figure in figures
                        if (ratio := analysis.ratio(workload, name, figure, BASELINE)))
        if tally:
            counts = ", ".join(f"{outcome} on {count} of {sum(tally.values())}"
                               for outcome, count in sorted(tally.items()))
            lines.append(f"{name} against glibc, figure by figure: {counts}.")
    return lines


def _outcome(ratio: Ratio) -> str:
    if ratio.needs_more_runs:
        return "too few runs to tell"
    return "no clear difference" if not ratio.is_clear else "better" if ratio.value < 1 else "worse"
