"""Comparing allocators on servers, from the command line and from the user's own suite."""
import os
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from comparison import results, verdict
from comparison.analysis import Analysis

SCRIPT = f"/usr/bin/python3 -S {Path(__file__).with_name('server.py')}"
SERVE, ASK = f"{SCRIPT} serve {{port}}", f"{SCRIPT} ask {{port}}"
ONCE = ("--allocators", "glibc", "--runs", "1", "--no-control")


def marked(compare):
    """An environment by which everything that a comparison started can be found."""
    return {**os.environ, "STARTED_IN": str(compare.folder)}


def survivors(compare):
    return [process.info["cmdline"] for process in psutil.process_iter(["environ", "cmdline"])
            if (process.info["environ"] or {}).get("STARTED_IN") == str(compare.folder)]


def write_suite(compare, head, entries):
    (compare.folder / "mine.ini").write_text(
        f"[suite]\n{head}\n" + "".join(f"[{name}]\n{text}\n" for name, text in entries.items()))
    return "--suite", "mine.ini"


def measured(compare, allocator):
    return [sample for sample in compare.samples(allocator) if sample["round"] is not None]


def test_redis_behind_a_wrapper_really_runs_on_each_allocator_and_its_client_on_none(compare):
    done = compare("--allocators", "glibc-tuned,jemalloc-tuned", "--runs", "1", "--no-control", "--settle", "0.3",
                   "--client", "redis-cli -p {port} info memory >>info; redis-cli -p {port} memory malloc-stats "
                   '| grep -c "opt.background_thread: true" >>tuned; echo "[$LD_PRELOAD$MALLOC_CONF]" >>preloads',
                   "--", "sh", "-c", 'redis-server --bind 127.0.0.1 --port {port} --save ""; true', env=marked(compare))
    assert "normally gets its malloc from" in done.stdout and "did not run on" not in done.stdout
    # By its own count jemalloc holds Redis's data in the first, unmeasured run and in its own, and in no other.
    held = [int(line.split(":")[1]) for line in (compare.folder / "info").read_text().split()
            if line.startswith("allocator_allocated:")]
    assert [size > 500_000 for size in held] == [True, False, False, True]
    assert (compare.folder / "tuned").read_text().split() == ["0", "0", "0", "1"]
    assert set((compare.folder / "preloads").read_text().split()) == {"[]"}
    assert compare.results()["allocators"][1]["environment"] == {"MALLOC_ARENA_MAX": "2"}
    assert not survivors(compare)


def test_a_server_is_prepared_awaited_loaded_rested_and_ended_cleanly(compare):
    # With no {port}, and behind a wrapper that dies at once while the server still tidies up.
    compare(*ONCE, "--prepare", "rm -f socket; echo prepare >>log", "--settle", "0.7",
            "--client", f"{SCRIPT} ask socket peak && echo client >>log", "--trickle", "echo trickle >>log",
            "--", "sh", "-c", f"{SCRIPT} serve socket slow tidy; true")
    assert (compare.folder / "log").read_text().split() == ["prepare", "client"] * 2 + ["trickle"]
    assert (compare.folder / "tidied").read_text() == "xx"
    (sample,) = measured(compare, "glibc")
    figures = {name: figure["value"] for name, figure in sample["figures"].items()}
    assert set(figures) == {"cpu", "client-time", "peak-rss", "mean-rss", "settled-rss", "faults"}
    assert figures["mean-rss"] < figures["peak-rss"] and figures["peak-rss"] > 57
    assert figures["client-time"] < sample["rss_trace"][-1][0] - 0.7


def test_a_duration_ends_a_program_and_preparing_is_not_counted(compare):
    compare(*ONCE, "--duration", "0.3", "--prepare", "perl -e '1 while (times)[0] < 0.3'; touch {scratch}/ready", "--",
            "sh", "-c", "rm {scratch}/ready && date +%N && sleep 300", env=marked(compare))
    (sample,) = measured(compare, "glibc")
    assert sample["figures"]["cpu"]["value"] < 0.2 and "wall" not in sample["figures"]
    assert not survivors(compare)


