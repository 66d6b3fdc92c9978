"""The patterns, on glibc, whose behaviour is known: each figure must follow the parameters."""
import subprocess

import pytest


@pytest.fixture
def run(build):
    def run(command, *wrapper, **environment):
        program, *arguments = command.split()
        return subprocess.run([*wrapper, build / "bench" / program, *arguments], env=environment, capture_output=True,
                              text=True)
    return run


def last_figure(done):
    assert done.returncode == 0, done.stderr
    return float(done.stdout.split()[-2])


# With huge pages off, so that the machine's setting does not round the figures up.
WITHOUT_HUGE_PAGES = ("/usr/bin/python3", "-c", "import ctypes, os, sys; ctypes.CDLL(None).prctl(41, 1, 0, 0, 0); "
                                                "os.execv(sys.argv[1], sys.argv[1:])")


@pytest.mark.parametrize("command, least_mib, most_mib", [
    ("connections count=100 size=100000 used=300", 0.5, 2),
    ("connections count=100 size=100000 used=100000", 19, 21),
    ("fiber-stacks count=100 used-kib=8 elsewhere-kib=64", 0.7, 3),
    ("fiber-stacks count=100 used-kib=200 elsewhere-kib=0", 19, 22),
    ("recycled-calloc live=4 mib=40 used-kib=2048 rounds=2", 8, 9),
    ("sparse-after-full live=2 mib=40 stride-kib=16 rounds=1", 20, 21),
    ("aligned mib=8 alignment=64 units=100", 8, 9),
    ("peak mib=8 keep-one-in=1 reserve-mib=256", 8, 9),
    ("mallopt-return live=4 mib=4 rounds=2", 0, 1),
    ("mallopt-return live=4 mib=4 rounds=2 threshold-kib=30000", 16, 17),
    ("relay live=1000 min=4000 max=4000 generations=2 count=10", 7.6, 12),
])
def test_resident_memory_is_what_the_pattern_uses(run, command, least_mib, most_mib):
    assert least_mib <= last_figure(run("memory " + command, *WITHOUT_HUGE_PAGES)) <= most_mib


def test_sleeping_threads_still_hold_their_caches_when_measured(run):
    command = "memory sleeping-threads threads=50 rounds=3"
    cached, uncached = (last_figure(run(command, *WITHOUT_HUGE_PAGES, GLIBC_TUNABLES=tunables))
                        for tunables in ("glibc.malloc.arena_max=100",
                                         "glibc.malloc.arena_max=1:glibc.malloc.tcache_count=0"))
    assert cached > uncached + 2


def test_shared_lines_are_counted_only_where_threads_share_a_heap(run):
    assert last_figure(run("memory shared-lines threads=8", MALLOC_ARENA_MAX="100")) == 0
    assert last_figure(run("memory shared-lines threads=8", LD_PRELOAD="libjemalloc.so.2",
                           MALLOC_CONF="narenas:1,tcache:false")) >= 6


def test_light_work_is_followed_by_a_second_figure(run):
    assert "figure resident-later " in run("memory peak mib=1 trickle=1").stdout


@pytest.mark.parametrize("command, cause", [("micro aligned alignment=48", "must be a power of two, not 48"),
                                            ("memory connections size=100 used=101", "from 1 to 100"),
                                            ("micro large-range touch=2", "from 0 to 1")])
def test_a_bad_parameter_names_its_cause(run, command, cause):
    done = run(command)
    assert done.returncode == 1 and cause in done.stderr


def test_the_touched_range_makes_its_blocks_resident(run):
    def peak_mib(touch):
        script = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); " \
                 "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024, 'MiB')"
        return last_figure(run(f"micro large-range live=2000 count=100 touch={touch}", *WITHOUT_HUGE_PAGES,
                               "/usr/bin/python3", "-c", script))

    assert peak_mib(0) < 30 and peak_mib(1) > 60
