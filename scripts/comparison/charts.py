"""The charts, as SVG text."""

import functools
import io
import itertools
import warnings
from typing import Any

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]
from matplotlib.lines import Line2D  # type: ignore[import]
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter  # type: ignore[import]

from . import wording
from .analysis import Analysis
from .ratios import Ratio
from .results import BASELINE, CONTROL, Workload

# Told apart with the common kinds of colour blindness, too.
COLOURS = {BASELINE: "#4b5563", CONTROL: "#b4bac4", "mymalloc": "#0072b2", "jemalloc": "#e69f00",
           "mimalloc": "#009e73", "tcmalloc": "#cc79a7", "glibc-tuned": "#7a4fb5", "jemalloc-tuned": "#d55e00"}
SPARE_COLOURS = ("#56b4e9", "#8c6d31", "#a3b518", "#000000", "#d55e00", "#7a4fb5")
LABEL_LIMIT = 44
WIDEST_LINEAR = 8  # ratios that are further apart get a logarithmic axis

matplotlib.rcdefaults()
matplotlib.rcParams.update({
    "font.size": 9, "axes.titlesize": 10, "axes.titlelocation": "left", "axes.spines.top": False,
    "axes.spines.right": False, "axes.edgecolor": "#9ca3af", "axes.axisbelow": True, "grid.color": "#eceef1",
    "axes.formatter.useoffset": False, "svg.hashsalt": "compare",
})


def overview(analysis: Analysis) -> str:
    """Time against memory, and beside it each workload's figures. Empty if there is nothing to draw."""
    time, has_servers = analysis.results.time_figure, any(subject.client for subject in analysis.averaged)
    rows = _headline_rows(analysis)
    panels = [functools.partial(_draw_scatter, time=time, size=size)
              for size in ("peak-rss", "settled-rss")[:2 if has_servers or len(rows) == 1 else 1]
              if _mean_points(analysis, time, size)]
    if len(rows) > 1:
        panels.append(functools.partial(_draw_by_workload, rows=rows))
    if len(rows) > 1 and has_servers:
        panels.append(functools.partial(_draw_by_workload, rows=[(subject, "settled-rss") for subject, _ in rows]))
    if _second_figure_rows(analysis):
        panels.append(functools.partial(_draw_second_figure))
    if not panels:
        return ""
    down, across = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = Figure(figsize=(5 + 3 * across, down * max(4.4, 1.4 + 0.24 * len(rows))), constrained_layout=True)
    for panel, axes in zip(panels, figure.subplots(down, across, squeeze=False).flat):
        panel(axes, analysis)
    colours = {name: colour for name, colour in _colours(analysis).items()
               if any(analysis.samples(subject.name, name) for subject in analysis.workloads)}
    return _svg_with_legend(figure, colours)


def side_by_side(panels: list[tuple[Analysis, str]]) -> str:
    """Time against the named size, for each of several comparisons."""
    figure = Figure(figsize=(5.2 * len(panels), 4), constrained_layout=True)
    for (analysis, size), axes in zip(panels, figure.subplots(1, len(panels), squeeze=False).flat):
        _draw_scatter(axes, analysis, analysis.results.time_figure, size)
        axes.set_title(_label(f"{analysis.results.title} (lower left is better)"))
    return _svg_with_legend(figure, _colours(panels[0][0]))


def workload(analysis: Analysis, subject: Workload) -> str:
    """Bars for its main figures, and its RSS over time."""
    shown = [name for name in dict.fromkeys((_main_figure(analysis, subject), "client-time", "peak-rss", "settled-rss"))
             if analysis.cell(subject.name, BASELINE, name)]
    height = 0.95 + 0.25 * max(len(analysis.allocators), 4)
    figure = Figure(figsize=(11, height))
    *bars, last = figure.subplots(1, len(shown) + 1, squeeze=False, gridspec_kw={
        "left": 0.04 + 0.0065 * max(len(_label(name)) for name in analysis.allocators), "right": 0.985,
        "top": 1 - 0.3 / height, "bottom": 0.45 / height, "wspace": 0.22, "width_ratios": [1] * len(shown) + [1.6]})[0]
    for axes, name in zip(bars, shown):
        _draw_bars(axes, analysis, subject, name)
    for axes in bars[1:]:
        axes.set_yticks([])
    _draw_trace(last, analysis, subject)
    return _svg(figure)


def _svg_with_legend(figure: Any, colours: dict[str, str]) -> str:
    # The leading space keeps a name that starts with an underscore in the legend.
    legend = figure.legend([Line2D([], [], marker="o", linestyle="", color=colour) for colour in colours.values()],
                           [" " + _label(name) for name in colours], loc="upper center", bbox_to_anchor=(0.5, 0),
                           ncol=min(len(colours), 8), frameon=False, handletextpad=0)
    return _svg(figure, bbox_inches="tight", bbox_extra_artists=[legend], pad_inches=0.15)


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


def _span(ratio: Ratio) -> tuple[float, float]:
    """What is drawn of a ratio. An interval that says nothing is left out, and any other is drawn whole."""
    return ratio.interval if ratio.interval and not ratio.needs_more_runs else (ratio.value, ratio.value)


