"""report.html: one file that loads nothing and runs no script."""

import base64
import html
from pathlib import Path

from . import advice, charts, facts, tables, verdict
from .analysis import Analysis
from .results import BASELINE, Workload
from .wording import printable

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(analysis: Analysis, overview: str) -> str:
    results = analysis.results
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _element("title", f"{results.title}: allocators compared"),
        f"<style>\n{Path(__file__).with_name('page.css').read_text(encoding='utf-8')}</style>\n<main>",
        _element("h1", f"{results.title}: allocators compared"),
        *(_element("pre", workload.summary) for workload in results.workloads if results.suite is None),
        _element("p", facts.subtitle(results), "quiet"),
        '<section id="verdict"><h2>Verdict</h2><ul>',
        *(_element("li", line, "failed") for line in verdict.failures(analysis)),
        *(_element("li", line, "advice") for line in advice.sentences(analysis)),
        *(_element("li", line) for line in verdict.findings(analysis)),
        *(_element("li", line, "quiet") for line in verdict.notes(analysis)),
        "</ul></section>",
        _image(overview, "Each allocator's time and memory as ratios to glibc") if overview else "",
        _element("p", tables.legend(analysis), "quiet"),
        *map(_table, tables.build(analysis)),
        _element("h2", "In detail"),
        _element("p", "Lines on bars are 95% intervals. A hollow bar had too few runs for one.", "quiet"),
        *(_workload(analysis, workload) for workload in analysis.workloads),
        '<h2>Machine and allocators</h2><dl>',
        *(_element("dt", name) + _element("dd", value) for name, value in facts.setting(results)),
        "</dl></main></html>\n",
    ]
    return "\n".join(parts)


def _element(tag: str, text: str, style: str = "") -> str:
    """Every piece of text enters the page here."""
    attribute = f' class="{style}"' if style else ""
    return f"<{tag}{attribute}>{html.escape(printable(text))}</{tag}>"


def _image(svg: str, description: str) -> str:
    return (f'<div class="wide"><img alt="{html.escape(printable(description))}" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"></div>')


def _table(table: tables.Table) -> str:
    head = "".join(_element("th", column) for column in ("", *table.columns))
    rows = "\n".join(f"<tr>{_element('th', name)}{''.join(map(_cell, entries))}</tr>" for name, entries in table.rows)
    return (f"<details{'' if table.secondary else ' open'}>{_element('summary', table.title)}"
            f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>\n{rows}</tbody></table></div></details>')


def _cell(entry: tables.Entry) -> str:
    return (f'<td class="{entry.tone}">{_element("span", entry.figure)} {_element("b", entry.ratio)} '
            f'{_element("small", entry.interval)}</td>')


def _workload(analysis: Analysis, workload: Workload) -> str:
    parts = [_element("h3", f"{workload.name}: {workload.summary}") if analysis.results.suite else "",
             _element("p", facts.about(workload), "quiet")]
    if analysis.samples(workload.name, BASELINE):
        parts.append(_image(charts.workload(analysis, workload), f"{workload.name}: bars, and RSS over time"))
    for allocator, failure in analysis.judgements[workload.name].failures.items():
        parts.append(_element("p", f"{allocator}: {failure.detail}", "failed"))
    return f"<section>{''.join(parts)}</section>"
