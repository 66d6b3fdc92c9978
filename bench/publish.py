"""Copies tables from the reports of scripts/compare into a page: publish.py PAGE OUTPUT_FOLDER...

The table that follows a line `<!-- REPORT: TABLE -->` is replaced by the one of that title in the report of that title.
A cell keeps one figure: its ratio to glibc, or, after `<!-- REPORT: TABLE; absolute -->`, what was measured.
"""

import re
import sys
from pathlib import Path

MARKED_TABLE = re.compile(r"^<!-- (.+?): (.+?)(; absolute)? -->\n(?:\|.*\n)*", re.MULTILINE)
TITLED_TABLE = re.compile(r"^## (.+)\n\n((?:\|.*\n)+)", re.MULTILINE)
# A measured figure, which only a mean lacks; a ratio, marked if it is unclear; and its interval.
FULL_CELL = re.compile(r"(?<=\| )(?:([^|]+) )?(\\~)?([\d.e+-]+) \([^|()]+\)(?= \|)")


def one_figure(cell: re.Match[str], absolute: bool) -> str:
    measured, mark, ratio = cell.groups("")
    if absolute and measured:
        return measured
    return mark + (f"{float(ratio):.2f}" if 0.1 <= float(ratio) < 10 else ratio)


def publish(page: Path, folders: list[Path]) -> None:
    texts = [(folder / "report.md").read_text(encoding="utf-8") for folder in folders]
    reports = {text.partition("\n")[0].removeprefix("# "): dict(TITLED_TABLE.findall(text)) for text in texts}
    old = page.read_text(encoding="utf-8")
    if unused := sorted(set(reports) - {report for report, *_ in MARKED_TABLE.findall(old)}):
        sys.exit(f"publish.py: {page} marks no table of the report '{unused[0]}'")

    def renewed(match: re.Match[str]) -> str:
        report, table, absolute = match.groups("")
        if report not in reports:
            return match[0]
        if table not in reports[report]:
            sys.exit(f"publish.py: the report '{report}' has no table '{table}'")
        rows = FULL_CELL.sub(lambda cell: one_figure(cell, bool(absolute)), reports[report][table])
        return f"<!-- {report}: {table}{absolute} -->\n{rows}"

    page.write_text(MARKED_TABLE.sub(renewed, old), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit("usage: publish.py PAGE OUTPUT_FOLDER...")
    try:
        publish(Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]])
    except OSError as error:
        sys.exit(f"publish.py: {error.filename}: {error.strerror}")
