"""The output folder: choosing one that holds no earlier results, and writing the reports into it."""

import itertools
import os
import time
from pathlib import Path

from .analysis import Analysis
from .errors import CompareError

RESULTS = "results.json"
REPORTS = ("report.md", "report.html", "chart.svg")


def claim(requested: Path | None, overwrite: bool) -> Path:
    """Called before the first run, so that a bad folder costs no measurements."""
    try:
        if requested is None:
            return _new_default()
        requested.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CompareError(f"cannot create the folder {error.filename}: {error.strerror}; "
                           "choose another with --out") from error
    if not os.access(requested, os.W_OK | os.X_OK):
        raise CompareError(f"cannot write to the folder {requested}; choose another with --out")
    for name in (RESULTS, *REPORTS):
        if os.path.lexists(requested / name) and not overwrite:
            raise CompareError(f"{requested / name} exists: choose another folder with --out, or pass --overwrite")
    return requested


def _new_default() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    Path("results").mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = Path("results", stamp if attempt == 1 else f"{stamp}-{attempt}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def write_reports(analysis: Analysis, folder: Path) -> None:
    # Imported late: matplotlib is slow to load, and the terminal has its answer by now.
    from . import charts, markdown, page

    overview = charts.overview(analysis)
    for name, text in zip(REPORTS, (markdown.render(analysis), page.render(analysis, overview), overview)):
        (folder / name).unlink(missing_ok=True)
        if text:
            (folder / name).write_text(text, encoding="utf-8")
