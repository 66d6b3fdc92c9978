"""The leak report, with valgrind as the judge."""
import os
import re
import subprocess
from pathlib import Path

import pytest

MIB = 1 << 20


def groups(report):
    """For each stack: bytes, blocks, and its lines."""
    found = re.findall(r"^(\d+) bytes?.* in (\d+) blocks? lost.*, from:\n((?:    .*\n)+)", report, re.MULTILINE)
    return [(int(size), int(blocks), [line.strip() for line in lines.splitlines()]) for size, blocks, lines in found]


def summary(report):
    """Bytes and blocks lost, then bytes and blocks reachable."""
    [line] = re.findall(r"leak summary of .*", report)
    return [(int(size), int(blocks)) for size, blocks in re.findall(r"(\d+) bytes?[^,]* in (\d+) block", line)]


def lost_under_valgrind(command, folder):
    """At its usual low addresses, plain numbers would pass for pointers into large blocks."""
    report = subprocess.run(["valgrind", "--undef-value-errors=no", "--run-libc-freeres=no", "--fair-sched=yes",
                             "--read-inline-info=no", "--aspace-minaddr=0x100000000", *command],
                            capture_output=True, text=True, check=True, cwd=folder,
                            env={"PATH": os.environ["PATH"]}, stdin=subprocess.DEVNULL).stderr.replace(",", "")
    assert "HEAP SUMMARY" in report
    found = re.findall(r"(?:definitely|indirectly) lost: (\d+) bytes in (\d+) blocks", report)
    return sum(int(size) for size, _ in found), sum(int(blocks) for _, blocks in found)


@pytest.fixture
def subject(subjects):
    return subjects / "subject_leaks"


@pytest.mark.parametrize("policy", ["segregated", "best", "first", "bump"])
def test_planted_leaks_are_listed_largest_first_and_nothing_else_is(mymalloc, subject, policy):
    done = mymalloc("--leaks", "--policy", policy, subject, "planted")
    assert summary(done.stderr)[0] == (3 * MIB + 3000 + 1000 + 501 + 300 + 128 + 104 + 102 + 101, 16)
    assert summary(done.stderr)[1][0] > 9 * MIB
    sizes = [size for size, _, _ in groups(done.stderr)]
    assert sizes == sorted(sizes, reverse=True) and sum(sizes) == summary(done.stderr)[0][0]
    assert "300 bytes in 1 block lost, 1 of them held by other lost blocks" in done.stderr
    assert "501 bytes in 1 block lost, from" in done.stderr


def test_a_stack_names_static_functions_with_file_and_line(mymalloc, subject):
    source = Path(__file__).with_name("leaks.c")
    line = 1 + source.read_text().split("the line of lose_plain")[0].count("\n")
    [(_, blocks, frames)] = [group for group in groups(mymalloc("--leaks", subject, "planted").stderr)
                             if group[2][0].startswith("lose_plain")]
    assert blocks == 3 and re.fullmatch(rf"lose_plain at .*/leaks\.c:{line}", frames[0])
    assert [frame.split()[0] for frame in frames] == ["lose_plain", "planted", "main"]


def test_without_addr2line_it_gives_offsets_and_says_what_to_install(mymalloc, subject):
    report = mymalloc("--leaks", subject, "planted", PATH="/nonexistent").stderr
    assert re.search(r"\(.*/subject_leaks\+0x[0-9a-f]+\)", groups(report)[0][2][0]) and "binutils" in report


@pytest.mark.parametrize("style", ["gnu", "sysv"])
def test_without_addr2line_exported_functions_still_have_names(mymalloc, subjects, subject, style):
    report = mymalloc("--leaks", subject, "loses_in_plugin", subjects / f"libsubject_{style}.so", PATH="/none").stderr
    assert [frame.split()[0] for frame in groups(report)[0][2][:2]] == ["plugin_allocate", "??"]


def test_a_program_is_named_whatever_its_path_holds(mymalloc, subject, tmp_path):
    copy = tmp_path / "a b; $(touch x) '"
    copy.write_bytes(subject.read_bytes())
    copy.chmod(0o755)
    assert "lose_cycle at " in mymalloc("--leaks", copy, "planted").stderr
    assert list(tmp_path.iterdir()) == [copy]


