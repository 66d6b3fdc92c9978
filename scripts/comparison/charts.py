"""The charts, as SVG text."""

import io
import itertools
import warnings
from typing import Any

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]
from matplotlib.lines import Line2D  # type: ignore[import]
from matplotlib.ticker import MaxNLocator  # type: ignore[import]

from . import wording
from .analysis import Analysis
from .ratios import Ratio
from .results import BASELINE, CONTROL, Workload

# Told apart with the common kinds of colour blindness, too.
COLOURS = {BASELINE: "#4b5563", CONTROL: "#b4bac4", "mymalloc": "#0072b2", "jemalloc": "#e69f00",
           "mimalloc": "#009e73", "tcmalloc": "#cc79a7"}
SPARE_COLOURS = ("#d55e00", "#56b4e9", "#7a4fb5", "#8c6d31", "#a3b518", "#000000")
LABEL_LIMIT = 44

matplotlib.rcdefaults()
matplotlib.rcParams.update({
    "font.size": 9, "axes.titlesize": 10, "axes.titlelocation": "left", "axes.spines.top": False,
    "axes.spines.right": False, "axes.edgecolor": "#9ca3af", "axes.axisbelow": True, "grid.color": "#eceef1",
    "axes.formatter.useoffset": False, "svg.hashsalt": "compare",
})


def overview(analysis: Analysis) -> str:
    """Time against memory, and beside it each workload's figures. Empty if there is nothing to draw."""
    panels = []
    if _mean_points(analysis):
        panels.append(_draw_scatter)
    if len(_headline_rows(analysis)) > 1:
        panels.append(_draw_by_workload)
    if _second_figure_rows(analysis):
        panels.append(_draw_second_figure)
    if not panels:
        return ""
    figure = Figure(figsize=(5 + 3 * len(panels), max(4.4, 1.4 + 0.24 * len(_headline_rows(analysis)))),
                    constrained_layout=True)
    for panel, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0]):
        panel(axes, analysis)
    colours = {name: colour for name, colour in _colours(analysis).items()
               if any(analysis.samples(subject.name, name) for subject in analysis.workloads)}
    # The leading space keeps a name that starts with an underscore in the legend.
    legend = figure.legend([Line2D([], [], marker="o", linestyle="", color=colour) for colour in colours.values()],
                           [" " + _label(name) for name in colours], loc="upper center", bbox_to_anchor=(0.5, 0),
                           ncol=min(len(colours), 7), frameon=False, handletextpad=0)
    return _svg(figure, bbox_inches="tight", bbox_extra_artists=[legend], pad_inches=0.15)


def workload(analysis: Analysis, subject: Workload) -> str:
    """Bars for its two main figures, and its RSS over time."""
    height = 0.95 + 0.25 * max(len(analysis.allocators), 4)
    figure = Figure(figsize=(11, height))
    left, middle, right = figure.subplots(1, 3, gridspec_kw={
        "left": 0.04 + 0.0065 * max(len(_label(name)) for name in analysis.allocators), "right": 0.985,
        "top": 1 - 0.3 / height, "bottom": 0.45 / height, "wspace": 0.18, "width_ratios": (1, 1, 1.3)})
    _draw_bars(left, analysis, subject, _main_figure(analysis, subject))
    _draw_bars(middle, analysis, subject, "peak-rss")
    middle.set_yticks([])
    _draw_trace(right, analysis, subject)
    return _svg(figure)


def _svg(figure: Any, **options: Any) -> str:
    text = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such a name in full
        figure.savefig(text, format="svg", metadata={"Date": None}, **options)
    return text.getvalue()


def _label(text: str) -> str:
    """Matplotlib would read what stands between dollar signs as mathematics."""
    text = wording.printable(text)
    return (text if len(text) <= LABEL_LIMIT else text[:LABEL_LIMIT - 3] + "...").replace("$", r"\$")


def _colours(analysis: Analysis) -> dict[str, str]:
    spare = itertools.cycle(SPARE_COLOURS)
    return {name: COLOURS.get(name) or next(spare) for name in analysis.allocators}


def _main_figure(analysis: Analysis, subject: Workload) -> str:
    time, own = analysis.results.time_figure, analysis.own_figures(subject)
    return own[0] if own and time not in own and not analysis.results.second_figure else time


def _whiskers(ratio: Ratio, scale: float = 1) -> list[list[float]]:
    low, high = ratio.interval or (ratio.value, ratio.value)
    return [[scale * (1 - low / ratio.value)], [scale * (high / ratio.value - 1)]]


def _mean_points(analysis: Analysis) -> dict[str, tuple[Ratio, Ratio]]:
    return {name: (memory, time) for name in analysis.allocators
            if (memory := analysis.mean(name, "peak-rss"))
            and (time := analysis.mean(name, analysis.results.time_figure))}


