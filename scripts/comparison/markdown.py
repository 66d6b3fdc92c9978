"""report.md"""

import re

from . import facts, tables, verdict
from .analysis import Analysis
from .wording import printable


def render(analysis: Analysis) -> str:
    results = analysis.results
    blocks = [f"# {_text(results.title)}"]
    if results.suite is None:
        # Indented and on one line, a command is code whatever it holds.
        blocks += ["    " + printable(workload.summary) for workload in results.workloads]
    blocks += [_text(facts.subtitle(results)) + ".", "## Verdict",
               "\n".join(f"- {_text(line)}" for line in verdict.sentences(analysis) + verdict.notes(analysis)),
               _text(tables.legend(analysis))]
    for table in tables.build(analysis):
        rows = [[name, *map(str, entries)] for name, entries in table.rows]
        blocks += [f"## {_text(table.title)}", _table(["", *table.columns], rows, "--:")]
    if results.suite is not None:
        rows = [[workload.name, workload.summary, facts.about(workload)] for workload in analysis.workloads]
        blocks += ["## Workloads", _table(["", "Work", "How"], rows, "---")]
    blocks += ["## Machine and allocators", _table(["", ""], [list(row) for row in facts.setting(results)], "---")]
    return "\n\n".join(blocks) + "\n"


def _text(text: str) -> str:
    """Escapes whatever could start markup, a link or, at the start, a list."""
    markup = r"[\\`*_\[\]<>#|~&$@]|:(?=//)|(?<=www)\.|^[-+=](?=.)"
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", re.sub(markup, r"\\\g<0>", printable(text)))


def _table(head: list[str], rows: list[list[str]], alignment: str) -> str:
    lines = ["| " + " | ".join(map(_text, row)) + " |" for row in (head, *rows)]
    lines.insert(1, "|---|" + f"{alignment}|" * (len(head) - 1))
    return "\n".join(lines)
