"""bench/cores, on an allocator whose counts are known."""
import subprocess

import pytest

SHORT = ("warm-up=200", "calls=400", "live=20")
NOTHING = dict.fromkeys(("locks", "own-writes", "link-writes", "locked-syscalls", "syscalls", "sleeps"), 0)


def run(program, *arguments, fault="none"):
    done = subprocess.run([program, *arguments], env={"FAULT": fault, "PATH": "/usr/bin:/bin"}, capture_output=True,
                          text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def faulty(build):
    def faulty(pattern, fault, *arguments):
        return run(build / "tests/cores/cores_faulty", pattern, "few=16", "many=16", "mixed=0", *SHORT, *arguments,
                   fault=fault)
    return faulty


def counts(table):
    names, row = (line.split()[3:] for line in table.splitlines())
    return dict(zip(names, map(float, row)))


@pytest.mark.parametrize("pattern, fault, expected", [
    ("alone", "none", {}),
    ("pairs", "none", {"link-writes": 500}),
    ("tables", "none", {"link-writes": 500}),
    ("alone", "own-lock", {"locks": 1000}),
    ("alone", "syscall", {"syscalls": 1000}),
    ("alone", "locked-syscall", {"locks": 1000, "syscalls": 1000, "locked-syscalls": 1000}),
])
def test_a_fault_raises_its_own_counters_and_no_others(faulty, pattern, fault, expected):
    assert counts(faulty(pattern, fault)) == NOTHING | expected


@pytest.mark.parametrize("fault", ["store", "atomic", "memset"])
def test_every_kind_of_write_to_a_shared_line_is_counted(faulty, fault):
    assert counts(faulty("alone", fault)) == NOTHING | {"own-writes": pytest.approx(990, abs=10)}


def test_threads_meet_in_a_lock_and_sleep_there(faulty):
    found = counts(faulty("alone", "one-lock"))
    assert found["locks"] == found["locked-syscalls"] == 1000 and found["own-writes"] > 0 and found["sleeps"] > 0


def test_the_hot_list_names_the_lock_the_line_the_code_and_the_call(faulty):
    listing = faulty("alone", "one-lock", "hot=3")
    assert "one_lock, " in listing and "futex under " in listing and " faulty.c:" in listing
    assert "commit_fault (faulty.c:" in faulty("alone", "store", "hot=1")


def test_mymalloc_gets_the_same_counts_in_every_run(build):
    first, second = (run(build / "bench/cores", "all", "many=8", *SHORT) for _ in range(2))
    assert first == second and len(first.splitlines()) == 13


@pytest.mark.parametrize("pattern, sizes", [("alone", "mixed=0"), ("pairs", "mixed=0"), ("pairs", "small=0"),
                                            ("tables", "small=0")])
def test_more_cores_do_not_double_the_locks_or_shared_writes_of_mymalloc(build, pattern, sizes):
    names, *rows = (line.split()[3:] for line in
                    run(build / "bench/cores", pattern, sizes, "many=16", "calls=10000").splitlines())
    few, many = (dict(zip(names, map(float, row))) for row in rows)
    assert 0 < many["locks"] <= 2 * few["locks"] and many["own-writes"] <= 2 * few["own-writes"] + 0.1
    assert sizes == "small=0" or many["locked-syscalls"] == 0
