"""The tables of a comparison, as plain text that the terminal, Markdown and HTML each lay out."""

from dataclasses import dataclass, field
from typing import Literal

from . import wording
from .analysis import MEASURED, SIZES, Analysis
from .ratios import Ratio
from .results import BASELINE, CONTROL

Tone = Literal["plain", "better", "worse", "unclear", "failed"]

LEGEND = ("Figures are medians. Ratios are to glibc, and are means over the rounds, so in noisy runs the two can "
          f"disagree. Lower is better. A ratio has a 95% interval, and {wording.UNCLEAR} marks "
          "no clear difference (the interval spans 1).")
CONTROL_LEGEND = f' "{CONTROL}" is glibc against itself.'


@dataclass(frozen=True)
class Entry:
    figure: str = ""
    ratio: str = ""
    interval: str = ""
    tone: Tone = "plain"

    def __str__(self) -> str:
        return " ".join(filter(None, (self.figure, self.ratio, self.interval and f"({self.interval})")))


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[tuple[str, list[Entry]]] = field(default_factory=list)
    secondary: bool = False  # the page shows it folded


def legend(analysis: Analysis) -> str:
    return LEGEND + (CONTROL_LEGEND if CONTROL in analysis.allocators else "")


def build(analysis: Analysis) -> list[Table]:
    """The table that matters most comes first."""
    if analysis.results.suite is None:
        tables = [_command_table(analysis)]
    else:
        first = analysis.results.time_figure
        common = [_figure_table(analysis, figure) for figure in dict.fromkeys((first, *MEASURED))]
        own = [_pairs_table(analysis), _own_figures_table(analysis), _derived_table(analysis)]
        if second := analysis.results.second_figure:
            tables = [common[0], _medians_table(analysis, second), *own, *common[1:]]
        else:
            tables = [*own, *common] if first in MEASURED else [common[0], *own, *common[1:]]
    return [table for table in tables if table.rows]


def _ratio_entry(figure: str, ratio: Ratio | None) -> Entry:
    if ratio is None:
        return Entry(figure or "-")
    tone: Tone = "unclear" if not ratio.is_clear else "better" if ratio.value < 1 else "worse"
    return Entry(figure, wording.marked(ratio), wording.interval(ratio), tone)


def _entry(analysis: Analysis, workload: str, allocator: str, figure: str) -> Entry:
    if failure := analysis.failure(workload, allocator):
        return Entry(failure.label, tone="failed")
    cell = analysis.cell(workload, allocator, figure)
    return _ratio_entry(wording.quantity(cell.value, cell.unit), cell.ratio) if cell else Entry("-")


def _row(analysis: Analysis, workload: str, figure: str) -> list[Entry]:
    return [_entry(analysis, workload, allocator, figure) for allocator in analysis.allocators]


def _command_table(analysis: Analysis) -> Table:
    figures = [figure for figure in dict.fromkeys((analysis.results.time_figure, *MEASURED))
               if any(analysis.cell(workload.name, BASELINE, figure) for workload in analysis.workloads)]
    return Table("Results", [wording.figure_title(figure) for figure in figures],
                 [(allocator, [_entry(analysis, workload.name, allocator, figure) for figure in figures])
                  for workload in analysis.workloads for allocator in analysis.allocators if figures])


def _figure_table(analysis: Analysis, figure: str) -> Table:
    table = Table(wording.figure_title(figure), analysis.allocators)
    table.secondary = figure not in (analysis.results.time_figure, "client-time", *SIZES)
    for workload in analysis.workloads:
        row = _row(analysis, workload.name, figure)
        if analysis.cell(workload.name, BASELINE, figure) or (figure == analysis.results.time_figure
                                                              and any(entry.tone == "failed" for entry in row)):
            left_out = analysis.averaged and workload not in analysis.having(figure)
            table.rows.append((workload.name + ("*" if left_out else ""), row))
    if any(name.endswith("*") for name, _ in table.rows):
        table.title += " (* not in the mean)"
    if len(analysis.having(figure)) > 1:
        table.rows.append(("geometric mean", [
            Entry("1") if allocator == BASELINE else _ratio_entry("", analysis.mean(allocator, figure))
            for allocator in analysis.allocators]))
    return table


def _medians_table(analysis: Analysis, figure: str) -> Table:
    """Without ratios, which say little of a share that may be next to nothing on glibc."""
    return Table(wording.figure_title(figure), analysis.allocators, [
        (workload.name, [entry if entry.tone == "failed" else Entry(entry.figure)
                         for entry in _row(analysis, workload.name, figure)])
        for workload in analysis.workloads if figure in analysis.own_figures(workload)])


def _pairs_table(analysis: Analysis) -> Table:
    figure = analysis.results.time_figure
    pairs = [pair for pair in analysis.results.pairs if {pair.numerator, pair.denominator} <= {*analysis.allocators}]
    return Table(f"{wording.figure_title(figure)}, one allocator over another",
                 [f"{pair.numerator} over {pair.denominator}" for pair in pairs],
                 [(workload.name, [_quotient_entry(analysis.ratio(workload.name, pair.numerator, figure,
                                                                  against=pair.denominator)) for pair in pairs])
                  for workload in analysis.workloads if pairs])


def _quotient_entry(ratio: Ratio | None) -> Entry:
    return Entry("", wording.number(ratio.value), wording.interval(ratio)) if ratio else Entry("-")


def _own_figures_table(analysis: Analysis) -> Table:
    return Table("Figures that the workloads report", analysis.allocators,
                 [(f"{workload.name}: {wording.figure_name(figure)}", _row(analysis, workload.name, figure))
                  for workload in analysis.workloads for figure in analysis.own_figures(workload)
                  if figure not in (analysis.results.time_figure, analysis.results.second_figure)])


def _derived_table(analysis: Analysis) -> Table:
    table = Table("Scaling (each allocator against itself)", analysis.allocators)
    for derived in analysis.results.derived:
        quotients = [analysis.derived(derived, allocator) for allocator in analysis.allocators]
        if any(quotients):
            table.rows.append((derived.summary, list(map(_quotient_entry, quotients))))
    return table