def _draw_scatter(axes: Any, analysis: Analysis) -> None:
    points, colours = _mean_points(analysis), _colours(analysis)
    axes.axhline(1, color="#d1d5db", linewidth=1, zorder=1)
    axes.axvline(1, color="#d1d5db", linewidth=1, zorder=1)
    for name, (memory, time) in points.items():
        axes.errorbar(memory.value, time.value, xerr=_whiskers(memory, memory.value), yerr=_whiskers(time, time.value),
                      fmt="o", markersize=8, elinewidth=1, color=colours[name], zorder=2 if name == CONTROL else 3)
        if name != CONTROL:  # it lies on glibc
            axes.annotate(_label(name), (memory.value, time.value), xytext=(7, 5), textcoords="offset points")
    # The points set the view. The intervals of very few runs would shrink them to one dot.
    for index, set_limits in enumerate((axes.set_xlim, axes.set_ylim)):
        values = [point[index].value for point in points.values()]
        margin = max(0.04, 0.2 * (max(values) - min(values)))
        set_limits(max(0, min(values) - margin), max(values) + margin)
    axes.set_xlabel("Peak RSS, ratio to glibc")
    axes.set_ylabel(_label(f"{wording.figure_title(analysis.results.time_figure)}, ratio to glibc"))
    axes.set_title("Time against memory (lower left is better)")


def _headline_rows(analysis: Analysis) -> list[tuple[str, str]]:
    return [(subject.name, _main_figure(analysis, subject)) for subject in analysis.averaged or analysis.workloads
            if analysis.samples(subject.name, BASELINE)]


def _draw_by_workload(axes: Any, analysis: Analysis) -> None:
    rows = _headline_rows(analysis)
    everything = [1.0]
    axes.axvline(1, color=COLOURS[BASELINE], linewidth=1)
    for name, colour in reversed(_colours(analysis).items()):
        found = [(ratio.value, place) for place, (subject, figure) in enumerate(rows)
                 if name != BASELINE and (ratio := analysis.ratio(subject, name, figure, BASELINE))]
        axes.plot([value for value, _ in found], [place for _, place in found], "o", color=colour, alpha=0.9,
                  zorder=2 if name == CONTROL else 4 if name == "mymalloc" else 3)
        everything += [value for value, _ in found]
    if max(everything) / min(everything) > 8:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(range(len(rows)), [_label(subject) for subject, _ in rows])
    axes.invert_yaxis()
    axes.grid(axis="y")
    figures = {figure for _, figure in rows}
    title = wording.figure_title(figures.pop()) if len(figures) == 1 else "Each workload's first figure"
    axes.set_xlabel(_label(title) + ", ratio to glibc")
    axes.set_title("By workload (left is better)")


def _second_figure_rows(analysis: Analysis) -> list[str]:
    return [subject.name for subject in analysis.workloads
            if analysis.results.second_figure in analysis.own_figures(subject)]


def _draw_second_figure(axes: Any, analysis: Analysis) -> None:
    figure, rows, unit = analysis.results.second_figure or "", _second_figure_rows(analysis), ""
    colours = {name: colour for name, colour in _colours(analysis).items() if name != CONTROL}
    thickness = 0.8 / len(colours)
    for index, (name, colour) in enumerate(colours.items()):
        for place, subject in enumerate(rows):
            if cell := analysis.cell(subject, name, figure):
                axes.barh(place - 0.4 + (index + 0.5) * thickness, cell.value, thickness, color=colour)
                unit = cell.unit
    axes.set_yticks(range(len(rows)), [_label(subject) for subject in rows])
    axes.invert_yaxis()
    axes.grid(axis="x")
    axes.set_xlabel(_label(f"{wording.figure_title(figure)}, {unit}"))
    axes.set_title("By workload (shorter is better)")


def _draw_bars(axes: Any, analysis: Analysis, subject: Workload, figure: str) -> None:
    """Bars show the ratios, which hold on a noisy machine; their labels show the medians."""
    lengths = [1.0]
    for place, (name, colour) in enumerate(_colours(analysis).items()):
        cell, failure = analysis.cell(subject.name, name, figure), analysis.failure(subject.name, name)
        if cell:
            length = cell.ratio.value if cell.ratio else 1 if name == BASELINE else 0
            lengths.append(length)
            axes.barh(place, length, 0.68, color=colour, xerr=_whiskers(cell.ratio, length) if cell.ratio else None,
                      error_kw={"elinewidth": 0.8, "ecolor": "#111827"})
            axes.text(0.99, place, _label(wording.quantity(cell.value, cell.unit)), va="center", ha="right",
                      transform=axes.get_yaxis_transform(), bbox={"color": "white", "pad": 1})
        elif failure:
            axes.text(0.02, place, failure.label, va="center", color="#b91c1c", transform=axes.get_yaxis_transform())
    axes.axvline(1, color="#9ca3af", linewidth=0.8, zorder=0)
    axes.set_xlim(0, 1.45 * max(lengths))
    axes.set_ylim(len(analysis.allocators) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
    axes.set_yticks(range(len(analysis.allocators)), [_label(name) for name in analysis.allocators])
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel("ratio to glibc")
    axes.set_title(_label(wording.figure_title(figure)))


def _draw_trace(axes: Any, analysis: Analysis, subject: Workload) -> None:
    for name, colour in _colours(analysis).items():
        samples = analysis.samples(subject.name, name)
        if name != CONTROL and samples and (trace := samples[0].rss_trace):
            axes.plot(*zip(*trace), color=colour, linewidth=1.4, marker="." if len(trace) < 4 else "")
    if not axes.lines:
        axes.text(0.5, 0.5, "too short to sample", ha="center", color="#6b7280", transform=axes.transAxes)
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.grid(axis="y")
    axes.set_xlabel("CPU seconds" if subject.method == "duet" else "seconds")
    axes.set_title("RSS over time in the first run, MiB")
