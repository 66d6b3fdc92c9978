"""mymalloc --pid: statistics, --watch, and what it refuses."""
import contextlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys

import pytest
from running import MIB, await_true


@pytest.fixture
def stats(mymalloc):
    return lambda service: json.loads(mymalloc("--pid", service.pid, "--stats=json").stdout)


@pytest.fixture
def refusal(mymalloc):
    def run(*arguments, **options):
        done = mymalloc(*arguments, status=125, **options)
        assert done.stdout == "" and done.stderr.count("\n") == 1
        return done.stderr
    return run


@pytest.mark.parametrize("part, least, words", [("in_use", 55, "allocated and not freed"), ("free", 55, "for reuse"),
                                                ("fragmentation", 25, "in gaps"), ("other", 59, "not malloc's")])
def test_the_resident_memory_is_explained_alike_from_outside_and_at_exit(start, stats, part, least, words):
    service = start("mostly", part, flags=["--stats=json"], **({"MYMALLOC_RETAIN": "1G"} if part == "free" else {}))
    outside = stats(service)
    kernel = int(re.search(r"VmRSS:\s+(\d+)", service.proc("status").read_text())[1]) << 10
    at_exit = json.loads(service.finish()[1])
    assert outside.keys() == at_exit.keys() and outside["in_use"] == pytest.approx(at_exit["in_use"], abs=2 * MIB)
    for report in outside, at_exit:
        assert sum(report["rss_parts"].values()) == report["rss"] == pytest.approx(kernel, abs=2 * MIB)
        assert least * MIB < report["rss_parts"][part] < 63 * MIB and words in report["summary"]
        assert report["in_use"] >= 500 * MIB


def test_what_sleeping_threads_have_freed_is_in_their_caches(start, stats):
    report = stats(start("sleepers"))
    # Each has freed 4 KiB, but a cache's count lags by a few dozen calls.
    assert report["threads"] == 41 and 40 * 512 <= report["rss_parts"]["thread_caches"] <= 40 * 16384


def test_a_stopped_process_answers_and_stays_stopped(start, mymalloc):
    service = start("obedient")
    service.process.send_signal(signal.SIGSTOP)
    await_true(lambda: "(stopped)" in service.proc("status").read_text())
    text = mymalloc("--pid", service.pid).stdout
    assert re.search(r"held most +30\.0 MiB in 1 block", text)
    assert re.search(r"\nMost of the resident memory, \d\d%, is in blocks [^\n]*\.\n$", text)
    assert "(stopped)" in service.proc("status").read_text()


def test_the_sizes_in_a_vast_heap_are_estimated_and_say_so(start, stats):
    service = start("obedient")
    assert "bands_estimated" not in stats(service)
    service.order("v")
    report = stats(service)
    assert report["bands_estimated"] and report["bands"][0]["blocks"] == pytest.approx(8000, rel=0.1)


def test_a_process_whose_first_thread_has_ended_answers(start, stats):
    assert stats(start("without_first_thread"))["rss_parts"]["in_use"] == pytest.approx(30 * MIB, rel=0.05)


def test_promtool_accepts_the_metrics_whatever_the_name(start, mymalloc, subjects, tmp_path):
    program = tmp_path / os.fsdecode(b'a"\\\n\xff}')
    program.symlink_to(subjects / "subject_service")
    text = mymalloc("--pid", start("obedient", program=program).pid, "--stats=prometheus").stdout
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    assert int(re.search(r'^mymalloc_resident_bytes\{.*part="in_use"\} (\d+)$', text, re.M)[1]) // MIB == 30


@contextlib.contextmanager
def watching(build, service):
    """Gives the command once it has printed its first reading."""
    with subprocess.Popen([build / "mymalloc", "--pid", service.pid, "--watch"], stdout=subprocess.PIPE,
                          text=True) as watch:
        assert "trend" in [watch.stdout.readline() for _ in range(3)][1]
        yield watch


def test_watch_shows_the_trend_and_ends_with_the_process(start, build):
    service = start("obedient")
    with watching(build, service) as watch:
        service.order("t")
        while not re.search(r" 50\.\d MiB .* \+[\d.]+ MiB/s$", line := watch.stdout.readline()):
            assert line
        service.finish()
        assert re.search(r'grew by 2\d\.\d MiB. The part that changed most is "in use".*\n'
                         r'To see which code allocates it, use --profile\.\n.* has ended', watch.stdout.read())
    assert watch.returncode == 0


def test_watch_tells_of_growth_that_the_rss_hides(start, build):
    service = start("obedient")
    service.order("m")
    with watching(build, service) as watch:
        service.order("u")
        while not re.search(r" -[\d.]+ .iB/s$", line := watch.stdout.readline()):
            assert line
        assert watch.stdout.readline()  # the order may have been under way at the last
        service.finish()
        assert re.search(r'shrank by .*\nMeanwhile "in use" grew by ', watch.stdout.read())


