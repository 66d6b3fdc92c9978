"""Comparing allocators on the user's own command."""
import hashlib
import os
import pty
import re
import signal
import subprocess
import time

import psutil
import pytest

from comparison import allocators, cli

QUICK = ("--allocators", "glibc", "--runs", "2")


def test_a_command_runs_on_each_default_allocator_with_proof(compare):
    done = compare("--runs", "2", "--", "sort", "--stable", __file__)
    results = compare.results()
    by_name = {allocator["name"]: allocator for allocator in results["allocators"]}
    assert {"glibc", "jemalloc", "mymalloc", "control"} <= set(by_name)
    assert by_name["mymalloc"]["version"][0].isdigit()
    for name, library in (("glibc", "libc.so"), ("jemalloc", "libjemalloc"), ("mymalloc", "libmymalloc")):
        measured = [sample for sample in compare.samples(name) if sample["round"] is not None]
        assert [library in sample["served_by"] for sample in measured] == [True, True]
        assert set(measured[0]["figures"]) >= {"wall", "cpu", "peak-rss", "faults"}
    # The peak is the command's own, and not the tens of MiB of the Python that started it.
    assert compare.samples("control")[0]["figures"]["peak-rss"]["value"] < 15
    assert "mymalloc against glibc" in done.stdout and "\x1b" not in done.stdout + done.stderr
    assert {path.name for path in compare.out.iterdir()} == {"results.json", "report.md", "report.html", "chart.svg"}


def test_arguments_and_input_reach_every_run_untouched(compare):
    words = ["a b", "$HOME", "{bench}", "{input:text.txt}", "--", "--runs", "", "*", "line\nbreak", "\udcff"]
    compare(*QUICK, "--stdin", "-", "--", "sh", "-c", 'printf "%s|" "$@"; cat; pwd -P', "sh", *words,
            input="figure wall 1 s\n")
    expected = os.fsencode("|".join(words) + f"|figure wall 1 s\n{compare.folder.resolve()}\n")
    digests = {sample["output_sha256"] for sample in compare.results()["samples"]}
    assert digests == {hashlib.sha256(expected).hexdigest()}


def test_a_command_gets_the_users_environment_and_locale(compare):
    mine = {"PATH": os.environ["PATH"], "ROOT": "a=b", "BUILD": "release", "python": "two\nlines", "scripts": "\udcff"}
    compare(*QUICK, "--", "cp", "--no-preserve=mode", "/proc/self/environ", "seen", env=mine)
    seen = dict(entry.split("=", 1) for entry in os.fsdecode((compare.folder / "seen").read_bytes()).split("\0")[:-1])
    assert mine.items() <= seen.items()
    assert set(seen) - set(mine) <= {"LD_PRELOAD", "COMPARE_PROBE_LOG", "PWD", "SHLVL", "_"}


def test_a_command_runs_one_copy_at_a_time(compare):
    compare(*QUICK, "--", "sh", "-c", "mkdir lock && sleep 0.1 && rmdir lock")
    assert {sample["exit_status"] for sample in compare.results()["samples"]} == {0}


def test_a_duet_runs_two_copies_on_the_last_allowed_core(compare):
    compare("--allocators", "jemalloc", "--runs", "1", "--duet", "--", "sh", "-c",
            "echo start $(grep Cpus_allowed_list /proc/self/status) >>log; sleep 0.5; echo end >>log")
    start = f"start Cpus_allowed_list: {max(os.sched_getaffinity(0))}"
    assert (compare.folder / "log").read_text().splitlines()[2:] == [start, start, "end", "end"] * 2


def test_a_terminal_gets_a_progress_bar_and_a_table(compare):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(compare.command(*QUICK, "--", "true"), stdout=theirs, stderr=theirs,
                               env={**os.environ, "TERM": "xterm", "LC_ALL": "C.UTF-8"})
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError):  # a terminal ends with an error
        while True:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert process.wait() == 0
    assert all(part in shown.decode() for part in ("━", "round 2 of 2", "─", "Peak RSS", "Verdict"))


def test_ctrl_c_ends_the_children_and_keeps_the_results(compare):
    # From the fourth run on it hangs, deaf to SIGTERM, with a child that has left its session.
    script = 'echo >>runs; [ $(wc -l <runs) -le 3 ] && exit; trap "" TERM; setsid sleep 300 & echo $$ $! >pids; wait'
    process = subprocess.Popen(compare.command(*QUICK, "--", "sh", "-c", script), cwd=compare.folder, text=True,
                               stdout=subprocess.PIPE)
    pids = compare.folder / "pids"
    while not (pids.exists() and pids.read_text()):
        assert process.poll() is None
        time.sleep(0.02)
    children = [psutil.Process(int(pid)) for pid in pids.read_text().split()]
    process.send_signal(signal.SIGINT)
    assert "Interrupted" in process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert all(not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children)
    assert compare.results()["interrupted"] and len(compare.results()["samples"]) == 3
    assert (compare.out / "report.html").exists()


def test_a_command_that_fails_everywhere_says_so_first_unless_that_is_expected(compare):
    failing = ("--", "sh", "-c", "echo >>runs; echo first >&2; echo last >&2; exit 3")
    shown = compare(*QUICK, *failing, status=1).stdout
    assert shown.startswith("The command failed, even on glibc: exited with status 3, not 0; it said: last.")
    assert "--expect-status" in shown and "Verdict" not in shown and (compare.folder / "runs").read_text() == "\n"
    assert "Verdict" in compare(*QUICK, "--overwrite", "--expect-status", "3", *failing).stdout


