"""The suites: their declarations, their programs, and a short comparison with each."""
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from comparison import cli, layout, options, placeholders, suites
from comparison.errors import CompareError

ONCE = ("--runs", "1", "--no-control")
SMALL = {"count": 2000, "mib": 2, "rounds": 2, "repeats": 2, "max-mib": 1, "live": 100, "generations": 2}
HEAD, WORK = "[suite]\ntitle = t\nruns = 1\n", "[work]\nsummary = s\ncommand = true\n"


def test_every_pattern_runs_and_reports_a_figure(build):
    for program in (build / "bench" / "micro", build / "bench" / "memory"):
        usage = subprocess.run([program], capture_output=True, text=True).stderr
        patterns = dict(re.findall(r"^([a-z-]+) .*\n +(\S+=.*)$", usage, re.MULTILINE))
        declared = {task.workload.command[1] for task in suites.load(layout.SUITES / f"{program.name}.ini").tasks
                    if task.workload.command[0].endswith("/" + program.name)}
        assert set(patterns) == declared
        for name, defaults in patterns.items():
            small = SMALL | {"count": 8} if name in ("startup", "buffers", "thread-creation") else SMALL
            arguments = [f"{key}={value}" for key, value in small.items() if f" {key}=" in f" {defaults}"]
            output = subprocess.run([program, name, *arguments], capture_output=True, text=True, check=True).stdout
            assert re.fullmatch(r"(figure \S+ [\d.]+ \S+\n)+", output), name


@pytest.mark.parametrize("argument, cause", [("colour=1", "does not take 'colour=1'"), ("large=101", "from 0 to 100"),
                                             ("trials=-1", "not '-1'"), ("trials=5x", "not '5x'")])
def test_a_bad_parameter_names_its_cause(build, argument, cause):
    done = subprocess.run([build / "bench" / "micro", "random-trials", argument], capture_output=True, text=True)
    assert done.returncode == 1 and cause in done.stderr


def test_the_compiler_kept_the_calls_that_are_timed(build, made):
    def nanoseconds(**environment):
        return float(subprocess.run([build / "bench" / "micro", "pairs", "count=2000"], env=environment, text=True,
                                    capture_output=True, check=True).stdout.split()[2])

    assert nanoseconds(LD_PRELOAD=str(made / "libcompare_faulty.so"), FAULT="slow") > 5 * nanoseconds()


def test_declarations_name_only_what_exists():
    generators = subprocess.run(["/usr/bin/python3", layout.INPUT_GENERATOR], capture_output=True, text=True).stderr
    for suite in (suites.load(layout.SUITES / f"{name}.ini") for name in suites.names()):
        text = (layout.SUITES / f"{suite.name}.ini").read_text()
        assert all((layout.BENCH / path).exists() for path in re.findall(r"\{bench\}/(\S+)", text))
        assert all(name in generators for name in re.findall(r"\{input:(\S+)\}", text))


def test_an_input_is_the_same_whenever_it_is_generated(tmp_path, monkeypatch):
    copies = []
    for folder in ("first", "second"):
        monkeypatch.setattr(layout, "INPUTS", tmp_path / folder)
        placeholders.generate_input("job-shop.smt2")
        copies += [path.read_text() for path in (tmp_path / folder).glob("*/*")]
    assert len(copies) == 2 and copies[0] == copies[1] and "(check-sat-using " in copies[0]


