"""A report never keeps a program from ending as it would have."""
import os
import subprocess
import time

import pytest


@pytest.fixture
def subject(subjects):
    return subjects / "subject_endings"


@pytest.mark.parametrize("flag, work", [("--stats", "resizing"), ("--profile", "dumping"),
                                        ("--profile-rate=1", "freeing"), ("--leaks", "freeing")])
def test_a_signal_handler_may_call_exit_at_any_moment(mymalloc, subject, flag, work):
    """It tries until the signal has come at a bad one."""
    for _ in range(50):
        if "a signal handler called exit" in mymalloc(flag, subject, f"interrupted_{work}", timeout=30).stderr:
            break


def test_statistics_do_not_abort_on_a_cache_that_is_half_changed(mymalloc, subject):
    assert "no statistics" in mymalloc("--stats", subject, "leaves_a_broken_list").stderr


def test_a_thread_that_sleeps_in_dlopen_does_not_hold_up_the_leak_report(mymalloc, subjects, subject):
    done = mymalloc("--leaks", subject, "exits_amid_dlopen", subjects / "libsubject_sleeper.so", timeout=30)
    assert "strdup (" in done.stderr


@pytest.mark.parametrize("flag, said", [("--profile", "File too large"), ("--leaks", "5 bytes in 1 block lost")])
def test_a_limit_on_file_sizes_does_not_kill_the_program(mymalloc, subject, tmp_path, flag, said):
    done = mymalloc(flag, subject, "may_write_no_files")
    assert done.stdout == "done" and said in done.stderr and not list(tmp_path.iterdir())


def test_the_programs_own_pending_signal_is_left_alone(mymalloc, subject):
    mymalloc("--profile", subject, "keeps_its_pending_signal")


def test_a_stderr_that_nobody_reads_does_not_kill_the_program(build, subject):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([build / "mymalloc", "--stats", subject, "prints"], stdout=subprocess.PIPE, stderr=writer)
    os.close(writer)
    assert (done.returncode, done.stdout) == (0, b"done")


def test_a_report_waits_for_room_in_a_non_blocking_stderr(build, subject):
    with subprocess.Popen([build / "mymalloc", "--stats", subject, "fills_stderr"], stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as program:
        assert program.stdout.read(4) == b"full"
        time.sleep(0.2)
        assert b"statistics of" in program.stderr.read()
