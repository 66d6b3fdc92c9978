"""mymalloc --pid with --profile and --leaks, and the profile of a process that is killed."""
import collections
import concurrent.futures
import json
import os
import re
import signal
import subprocess
import time

import pytest
from running import MIB, await_true

RATE = "--profile-rate=32K"


def held(report):
    """MiB by site."""
    sites = collections.Counter()
    for size, rest in re.findall(r"^ +([\d.]+) MiB .*?%(.*(?:\n {20}.*)*)", report, re.M):
        sites[re.search(r"hold_\w+|pass_through|$", rest)[0]] += float(size)
    return sites


@pytest.fixture
def request_word(library):
    def find(service):
        address = service.peek(service.symbol(library, "anchor_own") + 40)
        return lambda: service.peek(address)
    return find


@pytest.fixture
def sample(build, tmp_path):
    """Starts the command, and waits until it has asked."""
    commands = []

    def run(service):
        commands.append(subprocess.Popen([build / "mymalloc", "--pid", service.pid, "--profile=grew", RATE, "--for=1m"],
                                         cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        assert "sampling" in commands[-1].stderr.readline()
        return commands[-1]
    yield run
    for command in commands:
        command.kill()
        command.communicate()


def interrupt(command):
    command.send_signal(signal.SIGINT)
    out, errors = command.communicate(timeout=60)
    assert command.returncode == 0, errors
    return out


def test_sampling_reports_what_was_allocated_meanwhile_and_is_still_held(start, sample, request_word, subjects,
                                                                         tmp_path):
    service = start("obedient")

    def traces():
        return os.listdir(service.proc("fd")), re.findall("SigCgt.*|Threads.*", service.proc("status").read_text())
    before = traces()
    command = sample(service)
    service.order("g")
    assert before == traces() and "libunwind" not in service.proc("maps").read_text()
    report = interrupt(command)
    assert held(report) == pytest.approx({"hold_small": 10}, rel=0.3), report
    assert re.search(r"from obey at .*service\.c:\d+", report)
    service.order("p")
    assert request_word(service)() == 0
    pprof = subprocess.check_output(["google-pprof", "--text", subjects / "subject_service",
                                     tmp_path / f"grew.{service.pid}.heap"], text=True, stderr=subprocess.DEVNULL)
    assert float(re.search(r"Total: ([\d.]+) MB", pprof)[1]) == pytest.approx(10, rel=0.3)
    command = sample(service)
    service.order("t")
    again = held(interrupt(command))
    assert again["hold_large"] > 5 and "hold_small" not in again


def test_sampling_ends_though_the_command_is_killed(start, sample, request_word, mymalloc):
    service = start("obedient")
    word, command = request_word(service), sample(service)
    service.order("p")
    assert "another command is sampling" in mymalloc("--pid", service.pid, "--profile", status=125).stderr
    command.kill()
    assert word()
    await_true(lambda: service.order("p") or not word(), seconds=10)


def test_sampling_reads_no_neighbouring_stack_that_has_gone(start, sample):
    service = start("side_stacks")
    command = sample(service)
    service.order("pup")
    interrupt(command)
    service.finish()


def test_a_process_that_ends_meanwhile_leaves_what_it_held(start, sample, tmp_path):
    service = start("obedient")
    command = sample(service)
    service.order("g")
    profile = tmp_path / f"grew.{service.pid}.heap"
    await_true(lambda: profile.exists() and int(profile.read_text().split()[2][:-1]) > 240)
    service.finish()
    out, errors = command.communicate(timeout=60)
    assert "has ended" in errors and held(out)["hold_small"] > 5


def test_a_profiled_process_gives_all_that_it_holds_while_it_sleeps(start, mymalloc):
    service = start("obedient", flags=[RATE])
    service.order("g")
    assert held(mymalloc("--pid", service.pid, "--profile=now").stdout) == pytest.approx(
        {"hold_at_start": 30, "hold_small": 10}, rel=0.3)


def test_a_sandboxed_process_in_a_container_is_seen_from_the_host(start, sample, mymalloc, subjects, library, tmp_path):
    (tmp_path / "inside").mkdir()
    script = ('mount -t tmpfs none inside && cp "$0" "$1" inside && '
              f'LD_PRELOAD=$PWD/inside/{library.name} exec inside/subject_service "$2"')
    user = ["--map-root-user"] if os.geteuid() else []
    service = start("sandboxed", prefix=["unshare", *user, "--pid", "--mount", "--kill-child", "sh", "-c", script,
                                         library])
    service.pid = service.proc(f"task/{service.pid}/children").read_text().strip()
    assert re.search(r"NSpid:.*\s1\n(.*\n)*Seccomp:\s+2", service.proc("status").read_text())
    assert not list((tmp_path / "inside").iterdir())
    command = sample(service)
    service.order("g")
    assert held(interrupt(command))["hold_small"] > 5
    assert json.loads(mymalloc("--pid", service.pid, "--stats=json").stdout)["in_use"] > 10 * MIB
    service.order("p")
    service.finish()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_any_ending_leaves_a_recent_profile_without_a_handler(start, mymalloc, tmp_path, ending):
    service = start("obedient", flags=[RATE])
    assert int(re.search(r"SigCgt:\s+(\w+)", service.proc("status").read_text())[1], 16) & 0x7fffffff == 0
    service.order("g")
    time.sleep(2.1 if ending == signal.SIGKILL else 0)
    service.order("p")
    service.process.send_signal(ending)
    assert service.process.wait() == -ending
    sites = held(mymalloc("--report", f"mymalloc.{service.pid}.heap").stdout)
    assert sites["hold_at_start"] == 30 and (ending != signal.SIGKILL or sites["hold_small"] > 8)


def test_leaks_are_found_as_often_as_asked_and_as_at_exit(start, mymalloc, tmp_path):
    service = start("obedient", flags=["--leaks"])
    assert re.search(r": 0 bytes .* lost, .*\(30\.0 MiB\)", mymalloc("--pid", service.pid, "--leaks-status=3").stdout)
    for count in 10, 20:
        service.order("l")
        report = mymalloc("--pid", service.pid, "--leaks-status=3", status=3).stdout
        assert re.search(rf"\n{count}000 bytes .* in {count} blocks lost, {count} of them held by other lost blocks, "
                         r"from:\n +lose_pets at .*service\.c:\d+\n", report), report
    (tmp_path / "known").write_text("leak:^lose_pets$\n")
    assert "0 blocks lost" in mymalloc("--pid", service.pid, "--suppressions=known", "--leaks-status=3").stdout
    assert report.splitlines()[-1] in service.finish()[1]


def test_the_search_uses_the_suppressions_that_the_process_began_with(start, mymalloc, tmp_path):
    (tmp_path / "known").write_text("leak:service.c$\n")
    service = start("obedient", flags=["--suppressions=known"])
    service.order("l")
    assert "in 20 blocks suppressed" in mymalloc("--pid", service.pid, "--leaks-status=3").stdout


def test_a_suppression_sends_no_control_character_to_the_terminal(start, mymalloc, tmp_path):
    (tmp_path / "known").write_bytes("leak:service.c$\x9b2J\n".encode())
    service = start("obedient", flags=["--suppressions=known"])
    service.order("l")
    assert "leak:service.c$??2J\n" in mymalloc("--pid", service.pid, "--leaks").stdout


def test_the_search_does_not_wake_a_process_from_epoll(start, mymalloc):
    service = start("polling", flags=["--leaks"])
    await_true(lambda: "sleeping" in service.proc("status").read_text())
    mymalloc("--pid", service.pid, "--leaks-status=3")
    service.finish()


@pytest.mark.parametrize("peer", ["reader", "writer"])
def test_the_search_does_not_wake_a_thread_from_a_socket_with_a_time_limit(start, mymalloc, peer):
    service = start("waiting_for", peer, flags=["--leaks"])
    await_true(lambda: all("sleeping" in path.read_text() for path in service.proc("task").glob("*/status")))
    mymalloc("--pid", service.pid, "--leaks")
    service.finish()


@pytest.mark.parametrize("flags, job, count", [([], ["--profile-rate=4K", "--for=0.02"], 10),
                                               ([RATE], ["--profile"], 5), (["--leaks"], ["--leaks-status=3"], 15)])
def test_a_busy_forking_threaded_process_is_unharmed_by_many_looks(start, build, tmp_path, flags, job, count):
    """The long suite multiplies the counts by LOOKS."""
    service = start("busy", flags=flags)
    times = int(os.environ.get("LOOKS", 1))

    def look(arguments, repeats):
        for _ in range(repeats * times):
            done = subprocess.run([build / "mymalloc", "--pid", service.pid, *arguments], cwd=tmp_path, text=True,
                                  capture_output=True, env={"PATH": "/none"}, timeout=60)
            assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    with concurrent.futures.ThreadPoolExecutor() as pool:
        rest = pool.submit(look, job, count)
        stats = json.loads(look(["--stats=json"], 20 if flags else 200))
        assert re.search("churn|0 blocks lost", rest.result())
    assert 0 < stats["in_use"] < 200 * MIB and stats["threads"] >= 4
    assert int(service.finish()[0]) > 0