@pytest.mark.parametrize("arguments", [[], ["with signal stacks"]])
def test_threads_keep_blocks_by_stack_tls_and_register_until_they_end(mymalloc, subject, arguments):
    report = mymalloc("--leaks", subject, "threads", *arguments).stderr
    assert [(size, frames[0].split()[0]) for size, _, frames in groups(report)] == [(704, "lose_in_thread")]
    assert "would not stop" not in report


@pytest.mark.parametrize("arguments", [[], ["with a signal stack"]])
@pytest.mark.parametrize("place, lost", [("dead_stack", (1000, 1)), ("leaf_frame", (0, 0)),
                                         ("general_register", (0, 0)), ("vector_register", (0, 0)),
                                         ("widest_register", (0, 0))])
def test_a_stopped_thread_holds_what_it_can_still_use_and_no_more(mymalloc, subjects, place, lost, arguments):
    assert summary(mymalloc("--leaks", subjects / "subject_stopped", place, *arguments).stderr)[0] == lost


@pytest.mark.parametrize("arguments", [[], ["with a guard"]])
def test_of_a_mapping_with_stacks_and_data_only_the_dead_frames_are_left_out(mymalloc, subject, arguments):
    assert summary(mymalloc("--leaks", subject, "stacks_amid_data", *arguments).stderr)[0] == (2 * 904, 2)


def test_the_frames_below_a_stack_that_is_a_local_array_are_live(mymalloc, subject):
    assert summary(mymalloc("--leaks", subject, "stack_within_the_main_one").stderr)[0] == (904, 1)


@pytest.mark.parametrize("scenario", ["exits_amid_work"] * 5 + ["exits_with_locals", "awkward_mappings"])
def test_a_program_that_loses_nothing_passes(mymalloc, subject, scenario):
    report = mymalloc("--leaks-status=9", subject, scenario).stderr
    lost, reachable = summary(report)
    assert lost == (0, 0) and reachable[0] > 800 and report.count("\n") == 1


def test_the_search_does_not_wait_for_a_worker_of_io_uring(mymalloc, subject):
    done = mymalloc("--leaks", subject, "kernel_worker")
    if done.stdout == "refused":
        pytest.skip("io_uring is not allowed here")
    assert "would not stop" not in done.stderr


def test_shared_memory_is_searched_only_where_it_was_written(mymalloc, subject):
    with open(os.memfd_create("sparse")) as memory:
        mymalloc("--leaks-status=9", subject, "sparse_shared_memory", f"/proc/{os.getpid()}/fd/{memory.fileno()}")
        assert 0 < os.fstat(memory.fileno()).st_blocks * 512 <= 2 * MIB


def test_the_failing_status_replaces_only_success_and_output_is_still_flushed(mymalloc, subject):
    assert mymalloc(subject, "planted", status=9, MYMALLOC_LEAKS_STATUS="9").stdout == "done"
    assert summary(mymalloc("--leaks-status=9", subject, "leaks_and_fails", status=3).stderr)[0] == (3000, 3)


def test_a_damaged_heap_is_named_and_fails_the_check(mymalloc, subject):
    assert "the heap is damaged: a header" in mymalloc("--leaks-status=9", subject, "overruns", status=9).stderr


def test_valgrind_agrees_on_the_planted_leaks(mymalloc, subject, tmp_path):
    command = [subject, "planted"]
    assert summary(mymalloc("--leaks", *command).stderr)[0] == lost_under_valgrind(command, tmp_path)


@pytest.mark.parametrize("command, leaks", [
    (["perl", "-e", "my %h = map { $_ => [$_] } 1..1000"], True),
    (["git", "hash-object", "--stdin"], False),
    (["sqlite3", ":memory:", "create table t(a); insert into t values (1); select * from t"], False)])
def test_real_programs_lose_no_more_than_valgrind_says(mymalloc, tmp_path, command, leaks):
    (size, blocks), _ = summary(mymalloc("--leaks", *command).stderr)
    judged_size, judged_blocks = lost_under_valgrind(command, tmp_path)
    assert size <= judged_size and blocks <= judged_blocks
    assert (blocks > 0) == leaks
