"""MYMALLOC_STATS, and the live calls."""
import json
import re

import pytest

MIB = 1 << 20


def test_the_json_describes_a_known_heap(mymalloc, subjects):
    stats = json.loads(mymalloc("--stats=json", subjects / "subject_stats", "known_heap").stderr)
    assert (stats["format"], stats["version"], stats["program"]) == ("mymalloc-stats", 1, "subject_stats")
    assert stats["in_use"] == pytest.approx(20 * MIB + 14.8e6, rel=0.01)
    assert stats["peak"] == pytest.approx(100e6, rel=0.02)
    assert stats["returned"] + stats["dirty"] == pytest.approx(85e6, rel=0.1)
    assert stats["mapped"] >= stats["in_use"] + stats["dirty"]
    assert stats["threads"] == 3
    for band, (size, blocks) in zip(stats["bands"], [(20 * MIB, 1), (100000, 100), (48, 100000)]):
        assert band["min_size"] <= size <= band["max_size"]
        assert (band["blocks"], band["bytes"]) == pytest.approx((blocks, blocks * size), rel=0.01)
    assert len(stats["bands"]) >= 3


def test_the_summary_is_in_human_units(mymalloc, subjects):
    text = mymalloc("--stats", subjects / "subject_stats", "known_heap").stderr
    assert re.search(r"in use +34\.\d MiB\n +peak +9\d\.\d MiB\n +mapped .*\n +dirty .*\n +returned .*\n"
                     r" +fragmentation +\d+%\n +threads +3\n +held most +20\.0 MiB in 1 block of", text), text


def test_the_summary_appears_though_the_program_closes_stderr(mymalloc):
    assert "statistics of ls" in mymalloc("--stats", "ls").stderr
    assert "statistics of perl" in mymalloc("--stats", "perl", "-MPOSIX", "-e", "POSIX::close(2)").stderr


def test_any_name_stays_text(mymalloc):
    done = mymalloc("--stats=json", "bash", "-c", 'exec -a "$0" true', 'a"\\\n%s')
    assert json.loads(done.stderr)["program"] == 'a"\\\n%s'


@pytest.mark.parametrize("scenario", ["live_figures", "other_struct_sizes"])
def test_the_live_calls_follow_the_heap_for_callers_of_any_age(mymalloc, subjects, scenario):
    assert mymalloc(subjects / "subject_stats", scenario).stderr == ""


def test_a_daemon_does_not_keep_our_copy_of_stderr_open(mymalloc, subjects, tmp_path):
    (tmp_path / "alive").touch()
    try:
        done = mymalloc("--stats", subjects / "subject_stats", "daemon_child", "alive", timeout=30)
    finally:
        (tmp_path / "alive").unlink()
    assert done.stderr.count("statistics of") == 1


def test_with_everything_off_there_is_no_descriptor_and_no_libunwind(mymalloc):
    assert mymalloc("ls", "/proc/self/fd").stdout.split() == ["0", "1", "2", "3"]
    maps = mymalloc("cat", "/proc/self/maps").stdout
    assert "libmymalloc" in maps and "libunwind" not in maps