def test_the_library_may_be_renamed_and_replaced_under_the_process(start, stats, library, tmp_path):
    copy = shutil.copy(library, tmp_path / "other.so")
    service = start("obedient", prefix=[], LD_PRELOAD=str(copy))
    copy.unlink()
    copy.write_text("a later release")
    assert stats(service)["in_use"] // MIB == 30


def test_each_obstacle_gets_one_line(start, refusal, library, subjects, tmp_path):
    assert "there is no process 2147483647" in refusal("--pid", "2147483647")
    assert "does not run on mymalloc" in refusal("--pid", start("obedient", prefix=[]).pid)
    old = shutil.copy(subjects / "libsubject_plugin.so", tmp_path / "libmymalloc.so.0")
    assert "from before --pid" in refusal("--pid", start("obedient", prefix=[], LD_PRELOAD=str(old)).pid)
    service = start("obedient")
    assert "not started with --leaks" in refusal("--pid", service.pid, "--leaks")
    assert "cannot write /none/x." in refusal("--pid", service.pid, "--profile=/none/x")
    assert "4K or more" in refusal("--pid", service.pid, "--profile-rate=1")
    service.poke(service.symbol(library, "anchor_own"), 99)
    assert "layout (version 99) this command does not know" in refusal("--pid", service.pid)
    service.process.kill()
    await_true(lambda: "zombie" in service.proc("status").read_text())
    assert "has ended" in refusal("--pid", service.pid)


def test_without_the_rights_of_a_debugger_the_cure_is_named(refusal, build, library):
    script = "import ctypes, sys; ctypes.CDLL(None).prctl(4, 0); print(flush=True); sys.stdin.read()"  # not dumpable
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          env={"LD_PRELOAD": str(library)}) as process:
        process.stdout.readline()
        drop = [] if os.geteuid() else ["--bounding-set=-sys_ptrace"]
        line = refusal(*drop, build / "mymalloc", "--pid", str(process.pid), command="setpriv")
    assert re.search(r"no permission to look into .*(sudo|CAP_SYS_PTRACE)", line)


@pytest.mark.parametrize("arguments, words", [
    ("--pid x", "number of one process"), ("--pid 0", "number of one process"), ("--pid 7 ls", "runs no program"),
    ("--pid 7 --watch --leaks", "at a time"), ("--pid 7 --for 3", "--for goes with"), ("--watch ls", "with --pid"),
    ("--pid 7 --profile --for nan", "a time such as"), ("--pid 7 --stats=xml", "text, json or prometheus"),
    ("--pid 7 --profile grew", "--profile=NAME"), ("--pid 7 --html a", "then run mymalloc --report"),
    ("--policy best --pid 7", "--policy does not go with --pid")])
def test_bad_flags_are_refused_before_any_process_is_opened(refusal, arguments, words):
    assert words in refusal(*arguments.replace("7", "2147483647").split())


def test_damaged_tables_neither_crash_nor_hang_the_command(start, build, library, tmp_path):
    service = start("obedient", flags=["--leaks"])
    service.order("l")
    anchor, layout, ledger = (service.symbol(library, name) for name in ("anchor_own", "layout_own", "ledger"))
    site = service.peek(ledger + 16)
    words = [start + 8 * index for start, count in [(anchor, 18), (layout, 28), (ledger, 6), (site, 14)]
             for index in range(count)]
    chance, statuses = random.Random(1), set()
    for address in words if os.environ.get("LOOKS") else words[::3]:
        old = service.peek(address)
        service.poke(address, chance.choice([0, 1, (1 << 64) - 1, address, site, old + 8, old ^ 1 << 36]) % (1 << 64))
        for job in ["--stats"], chance.choice([["--leaks"], ["--profile", "--for=0.01"]]):
            done = subprocess.run([build / "mymalloc", "--pid", service.pid, *job], cwd=tmp_path, timeout=60,
                                  capture_output=True, env={"PATH": "/none"})
            statuses.add(done.returncode)
        service.poke(address, old)
    assert statuses == {0, 125}


def test_tables_that_repeat_a_heap_do_not_fill_the_memory_of_the_command(start, build, library):
    service = start("obedient", flags=["--leaks"])
    roster = service.symbol(library, "arenas_roster")
    arena = service.peek(service.peek(roster))
    areas = re.findall(r"^(\w+)-(\w+) rw", service.proc("maps").read_text(), re.M)
    table = next(int(low, 16) for low, high in areas if int(high, 16) - int(low, 16) >= 30 * MIB) + 15 * MIB
    count = 1 << 16
    service.order("g")
    service.poke(table, *[arena] * count)
    service.poke(roster, table, count)
    done = subprocess.run(["prlimit", f"--as={1024 * MIB}", build / "mymalloc", "--pid", service.pid, "--leaks"],
                          capture_output=True, text=True, timeout=60)
    assert done.returncode == 125 and "damaged" in done.stderr, done.stderr
