"""Where profiles and reports go."""
import os
import re

import pytest
from test_leaks import summary


@pytest.fixture
def subject(subjects):
    return subjects / "subject_families"


def written(folder):
    return sorted(re.sub(r"\.\d+\.", ".N.", str(path.relative_to(folder))) for path in folder.rglob("*.*"))


@pytest.mark.parametrize("by_flag", [True, False])
@pytest.mark.parametrize("prefix, start", [
    (".", "mymalloc"), ("./", "mymalloc"), ("out", "out/mymalloc"), ("out/", "out/mymalloc"), ("out/..", "mymalloc"),
    ("out/x", "out/x"), ("~/x", "home/x"), ("~", "home/mymalloc"), ("~nobody at all", "~nobody at all")])
def test_a_prefix_may_be_a_folder_or_begin_with_a_tilde(mymalloc, tmp_path, prefix, start, by_flag):
    for folder in ("out", "home", "mymalloc"):
        (tmp_path / folder).mkdir()
    flags = [f"--profile={prefix}", f"--log={prefix}"] if by_flag else []
    variables = {} if by_flag else {"MYMALLOC_PROFILE": prefix, "MYMALLOC_LOG": prefix}
    done = mymalloc("--stats", *flags, "true", HOME=str(tmp_path / "home"), **variables)
    assert written(tmp_path) == [f"{start}.N.heap", f"{start}.N.log", f"{start}.N.peak.heap"]
    named = re.findall(r"(/.*?\.(?:heap|log))", done.stderr)
    assert {(tmp_path / name).resolve() for name in named} == set(tmp_path.rglob("*.*"))


def test_the_default_prefix_does_not_go_into_a_folder_of_its_name(mymalloc, tmp_path):
    (tmp_path / "mymalloc").mkdir()
    mymalloc("--profile", "true")
    assert written(tmp_path) == ["mymalloc.N.heap", "mymalloc.N.peak.heap"]


def test_no_files_are_named_if_none_will_be_written(mymalloc, subjects):
    assert "writing" not in mymalloc("--profile=no/such", "true").stderr
    assert "writing" not in mymalloc("--profile", "nonesuch", status=127).stderr
    assert "writing" not in mymalloc("--profile", subjects / "subject_static", status=7).stderr


def test_the_variables_alone_add_nothing_to_stderr(mymalloc, library, tmp_path):
    assert mymalloc(command="true", LD_PRELOAD=str(library), MYMALLOC_PROFILE="1").stderr == ""
    assert len(written(tmp_path)) == 2


@pytest.mark.parametrize("in_container", [False, True])
@pytest.mark.parametrize("scenario", ["forks_twice", "calls_daemon"])
def test_a_daemon_reports_to_a_file_where_the_program_began(mymalloc, build, subject, tmp_path, scenario, in_container):
    arguments = ["--leaks", "--stats", subject, scenario]
    if in_container:  # there the session has no number, and cat keeps the namespace alive
        user = [] if os.geteuid() == 0 else ["--map-root-user"]
        pid = mymalloc(*user, "--pid", "--fork", "--mount-proc", "sh", "-c", '"$@" | cat', "-", build / "mymalloc",
                       *arguments, command="unshare").stdout
    else:
        pid = mymalloc(*arguments).stdout
    [log] = tmp_path.iterdir()
    assert log.name == f"mymalloc.{pid}.log"
    assert summary(log.read_text())[0] == (4321, 1) and "statistics of" in log.read_text()
    assert "forked" not in log.read_text()


@pytest.mark.parametrize("flag", ["--leaks", "--stats"])
def test_a_parents_report_says_that_it_is_not_the_childs(mymalloc, subject, tmp_path, flag):
    last = mymalloc(flag, subject, "has_a_quiet_child").stderr.splitlines()[-1]
    assert re.fullmatch(rf"mymalloc: that covers pid \d+ alone, .* forked; .* to {tmp_path}/mymalloc\.PID\.log", last)
    assert not list(tmp_path.iterdir()), "a child that is no daemon may silence itself"


def test_with_a_log_each_process_has_its_own_file_and_stderr_has_no_report(mymalloc, subject, tmp_path):
    done = mymalloc("--leaks", "--log=a %s", subject, "forks_twice")
    lost = {path.name: summary(path.read_text())[0] for path in tmp_path.iterdir()}
    assert lost.pop(f"a %s.{done.stdout}.log") == (4321, 1) and list(lost.values()) == [(0, 0)] * 2
    assert "summary" not in done.stderr


def test_a_log_is_added_to(mymalloc, tmp_path):
    mymalloc("--stats", "--log", "sh", "-c", "echo earlier > mymalloc.$$.log; exec true")
    assert re.match("earlier\nmymalloc: statistics of true", next(tmp_path.iterdir()).read_text())


@pytest.mark.parametrize("obstacle", ["ln -s target", "mkfifo"])
def test_a_log_that_cannot_be_opened_leaves_the_report_on_stderr(mymalloc, tmp_path, obstacle):
    done = mymalloc("--stats", "--log", "sh", "-c", f"LD_PRELOAD= {obstacle} mymalloc.$$.log; exec true")
    assert "cannot write" in done.stderr and "statistics of true" in done.stderr
    assert not (tmp_path / "target").exists()


def test_a_log_folder_that_is_missing_is_reported_at_the_start(mymalloc):
    report = mymalloc("--stats", "--log=no/such", "bash", "-c", "echo ran >&2").stderr
    assert re.match("mymalloc: reporting to stderr: .*no/such: No such file or directory\nran\n.*statistics", report)
