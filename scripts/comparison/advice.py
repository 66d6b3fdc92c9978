"""Which allocator to use, and what that gains and costs. docs/compare.md gives the rule."""

import math
import statistics
from dataclasses import dataclass

from . import wording
from .analysis import SIZES, Analysis
from .ratios import Ratio
from .results import BASELINE, CONTROL

# Nobody changes allocator for less than these.
LEAST_TIME_SHARE, LEAST_SIZE_SHARE, LEAST_MIB = 0.02, 0.05, 4.0


@dataclass
class Case:
    """How an allocator differs from glibc, in the figures where it differs enough to matter."""
    name: str
    differences: dict[str, Ratio]

    def select(self, better: bool, clear: bool) -> dict[str, Ratio]:
        return {figure: ratio for figure, ratio in self.differences.items()
                if (ratio.value < 1) == better and ratio.is_clear == clear}

    def balance(self, weighed: list[str]) -> float:
        """Below zero if it gains more than it costs. Time and memory weigh the same. A gain counts only if it is
        clear, and a cost counts even if it is not."""
        logs = {figure: ratio.log_mean for figure, ratio in self.differences.items()
                if ratio.is_clear or ratio.value > 1}
        sides = ([figure for figure in weighed if (figure in SIZES) == is_size] for is_size in (False, True))
        return sum(statistics.fmean(logs.get(figure, 0.0) for figure in side) for side in sides if side)


def sentences(analysis: Analysis) -> list[str]:
    weighed = analysis.weighed()
    sound = [name for name in analysis.rivals()
             if not any(analysis.failure(workload.name, name) for workload in analysis.workloads)]
    if not weighed or not sound:
        return []
    cases = sorted((_case(analysis, name) for name in sound), key=lambda case: case.balance(weighed))
    gaining = [case for case in cases if case.select(better=True, clear=True)]
    if gaining and gaining[0].balance(weighed) < 0:
        return _recommendation(analysis, gaining[0], [case for case in gaining[1:] if case.balance(weighed) < 0])
    if gaining:
        return [f"Stay with glibc: no other allocator gains more than it costs. The closest is {gaining[0].name}.",
                *_gains_and_costs(analysis, gaining[0])]
    if any(ratio.needs_more_runs for name in sound for figure in weighed if (ratio := analysis.mean(name, figure))):
        return [f"Too few runs to choose an allocator: try --runs {_more_runs(analysis)}."]
    hopes = [case.name for case in cases if case.select(better=True, clear=False)]
    return ["Stay with glibc: no other allocator clearly gains anything that matters."
            + (f" More --runs might show a gain for {wording.listed(hopes, 'or')}." if hopes else "")]


def _more_runs(analysis: Analysis) -> int:
    return max(3, 2 * analysis.results.runs)


def _case(analysis: Analysis, name: str) -> Case:
    differences = {}
    for figure in analysis.weighed():
        ratio, control = analysis.mean(name, figure), analysis.mean(CONTROL, figure)
        least_gain = max(_least_log(figure), abs(control.log_mean) if control else 0)
        if (ratio and not -least_gain <= ratio.log_mean <= _least_log(figure)
                and any(_is_large(analysis, each.name, name, figure) for each in analysis.having(figure))):
            differences[figure] = ratio
    return Case(name, differences)


def _least_log(figure: str) -> float:
    return math.log1p(LEAST_SIZE_SHARE if figure in SIZES else LEAST_TIME_SHARE)


def _is_large(analysis: Analysis, workload: str, name: str, figure: str) -> bool:
    """Twice the memory of a tiny program is still nothing."""
    own, glibc = (analysis.cell(workload, each, figure) for each in (name, BASELINE))
    return figure not in SIZES or bool(own and glibc and abs(own.value - glibc.value) >= LEAST_MIB)


def _recommendation(analysis: Analysis, best: Case, others: list[Case]) -> list[str]:
    lines = [f"Use {best.name}.", *_gains_and_costs(analysis, best)]
    level = [case.name for case in others
             if not any(ratio.is_clear and -ratio.log_mean > _least_log(figure) for figure in analysis.weighed()
                        if (ratio := analysis.mean(best.name, figure, against=case.name)))]
    if level:
        lines.append(f"These runs do not show it to be better than {wording.listed(level, 'or')}.")
    return lines


def _gains_and_costs(analysis: Analysis, case: Case) -> list[str]:
    def described(differences: dict[str, Ratio]) -> str:
        return wording.listed([wording.change(ratio, figure) + _amounts(analysis, case.name, figure, ratio)
                               for figure, ratio in differences.items()])

    costs, doubts = case.select(better=False, clear=True), case.select(better=False, clear=False)
    lines = [f"What it gains over glibc: {described(case.select(better=True, clear=True))}.",
             f"What it costs: {described(costs) if costs else 'nothing that is clear and large enough to matter'}."]
    if doubts:
        lines.append(f"What it may cost, though the runs are too few to be sure: {described(doubts)}.")
    if unknown := [wording.figure_name(figure) for figure in analysis.weighed() if figure not in doubts
                   and (ratio := analysis.mean(case.name, figure)) and ratio.needs_more_runs]:
        lines.append(f"The runs are too few to tell its {wording.listed(unknown, 'or')}. "
                     f"Try --runs {_more_runs(analysis)}.")
    return lines + _worst_workload(analysis, case.name)


def _amounts(analysis: Analysis, name: str, figure: str, ratio: Ratio) -> str:
    """The medians, unless noise makes them tell another story than the ratio, which is a mean."""
    first, *rest = analysis.having(figure)
    own, glibc = (analysis.cell(first.name, each, figure) for each in (name, BASELINE))
    if rest or not own or not glibc or abs(own.value - ratio.value * glibc.value) > abs(own.value - glibc.value) / 4:
        return ""
    return f" ({wording.quantity(own.value, own.unit)} against {wording.quantity(glibc.value, glibc.unit)})"


def _worst_workload(analysis: Analysis, name: str) -> list[str]:
    """A mean can hide the one workload that is like the reader's."""
    losses = [(ratio, figure, workload.name) for figure in analysis.weighed() for workload in analysis.having(figure)
              if (ratio := analysis.ratio(workload.name, name, figure, BASELINE)) and ratio.is_clear
              and ratio.log_mean > _least_log(figure) and _is_large(analysis, workload.name, name, figure)]
    if len(analysis.averaged) < 2 or not losses:
        return []
    worst, figure, where = max(losses, key=lambda loss: loss[0].value)
    return [f"Those are means. Its worst case is {where}, with {wording.change(worst, figure)}."]