def _whiskers(ratio: Ratio) -> list[list[float]]:
    low, high = _span(ratio)
    return [[ratio.value - low], [high - ratio.value]]


def _scale_ratios(set_scale: Any, axis: Any, values: list[float]) -> None:
    if max(values) / min(values) > WIDEST_LINEAR:
        set_scale("log")
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(values) / min(values) < 200 else (1,)))


def _mean_points(analysis: Analysis, time: str, size: str) -> dict[str, tuple[Ratio, Ratio]]:
    return {name: (across, up) for name in analysis.allocators
            if (across := analysis.mean(name, size)) and (up := analysis.mean(name, time))}


def _draw_scatter(axes: Any, analysis: Analysis, time: str, size: str) -> None:
    points, colours = _mean_points(analysis, time, size), _colours(analysis)
    axes.axhline(1, color="#d1d5db", linewidth=1, zorder=1)
    axes.axvline(1, color="#d1d5db", linewidth=1, zorder=1)
    unknown = {name for name, point in points.items()
               if name != BASELINE and any(ratio.needs_more_runs for ratio in point)}
    for name, (across, up) in points.items():
        axes.errorbar(across.value, up.value, xerr=_whiskers(across), yerr=_whiskers(up), fmt="o", markersize=8,
                      elinewidth=1, capsize=2, color=colours[name], zorder=2 if name == CONTROL else 3,
                      markerfacecolor="white" if name in unknown else colours[name])
    for index, (set_scale, axis) in enumerate(((axes.set_xscale, axes.xaxis), (axes.set_yscale, axes.yaxis))):
        _scale_ratios(set_scale, axis, [end for point in points.values() for end in _span(point[index])])
    axes.update_datalim([(0.97, 0.97), (1.03, 1.03)])  # so that a tiny difference looks tiny
    axes.margins(0.12)
    _name_points(axes, {name: (across.value, up.value) for name, (across, up) in points.items() if name != CONTROL})
    axes.set_xlabel(f"{wording.figure_title(size)}, ratio to glibc"
                    + ("\nHollow: too few runs for an interval" if unknown else ""))
    axes.set_ylabel(_label(f"{wording.figure_title(time)}, ratio to glibc"))
    axes.set_title("Time against memory (lower left is better)")


def _name_points(axes: Any, points: dict[str, tuple[float, float]]) -> None:
    """A name that would cover another is left to the legend."""
    axes.autoscale_view()
    taken: list[tuple[float, float]] = []
    for name, point in points.items():
        x, y = (axes.transScale + axes.transLimits).transform(point)
        for rise, offset in ((0.03, 5), (-0.03, -12)):
            if all(abs(x - other_x) > 0.2 or abs(y + rise - other_y) > 0.04 for other_x, other_y in taken):
                axes.annotate(_label(name), point, xytext=(7, offset), textcoords="offset points", zorder=4,
                              bbox={"color": "white", "alpha": 0.8, "pad": 0.5})
                taken.append((x, y + rise))
                break


def _headline_rows(analysis: Analysis) -> list[tuple[str, str]]:
    return [(subject.name, _main_figure(analysis, subject)) for subject in analysis.averaged or analysis.workloads
            if analysis.samples(subject.name, BASELINE)]


def _draw_by_workload(axes: Any, analysis: Analysis, rows: list[tuple[str, str]]) -> None:
    everything = [1.0]
    axes.axvline(1, color=COLOURS[BASELINE], linewidth=1)
    for name, colour in reversed(_colours(analysis).items()):
        found = [(ratio.value, place) for place, (subject, figure) in enumerate(rows)
                 if name != BASELINE and (ratio := analysis.ratio(subject, name, figure, BASELINE))]
        axes.plot([value for value, _ in found], [place for _, place in found], "o", color=colour, alpha=0.9,
                  zorder=2 if name == CONTROL else 4 if name == "mymalloc" else 3)
        everything += [value for value, _ in found]
    _scale_ratios(axes.set_xscale, axes.xaxis, everything)
    axes.set_yticks(range(len(rows)), [_label(subject) for subject, _ in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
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
            lengths.append(_span(cell.ratio)[1] if cell.ratio else length)
            unknown = cell.ratio and cell.ratio.needs_more_runs
            axes.barh(place, length, 0.68, color="white" if unknown else colour, edgecolor=colour,
                      xerr=_whiskers(cell.ratio) if cell.ratio and not unknown else None,
                      error_kw={"elinewidth": 0.8, "ecolor": "#111827"})
            axes.text(0.99, place, _label(wording.quantity(cell.value, cell.unit)), va="center", ha="right",
                      transform=axes.get_yaxis_transform())
        elif failure:
            axes.text(0.02, place, failure.label, va="center", color="#b91c1c", transform=axes.get_yaxis_transform())
    axes.axvline(1, color="#9ca3af", linewidth=0.8, zorder=0)
    axes.set_xlim(0, 1.75 * max(lengths))
    axes.set_ylim(len(analysis.allocators) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=(1, 2, 5, 10)))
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
    axes.set_title("RSS in the first run, MiB")