@pytest.mark.parametrize("text, cause", [
    (WORK, "no [suite] entry"),
    (HEAD, "no workload"),
    (HEAD.replace("1", "0") + WORK, "[suite] runs: '0' is not a whole number"),
    (HEAD + "pairs = best\n" + WORK, "ALLOCATOR/ALLOCATOR, not 'best'"),
    (HEAD + WORK.replace("command", "comand"), "unknown key 'comand'"),
    (HEAD + "[work]\nsummary = s", "[work] lacks 'command'"),
    (HEAD + WORK.replace("true", ""), "[work] command is empty"),
    (HEAD + WORK.replace("true", "echo it's"), "[work] command: No closing quotation"),
    (HEAD + WORK.replace("true", "serve {port}"), "needs a client"),
    (HEAD + WORK + "settle = 1", "[work] settle needs client"),
    (HEAD + WORK + "client = true\ntrickle = true", "[work] trickle needs settle"),
    (HEAD + WORK + "client = true\nmethod = duet", "its method must be turns"),
    (HEAD + WORK + "duration = soon", "[work] duration: 'soon' is not a number of seconds"),
    (HEAD + WORK + "prepare = rm -r a && mkdir a", "&& would be an argument: write sh -c"),
    (HEAD + "overlap = maybe\n" + WORK, "[suite] overlap: it must be yes or no"),
    (HEAD + WORK + "method = trio", "duet or turns"),
    (HEAD + WORK + "peak-mib = 0", "[work] peak-mib: '0' is not a whole number"),
    (HEAD + WORK + "max-runs = few", "[work] max-runs"),
    (HEAD + WORK + "environment = A=1 B", "NAME=VALUE, not 'B'"),
    (HEAD + WORK + "[derived ]\nsummary = s\nquotient = cpu work work", "lacks a name"),
    (HEAD + WORK + "[derived d]\nsummary = s\nquotient = cpu work wrok", "not 'cpu work wrok'"),
    (HEAD + WORK + "# caf\xe9", "must be saved as UTF-8"),
])
def test_a_bad_declaration_names_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.ini").write_text(text, encoding="latin-1")
    with pytest.raises(CompareError, match=re.escape(cause)):
        suites.load(tmp_path / "bad.ini")


def test_a_suite_may_be_saved_with_a_byte_order_mark_and_carriage_returns(tmp_path):
    original = layout.SUITES / "lists.ini"
    plain = suites.load(Path(shutil.copy(original, tmp_path)))
    (tmp_path / "lists.ini").write_text(original.read_text(), encoding="utf-8-sig", newline="\r\n")
    assert suites.load(tmp_path / "lists.ini") == plain


def test_placeholders_are_filled_in_a_workloads_environment(tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # Ctrl-C must still stop pytest
    monkeypatch.setattr(layout, "SUITES", tmp_path)
    monkeypatch.setattr(layout, "INPUTS", tmp_path / "inputs")
    (tmp_path / "own.ini").write_text(HEAD + WORK.replace("true", """sh -c 'test -s "$PROBLEM"'""")
                                      + "environment = PROBLEM={input:job-shop.smt2}")
    assert cli.main(["--suite", "own", "--allocators", "glibc", "--out", str(tmp_path / "out"), *ONCE]) == 0


def test_real_programs_run_and_redis_really_gets_glibc(compare):
    done = compare("--only", "jq,redis", "--allocators", "mymalloc", *ONCE)
    assert ["libc.so" in sample["served_by"] for sample in compare.samples("glibc")] == [True, True]
    assert ["libmymalloc" in sample["served_by"] for sample in compare.samples("mymalloc")] == [True, True]
    assert all(len(sample["rss_trace"]) > 5 for sample in compare.results()["samples"])
    assert "geometric mean" in done.stdout


def test_a_derived_figure_runs_its_two_workloads(compare):
    done = compare("--suite", "micro", "--only", "two-threads", "--allocators", "glibc", *ONCE)
    assert {sample["workload"] for sample in compare.results()["samples"]} == {"churn-1", "churn-2"}
    assert re.search(r"Throughput of 2 threads.* \d\.\d{3}", done.stdout)


def test_figures_that_a_workload_prints_are_collected_and_not_compared_as_output(compare):
    done = compare("--suite", "memory", "--only", "tiny", "--allocators", "jemalloc", *ONCE)
    assert len({sample["figures"]["resident"]["value"] for sample in compare.results()["samples"]}) == 2
    assert "tiny: resident" in done.stdout and "varies" not in done.stdout


@pytest.mark.parametrize("flags, most", [(["--only", "work", "--runs", "3"], None), (["--only", "work"], 1),
                                         (["--runs", "3"], 1)])
def test_runs_that_are_asked_of_a_named_workload_override_its_limit(tmp_path, flags, most):
    (tmp_path / "s.ini").write_text(HEAD + WORK + "max-runs = 1")
    assert cli._choose_suite(options.parse(["--suite", str(tmp_path / "s.ini"), *flags])).tasks[0].max_runs == most