def test_piped_input_reaches_every_run_and_a_silent_pipe_is_not_waited_for(compare):
    compare(*QUICK, "--", "cat", input="piped")
    assert {sample["output_sha256"] for sample in compare.samples("glibc")} == {hashlib.sha256(b"piped").hexdigest()}
    silent, held = os.pipe()
    done = compare(*QUICK, "--overwrite", "--", "sh", "-c", f"echo late >/proc/{os.getpid()}/fd/{held}", stdin=silent)
    assert "--stdin - waits for it" in done.stderr and "No run got what was piped in" in done.stdout
    os.close(silent), os.close(held)


def test_memory_that_is_kept_after_a_peak_decides_the_verdict(compare):
    # Both reach the same peak, and only one gives it back.
    script = 'my $a = "x"; $a x= 6e7; undef $a if $ENV{GIVE}; select undef, undef, undef, 0.5'
    done = compare("--allocators", "giving=glibc+GIVE=1", "--runs", "3", "--no-control", "--", "perl", "-e", script)
    assert re.search(r"What it gains over glibc: .*% less settled RSS \(\d\.\d+ MiB against 6\d\.\d MiB\)",
                     done.stdout)
    assert "Leanest once settled: giving" in done.stdout


def test_earlier_results_are_replaced_only_when_asked(compare):
    compare.out.mkdir()
    (compare.out / "results.json").write_text("earlier")
    assert "--overwrite" in compare(*QUICK, "--", "touch", "ran", status=2).stderr
    assert (compare.out / "results.json").read_text() == "earlier" and not (compare.folder / "ran").exists()
    compare(*QUICK, "--overwrite", "--", "true")
    assert compare.results()["format_version"] == 1


@pytest.mark.parametrize("arguments, cause", [
    (["--runs", "0"], "'0' is not a whole number"),
    (["--timeout", "nan"], "not a number of seconds"),
    (["--suite", "huge"], "unknown suite 'huge'"),
    (["--alocators=glibc"], "unknown option --alocators=glibc; did you mean --allocators?"),
    (["--only", "cobol"], "no workload 'cobol'"),
    (["ls"], "put -- before the command"),
    (["--"], "no command follows"),
    (["--duet"], "--duet does not go with a suite"),
    (["--only", "jq", "--", "true"], "--only does not go with a command"),
    (["--", "no-such-program"], "command not found"),
    (["--", "sort big | uniq"], "-- sh -c 'sort big | uniq'"),
    (["--suite", "absent.ini"], "cannot read absent.ini"),
    (["--client", "true"], "--client needs the server's command"),
    (["--client", " ", "--", "true"], "--client: the command is empty"),
    (["--settle", "0", "--", "true"], "--settle needs --client"),
    (["--client", "true", "--settle", "-1", "--", "true"], "'-1' is not a number of seconds"),
    (["--client", "true", "--duration", "1", "--", "true"], "--client does not go with --duration"),
    (["--client", "true", "--duet", "--", "true"], "--duet does not go with --client"),
    (["--expect-status", "256", "--", "true"], "not an exit status"),
    (["--prepare", "true"], "--prepare does not go with a suite"),
    (["--", "/etc/passwd"], "not an executable file"),
    (["--stdin", "absent", "--", "true"], "cannot read --stdin absent"),
    (["--out", "/etc/passwd/x", "--", "true"], "cannot create the folder"),
    (["--out", "", "--", "true"], "--out: the path is empty"),
    (["--report", ""], "--report: the path is empty"),
    (["--allocators", "hoard"], "unknown allocator 'hoard'"),
    (["--allocators", ""], "unknown allocator ''"),
    (["--allocators", "jemalloc+MALLOC_CONF=tcache:false,narenas:1"], "write a comma in a value as \\,"),
    (["--allocators", "a=absent.so"], "absent.so"),
    (["--allocators", "jemalloc,jemalloc"], "'jemalloc' twice"),
    (["--allocators", "glibc=jemalloc"], "kept for plain glibc"),
    (["--report", "absent.json"], "cannot read absent.json"),
])
def test_bad_input_names_its_cause_and_leaves_nothing(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    try:
        status = cli.main(arguments)
    except SystemExit as stop:
        status = stop.code
    assert status == 2 and cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("descriptor", [1, 2])
@pytest.mark.parametrize("spoil", [os.close, lambda fd: os.dup2(os.open("/dev/full", os.O_WRONLY), fd)],
                         ids=["closed", "full"])
def test_a_broken_stream_costs_no_report(compare, descriptor, spoil):
    compare("--allocators", "mymalloc", "--runs", "1", "--", "true", preexec_fn=lambda: spoil(descriptor))
    assert compare.samples("mymalloc") and "mymalloc" in (compare.out / "report.md").read_text()


def test_a_script_whose_interpreter_is_missing_is_not_said_to_be_missing_itself(compare):
    (compare.folder / "script").write_bytes(b"#!/bin/sh\r\ntrue\r\n")
    (compare.folder / "script").chmod(0o755)
    assert "interpreter" in compare(*QUICK, "--", "./script", status=2).stderr


def test_an_allocator_may_carry_variables(tmp_path):
    library = tmp_path / "c++.so"
    library.touch()
    choices = allocators.parse(rf"a={library}+X=1,je=jemalloc+MALLOC_CONF=a:1\,b:2+Y=,glibc+Z=3")
    assert [(choice.name, choice.source, choice.environment) for choice in choices] == [
        ("glibc", "glibc", {}), ("a", str(library), {"X": "1"}),
        ("je", "jemalloc", {"MALLOC_CONF": "a:1,b:2", "Y": ""}), ("glibc+Z=3", "glibc", {"Z": "3"})]
