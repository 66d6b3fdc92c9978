"""Makes the README's table and picture: PYTHONPATH=scripts python3 bench/headline.py SERVICE.json REAL.json FOLDER

FOLDER gets a report.md for publish.py, and chart.svg.
"""

import sys
from pathlib import Path

from comparison import charts, results, wording
from comparison.analysis import Analysis
from comparison.errors import CompareError

COLUMNS = {"glibc-tuned": "tuned glibc", "jemalloc": "jemalloc", "jemalloc-tuned": "tuned jemalloc",
           "mimalloc": "mimalloc", "tcmalloc": "tcmalloc", "mymalloc": "mymalloc"}


def load(path: Path) -> Analysis:
    """Without any allocator that the table has no column for."""
    found, shown = results.load(path), {results.BASELINE, results.CONTROL, *COLUMNS}
    found.allocators = [allocator for allocator in found.allocators if allocator.name in shown]
    found.samples = [sample for sample in found.samples if sample.allocator in shown]
    return Analysis(found)


def cell(analysis: Analysis, allocator: str, figure: str) -> str:
    """Bold only where the intervals put it below glibc and every other column."""
    mean = analysis.mean(allocator, figure) if allocator in analysis.allocators else None
    if mean is None:
        raise CompareError(f"'{analysis.results.title}' has no mean {figure} for {allocator}")
    others = [analysis.mean(allocator, figure, against=name) for name in COLUMNS if name != allocator]
    shown = f"{float(wording.number(mean.value)):.2f}"  # from a report's three places, so that it agrees with the pages
    if all(ratio and ratio.is_clear and ratio.value < 1 for ratio in (mean, *others)):
        return f"**{shown}**"
    return ("" if mean.is_clear else "\\~") + shown


def write(services: Analysis, batch: Analysis, folder: Path) -> None:
    rows = [("Services: peak RSS", services, "peak-rss"),
            ("Services: RSS after 15 s of light work", services, "settled-rss"),
            ("Services: CPU time", services, "cpu"),
            ("Batch: peak RSS", batch, "peak-rss"), ("Batch: CPU time", batch, "cpu")]
    lines = ["| | " + " | ".join(COLUMNS.values()) + " |", "|---|" + "--:|" * len(COLUMNS)]
    lines += [f"| {title} | " + " | ".join(cell(analysis, name, figure) for name in COLUMNS) + " |"
              for title, analysis, figure in rows]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.md").write_text("# Headline\n\n## Means\n\n" + "\n".join(lines) + "\n", encoding="utf-8")
    (folder / "chart.svg").write_text(charts.side_by_side([(services, "settled-rss"), (batch, "peak-rss")]),
                                      encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit("usage: headline.py SERVICE.json REAL.json FOLDER")
    try:
        write(load(Path(sys.argv[1])), load(Path(sys.argv[2])), Path(sys.argv[3]))
    except (CompareError, OSError) as error:
        sys.exit(f"headline.py: {error}")