FAILURES = {
    "silent": ("command = sleep 300\nclient = true {port}", "did not answer in 2 s: nothing took a connection"),
    "unready": (f"command = {SERVE}\nclient = true\nready = false", "the ready command never succeeded"),
    "stillborn": ("command = sh -c 'echo bad setting; exit 3'\nclient = true",
                  "the server exited with status 3 before it answered; it said: bad setting"),
    "daemon": ("command = setsid -f sleep 300\nclient = true", "must stay in the foreground"),
    "dies": (f"command = {SERVE}\nclient = {ASK} die",
             "the server exited with status 1 while the client ran; it said: out of luck"),
    "deaf": (f"command = {SERVE} deaf\nclient = true", "the server ignored SIGTERM for 2 s, and was killed"),
    "fragile": (f"command = {SERVE} fragile\nclient = true", "signal 6 (Aborted) as it shut down"),
    "client": (f"command = {SERVE}\nclient = sh -c 'echo refused >&2; exit 4'",
               "the client exited with status 4; it said: refused"),
    "trickle": (f"command = {SERVE}\nclient = true\nsettle = 9\ntrickle = false", "the trickle exited with status 1"),
    "dies-resting": (f"command = {SERVE}\nclient = true\nsettle = 9\ntrickle = {ASK} die", "1 while it rested"),
    "leaves": (f"command = {SERVE}\nclient = true\nclient-stays = yes", "should have printed 'quiet' and stayed"),
    "prepare": ("command = true\nprepare = false", "the prepare command exited with status 1"),
    "setup": ("command = true\nsetup = false", "the setup command exited with status 1"),
    "brief": ("command = false\nduration = 9", "exited with status 1 before its 9 s were over"),
}


def test_each_way_that_a_server_fails_names_its_cause_and_leaves_nothing_running(compare):
    suite = write_suite(compare, "", {name: text for name, (text, _) in FAILURES.items()})
    lines = compare(*suite, *ONCE, "--timeout", "2", status=1, env=marked(compare)).stdout.splitlines()
    assert lines[len(FAILURES)] == "Nothing was compared."
    for line, (name, (_, cause)) in zip(lines, FAILURES.items()):
        assert line.startswith(f"Cannot compare {name}, ") and cause in line
    assert not survivors(compare)


def test_a_users_suite_runs_bursts_in_turns_while_other_servers_rest(compare):
    (compare.folder / "burst").write_text(f"""
        mkdir "$1/lock" && {SCRIPT} ask "$2" peak && rmdir "$1/lock" || exit
        echo burst >>"$1/log"; echo figure answers 1 n; echo quiet
        trap 'echo end >>"$1/log"' TERM; sleep 300 & wait""")
    suite = write_suite(compare, "title = Mine\noverlap = yes\nallocators = mymalloc", {
        "plain": "setup = sh -c 'echo once >>seed'\nprepare = cp {shared}/seed .\n"
                 "command = sh -c 'echo more >>seed; cat {scratch}/seed {shared}/seed; exit 5'\nexpect-status = 5",
        "server": f"command = {SERVE}\nclient = sh {{here}}/burst {{here}} {{port}}\nclient-stays = yes\nsettle = 3"})
    done = compare(*suite, "--runs", "1", "--no-control", env=marked(compare))
    assert (compare.folder / "log").read_text().split() == ["burst", "end", "burst", "burst", "end", "end"]
    for name, library in (("glibc", "libc.so"), ("mymalloc", "libmymalloc")):
        plain, server = measured(compare, name)
        assert library in plain["served_by"] and library in server["served_by"]
        assert server["figures"]["client-time"]["value"] < server["rss_trace"][-1][0] - 2.9
        assert server["figures"]["answers"]["value"] == 1
    assert "varies" not in done.stdout and "Settled RSS" in done.stdout and not survivors(compare)
    assert "client time" in "".join(verdict.findings(Analysis(results.load(compare.out / "results.json"))))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_running_after_an_interruption(compare, number):
    # One server rests with its trickle, another is loaded, and each has a child that left its session.
    suite = write_suite(compare, "overlap = yes", {"server": f"""
command = sh -c 'setsid sleep 300 & {SERVE}'
client = sh -c 'echo >>{{here}}/runs; [ $(wc -l <{{here}}/runs) -lt 3 ] || {{ touch {{here}}/loaded; sleep 300; }}'
trickle = sh -c 'touch {{here}}/resting; sleep 300'
settle = 300"""})
    process = subprocess.Popen(compare.command(*suite, "--allocators", "glibc"), cwd=compare.folder,
                               env={**marked(compare), "TMPDIR": str(compare.folder)}, stdout=subprocess.DEVNULL)
    while not all((compare.folder / name).exists() for name in ("loaded", "resting")):
        assert process.poll() is None
        time.sleep(0.02)
    assert survivors(compare).count(["sleep", "300"]) >= 2
    process.send_signal(number)
    assert process.wait(timeout=60) == (130 if number == signal.SIGINT else -number)
    deadline = time.monotonic() + (10 if number == signal.SIGKILL else 0)
    while survivors(compare):
        assert time.monotonic() < deadline
