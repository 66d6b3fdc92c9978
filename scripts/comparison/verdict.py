"""The conclusion in plain sentences. It favours no allocator, and claims no more than the intervals allow."""

from collections import Counter

from . import wording
from .analysis import Analysis
from .ratios import Ratio
from .results import BASELINE, CONTROL

NOISY_CONTROL = 0.02  # glibc this far from itself is worth a warning


def notes(analysis: Analysis) -> list[str]:
    """What a reader should know before trusting the figures."""
    lines = ["Interrupted: these are the runs that had finished."] if analysis.results.interrupted else []
    lines += analysis.results.notes
    for workload in analysis.workloads:
        lines += [f"{workload.name}: {note}" for note in analysis.judgements[workload.name].notes]
    return lines


def sentences(analysis: Analysis) -> list[str]:
    return failures(analysis) + findings(analysis)


def findings(analysis: Analysis) -> list[str]:
    lines: list[str] = []
    rivals = [name for name in analysis.allocators if name not in (BASELINE, CONTROL)]
    if analysis.averaged:
        time = analysis.results.time_figure
        lines += filter(None, (_winner(analysis, rivals, time, "Fastest"),
                               _winner(analysis, rivals, "peak-rss", "Leanest")))
        lines += filter(None, (_against_glibc(analysis, name, time) for name in rivals))
        lines += _control(analysis, time)
    elif rivals:
        lines += _tally(analysis, rivals)
    return lines or ["Nothing was compared."]


def failures(analysis: Analysis) -> list[str]:
    lines = []
    for workload in analysis.workloads:
        subject = "the command" if analysis.results.suite is None else workload.name
        for allocator, failure in analysis.judgements[workload.name].failures.items():
            if allocator == BASELINE:
                lines.append(f"Cannot compare {subject}, even on glibc: {failure.detail}.")
            else:
                lines.append(f"{allocator} failed on {subject} and gets no figures for it: {failure.detail}.")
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


def _difference(ratio: Ratio, figure: str) -> str:
    name = wording.figure_name(figure)
    if ratio.interval and not ratio.is_clear:
        return f"no clear difference in {name}"
    amount = f"{abs(ratio.value - 1):.1%} {'less' if ratio.value < 1 else 'more'}"
    if ratio.value >= 2:
        amount = f"{ratio.value:.1f} times the"
    return f"{amount} {name}" + ("" if ratio.interval else " (one run)")


def _against_glibc(analysis: Analysis, allocator: str, time: str) -> str:
    parts = [_difference(ratio, figure) for figure in (time, "peak-rss") if (ratio := analysis.mean(allocator, figure))]
    return f"{allocator} against glibc: {', '.join(parts)}." if parts else ""


def _winner(analysis: Analysis, rivals: list[str], figure: str, title: str) -> str:
    means = {name: ratio.value for name in (BASELINE, *rivals) if (ratio := analysis.mean(name, figure))}
    if len(means) < 2:
        return ""
    best, *rest = sorted(means, key=means.__getitem__)
    leads = {name: ratio for name in rest if (ratio := analysis.mean(best, figure, against=name))}
    if len(leads) < len(rest) or any(ratio.interval is None for ratio in leads.values()):
        return f"{title}: one run cannot tell; {best} was ahead. Use --runs 3 or more."
    if level := [name for name, ratio in leads.items() if not (ratio.is_clear and ratio.value < 1)]:
        return f"{title}: no clear difference between {', '.join([best, *level[:-1]])} and {level[-1]}."
    lead = leads[rest[0]]
    return (f"{title}: {best}, at {wording.number(lead.value)} ({wording.interval(lead)}) of the "
            f"{wording.figure_name(figure)} of the next, {rest[0]}.")


def _tally(analysis: Analysis, rivals: list[str]) -> list[str]:
    """For workloads that have no mean, how often each allocator beats glibc on their own figures."""
    figures = [(workload.name, figure) for workload in analysis.workloads
               for figure in analysis.own_figures(workload) or [analysis.results.time_figure]]
    lines = []
    for name in rivals:
        tally = Counter(_outcome(ratio) for workload, figure in figures
                        if (ratio := analysis.ratio(workload, name, figure, BASELINE)))
        if tally:
            counts = ", ".join(f"{outcome} on {count}" for outcome, count in sorted(tally.items()))
            lines.append(f"{name} against glibc, figure by figure: {counts}.")
    return lines


def _outcome(ratio: Ratio) -> str:
    if ratio.interval is None:
        return "too few runs to tell"
    return "no clear difference" if not ratio.is_clear else "better" if ratio.value < 1 else "worse"
