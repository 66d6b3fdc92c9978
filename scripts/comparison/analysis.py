"""From samples to what every report shows: a cell for each workload, allocator and figure, and their means."""

import statistics
from dataclasses import dataclass

from . import ratios
from .judge import Failure, judge
from .ratios import Ratio
from .results import BASELINE, CONTROL, Derived, Results, Sample, Workload

SIZES = ("peak-rss", "mean-rss", "settled-rss")
# A run has those that apply to it; a benchmark may print more.
MEASURED = ("cpu", "wall", "client-time", *SIZES, "faults")


@dataclass(frozen=True)
class Cell:
    value: float  # the median
    unit: str
    ratio: Ratio | None  # to glibc


class Analysis:
    def __init__(self, results: Results) -> None:
        self.results = results
        self.allocators = [allocator.name for allocator in results.allocators]
        self.judgements = {workload.name: judge(results, workload) for workload in results.workloads}
        self.workloads = [workload for workload in results.workloads
                          if any(self.judgements[workload.name].samples.values())
                          or self.judgements[workload.name].failures]
        # Every allocator's mean is over the same workloads, also after an interruption in mid-round.
        self.averaged = [workload for workload in self.workloads
                         if workload.in_mean and self.samples(workload.name, BASELINE)
                         and all(self.judgements[workload.name].samples.values())]

    def samples(self, workload: str, allocator: str) -> list[Sample]:
        return self.judgements[workload].samples.get(allocator, []) if workload in self.judgements else []

    def failure(self, workload: str, allocator: str) -> Failure | None:
        return self.judgements[workload].failures.get(allocator)

    def has_failures(self) -> bool:
        return any(judgement.failures for judgement in self.judgements.values())

    def rivals(self) -> list[str]:
        return [name for name in self.allocators if name not in (BASELINE, CONTROL)]

    def weighed(self) -> list[str]:
        """The figures that the verdict goes by."""
        return [figure for figure in dict.fromkeys((self.results.time_figure, "cpu", "client-time", *SIZES))
                if self.having(figure)]

    def own_figures(self, workload: Workload) -> list[str]:
        """Those that the workload prints itself."""
        return list(dict.fromkeys(figure for sample in self.samples(workload.name, BASELINE)
                                  for figure in sample.figures if figure not in MEASURED))

    def cell(self, workload: str, allocator: str, figure: str) -> Cell | None:
        figures = [sample.figures[figure] for sample in self.samples(workload, allocator) if figure in sample.figures]
        if not figures:
            return None
        ratio = None if allocator == BASELINE else self.ratio(workload, allocator, figure, BASELINE)
        return Cell(statistics.median(each.value for each in figures), figures[0].unit, ratio)

    def ratio(self, workload: str, allocator: str, figure: str, against: str) -> Ratio | None:
        own, other = self._by_round(workload, allocator, figure), self._by_round(workload, against, figure)
        return ratios.of_pairs([(own[number], other[number]) for number in own if number in other])

    def _by_round(self, workload: str, allocator: str, figure: str) -> dict[int | None, float]:
        """Each run over glibc's run of the same group, which cancels how fast the machine was just then."""
        baseline = {sample.group: sample.figures[figure].value for sample in self.samples(workload, BASELINE)
                    if figure in sample.figures}
        return {sample.round: sample.figures[figure].value / baseline[sample.group]
                for sample in self.samples(workload, allocator)
                if figure in sample.figures and baseline.get(sample.group)}

    def mean(self, allocator: str, figure: str, against: str = BASELINE) -> Ratio | None:
        """None if any workload lacks the ratio: a mean over fewer workloads could not stand beside the others."""
        having = self.having(figure)
        found = [ratio for workload in having if (ratio := self.ratio(workload.name, allocator, figure, against))]
        return ratios.geometric_mean(found) if found and len(found) == len(having) else None

    def having(self, figure: str) -> list[Workload]:
        """The workloads in a figure's mean. Only a server has a client's time, and a brief run has no mean RSS."""
        return [workload for workload in self.averaged
                if all(figure in sample.figures for samples in self.judgements[workload.name].samples.values()
                       for sample in samples)]

    def derived(self, derived: Derived, allocator: str) -> Ratio | None:
        above, below = ({sample.round: sample.figures[derived.figure].value
                         for sample in self.samples(workload, allocator) if derived.figure in sample.figures}
                        for workload in (derived.numerator, derived.denominator))
        return ratios.of_pairs([(above[number], below[number]) for number in above if number in below])
