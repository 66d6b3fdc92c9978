"""Stored results, and the reports that are drawn from them."""
import json
import shutil
import sys
import xml.etree.ElementTree as ElementTree

import pytest
from markdown_it import MarkdownIt
from selenium.webdriver.common.by import By

from comparison import charts, cli, results, tables, terminal
from comparison.analysis import Analysis
from comparison.errors import CompareError

AWKWARD = r'_<script>document.title=1</script> | [red]*a* `b` [c](d) $\nope{$ &lt;'


def test_version_1_results_give_the_same_figures_for_ever(version_1):
    analysis = Analysis(results.load(version_1))
    assert analysis.mean("jemalloc", "cpu").value == pytest.approx(0.6276, abs=1e-4)
    assert analysis.cell("pairs", "glibc", "time-per-call").value == pytest.approx(2.9815)
    assert analysis.failure("pairs", "broken").label == "crashed"
    assert analysis.mean("jemalloc", "settled-rss") is None and "Settled RSS" not in str(tables.build(analysis))


@pytest.mark.parametrize("name, expected", [
    ("results-v1-command.json", ["    perl -e '$h{$_} = [$_] for 1 .. 20000'", "11.6 MiB 1.143 (1.101-1.188)"]),
    ("results-v1-pairs.json", ["| random-trials | 63.6% | - | 59.7% |", "| random-trials | 2.803 (too few runs) |"]),
])
def test_version_1_results_of_a_command_and_with_the_optional_fields_open_for_ever(version_1, name, expected, tmp_path):
    # Like version_1, these files are never regenerated.
    assert cli.main(["--report", str(version_1.with_name(name)), "--out", str(tmp_path)]) == 0
    assert all(text in (tmp_path / "report.md").read_text() for text in expected)


def test_the_page_stands_alone_and_shows_every_chart(version_1, tmp_path, browser):
    shutil.copy(version_1, tmp_path / "results.json")
    assert cli.main(["--report", str(tmp_path / "results.json")]) == 0
    assert (tmp_path / "results.json").read_bytes() == version_1.read_bytes()
    assert ElementTree.parse(tmp_path / "chart.svg").getroot().tag.endswith("svg")

    browser.get((tmp_path / "report.html").as_uri())
    assert "jemalloc against glibc" in browser.find_element(By.ID, "verdict").text
    assert "crashed" in browser.find_element(By.CSS_SELECTOR, "td.failed").text
    images = browser.find_elements(By.TAG_NAME, "img")
    assert len(images) == 1 + len(results.load(version_1).workloads)
    assert all(image.get_property("naturalWidth") > 300 for image in images)
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
    for width in (1280, 500):
        browser.set_window_size(width, 800)
        assert browser.execute_script("return document.documentElement.scrollWidth <= window.innerWidth")


def test_a_servers_page_shows_the_advice_and_every_figure(version_1, tmp_path, browser):
    assert cli.main(["--report", str(version_1.with_name("results-v1-server.json")), "--out", str(tmp_path)]) == 0
    browser.get((tmp_path / "report.html").as_uri())
    choice, gains, *_ = browser.find_elements(By.CSS_SELECTOR, "#verdict li")
    assert choice.text == "Use mymalloc." and "less settled RSS" in gains.text
    assert [cell.text for cell in browser.find_elements(By.CSS_SELECTOR, "thead th")] == [
        "", "CPU time", "Client time", "Peak RSS", "Mean RSS", "Settled RSS", "Page faults"]
    images = browser.find_elements(By.TAG_NAME, "img")
    assert [image.get_property("naturalWidth") > 300 for image in images] == [True, True]
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("name", ["command", "pairs", "server"])
def test_no_chart_clips_an_interval(version_1, name, monkeypatch):
    figures = []
    monkeypatch.setattr(charts, "_svg", lambda figure, **_: figures.append(figure))
    analysis = Analysis(results.load(version_1.with_name(f"results-v1-{name}.json")))
    charts.overview(analysis)
    charts.workload(analysis, analysis.workloads[0])
    ends = [(axes, end) for figure in figures for axes in figure.axes for lines in axes.collections
            for segment in lines.get_segments() for end in segment]
    assert ends
    for axes, (x, y) in ends:
        assert min(axes.get_xlim()) <= x <= max(axes.get_xlim()) and min(axes.get_ylim()) <= y <= max(axes.get_ylim())


@pytest.mark.parametrize("suite", [None, "micro"])
def test_users_text_stays_text_in_every_report(version_1, suite, tmp_path, browser, capsys):
    stored = json.loads(version_1.read_text().replace('"jemalloc"', json.dumps(AWKWARD)))
    stored.update(suite=suite, workloads=stored["workloads"][:1], derived=[],
                  samples=[sample for sample in stored["samples"] if sample["workload"] == "pairs"])
    stored["workloads"][0]["summary"] = AWKWARD + "\n# heading \x1b[2J \udcff"
    (tmp_path / "results.json").write_text(json.dumps(stored))
    assert cli.main(["--report", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert AWKWARD in shown and "\x1b" not in shown

    markdown = MarkdownIt("commonmark").enable("table").render((tmp_path / "report.md").read_text())
    (tmp_path / "markdown.html").write_text(markdown)
    for page in ("report.html", "markdown.html"):
        browser.get((tmp_path / page).as_uri())
        text = browser.find_element(By.TAG_NAME, "body").text
        assert f"{AWKWARD} against glibc" in text and AWKWARD + r"\n# heading \x1b[2J \udcff" in text
        assert not browser.find_elements(By.CSS_SELECTOR, "script, a, em")


def test_a_narrow_terminal_folds_no_number(version_1, monkeypatch, capsys):
    analysis = Analysis(results.load(version_1))
    monkeypatch.setenv("COLUMNS", "50")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    terminal.show(analysis)
    shown = capsys.readouterr().out
    assert all(entry.interval in shown for table in tables.build(analysis) for _, row in table.rows for entry in row)


def test_redrawing_elsewhere_spares_another_runs_reports(version_1, tmp_path):
    (tmp_path / "report.md").write_text("earlier")
    assert cli.main(["--report", str(version_1), "--out", str(tmp_path)]) == 2
    assert (tmp_path / "report.md").read_text() == "earlier"


@pytest.mark.parametrize("change, cause", [
    (lambda stored: stored.update(format_version=2), "format version 2"),
    (lambda stored: stored.pop("format_version"), "no format_version"),
    (lambda stored: stored.pop("workloads"), "results.workloads is missing"),
    (lambda stored: stored["samples"][1].update(outcome="lost"), r"samples\[1\].outcome"),
    (lambda stored: stored["samples"][0].update(allocator="other"), "not listed"),
    (lambda stored: stored["samples"][0].update(figures={"cpu": {"value": "1", "unit": "s"}}), "cpu.value"),
])
def test_damaged_results_name_the_cause(version_1, tmp_path, change, cause):
    stored = json.loads(version_1.read_text())
    change(stored)
    (tmp_path / "results.json").write_text(json.dumps(stored))
    with pytest.raises(CompareError, match=cause):
        results.load(tmp_path / "results.json")


def test_fields_of_a_later_release_are_ignored(version_1, tmp_path):
    (tmp_path / "results.json").write_text(json.dumps({**json.loads(version_1.read_text()), "later": [1]}))
    assert results.load(tmp_path / "results.json") == results.load(version_1)
