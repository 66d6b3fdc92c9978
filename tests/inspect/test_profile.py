"""The heap profiler, read by the real pprof and jeprof."""
import errno
import re
import signal
import subprocess
from pathlib import Path

import pytest

MIB = 1 << 20
STORED = Path(__file__).with_name("profile-v1.heap")


def pprof(program, profile, *flags, tool="google-pprof"):
    return subprocess.run([tool, *flags, program, profile], check=True, capture_output=True, text=True).stdout


def held(program, profile, *flags, **options):
    """MiB that each function holds itself."""
    rows = [line.split() for line in pprof(program, profile, "--text", *flags, **options).splitlines()]
    return {row[5]: float(row[0]) for row in rows if len(row) > 5 and float(row[0])}


def final(folder):
    return sorted(path for path in folder.glob("*.heap") if not path.name.endswith(".peak.heap"))


def stacks(profile):
    """For each line: blocks, bytes, and the addresses."""
    lines = re.findall(r"^(\d+): (\d+) \[\d+: \d+\] @((?: 0x[0-9a-f]+)+)$", profile.read_text(), re.MULTILINE)
    return [(int(blocks), int(size), frames.split()) for blocks, size, frames in lines]


def large(profile):
    return sorted(size // MIB for _, size, _ in stacks(profile) if size >= 10 * MIB)


@pytest.fixture
def subject(subjects):
    return subjects / "subject_profile"


@pytest.fixture
def quick(subject):
    def without_libraries(profile):
        """Most of pprof's time goes on the symbols of libc."""
        lines = profile.read_text().splitlines(keepends=True)
        copy = profile.with_suffix(".quick")
        copy.write_text("".join(line for line in lines if ".so" not in line))
        return subject, copy
    return without_libraries


@pytest.mark.parametrize("tool", ["google-pprof", "jeprof"])
def test_pprof_estimates_what_each_site_holds(mymalloc, subject, tmp_path, tool):
    # 3,200 samples for each site: 15% is eight standard deviations.
    mymalloc("--profile-rate=16K", subject, "many_sites")
    sites = held(subject, *final(tmp_path), tool=tool)
    kinds = ("small", "medium", "huge", "zeroed", "aligned", "resized", "mixed")
    assert sites == pytest.approx({f"hold_{kind}": 50 for kind in kinds}, rel=0.15)


def test_what_was_freed_still_counts_as_allocated(mymalloc, subject, quick, tmp_path):
    mymalloc("--profile", subject, "many_sites")
    assert "@ heap_v2/524288\n" in final(tmp_path)[0].read_text()
    assert held(*quick(*final(tmp_path)), "--alloc_space")["churn"] == pytest.approx(200000 * 2640 / MIB, rel=0.25)


def test_the_peak_has_a_file_of_its_own_where_the_program_began(mymalloc, subject, quick, tmp_path):
    mymalloc(subject, "peak_then_less", MYMALLOC_PROFILE="a %s b", MYMALLOC_PROFILE_RATE="16K")
    at_exit, peak = sorted(tmp_path.iterdir())
    assert re.fullmatch(r"a %s b\.\d+\.heap", at_exit.name) and peak.name == at_exit.stem + ".peak.heap"
    assert held(*quick(peak)) == {"passing_peak": 200}
    assert held(*quick(at_exit)) == {"hold_huge": 50}


def test_a_killed_process_leaves_its_peak(mymalloc, subject, quick, tmp_path):
    mymalloc("--profile-rate=16K", subject, "killed", status=-signal.SIGKILL)
    [peak] = tmp_path.glob("*.peak.heap")
    sites = held(*quick(peak))
    assert sites["hold_huge"] == 50 and 30 < sites["hold_medium"] < 58


def test_a_forked_child_writes_its_own_files(mymalloc, subject, quick, tmp_path):
    mymalloc("--profile-rate=16K", subject, "forks")
    assert len(list(tmp_path.iterdir())) == 4
    assert sorted(sorted(held(*quick(path))) for path in final(tmp_path)) == [["hold_huge"],
                                                                              ["hold_huge", "hold_medium"]]


def test_a_dump_replaces_the_file_in_one_step(mymalloc, subject, tmp_path):
    (tmp_path / "now").write_text("old")
    with open(tmp_path / "now") as reader:
        mymalloc("--profile-rate=16K", subject, "dumps", "now")
        assert reader.read() == "old"
    assert large(tmp_path / "now") == [50]


def test_a_dump_that_cannot_be_made_says_why_and_harms_nothing(mymalloc, subject, tmp_path):
    (tmp_path / "link").symlink_to("elsewhere")
    mymalloc(subject, "dumps", "now", status=errno.ENOTSUP)
    for path, error in (("no/such", errno.ENOENT), ("link", errno.EEXIST), (".", errno.EISDIR),
                        ("x" * 5000, errno.ENAMETOOLONG)):
        mymalloc("--profile", subject, "dumps", path, status=error)
    assert (tmp_path / "link").is_symlink() and not list(tmp_path.glob("*.tmp"))


def test_a_prefix_that_cannot_be_written_is_reported_at_the_start(mymalloc):
    done = mymalloc("sh", "-c", "echo ran >&2", MYMALLOC_PROFILE="no/such")
    assert done.stderr == ("mymalloc: not profiling: cannot write files with the prefix no/such: "
                           "No such file or directory\nran\n")


@pytest.fixture
def no_libunwind(tmp_path):
    for machine in ("x86_64", "aarch64"):
        (tmp_path / f"libunwind-{machine}.so.8").touch()
    return {"LD_LIBRARY_PATH": str(tmp_path)}


def test_a_failure_to_load_libunwind_leaves_no_error_and_takes_no_lock_of_the_locale(mymalloc, subject, no_libunwind):
    mymalloc("--profile", subject, "begins_in_setlocale", timeout=10, **no_libunwind)


def test_without_libunwind_one_line_says_so_and_the_caller_is_still_known(mymalloc, subject, quick, tmp_path,
                                                                          no_libunwind):
    done = mymalloc(subject, "peak_then_less", MYMALLOC_PROFILE_RATE="16K", MYMALLOC_PROFILE="1", **no_libunwind)
    assert ["install libunwind8" in line for line in done.stderr.splitlines() if ".heap" not in line] == [True]
    assert held(*quick(*final(tmp_path))) == {"hold_huge": 50}


def test_libunwind_is_loaded_after_the_programs_dlopen_but_before_its_first_thread(mymalloc, subject):
    log = mymalloc("--profile", subject, "begins_in_dlopen", LD_DEBUG="files").stderr
    assert re.findall(r"calling init: .*/(libm|libunwind)\.so", log) == ["libm", "libunwind"]


def test_a_failed_realloc_keeps_its_record(mymalloc, subject, tmp_path):
    mymalloc("--profile", subject, "failed_resize")
    assert large(*final(tmp_path)) == [50]


def test_stacks_pass_signal_frames_and_realigned_frames_on_their_way_to_a_flame_graph(mymalloc, subject, quick,
                                                                                      tmp_path):
    mymalloc("--profile", subject, "odd_frames")
    folded = pprof(*quick(*final(tmp_path)), "--collapsed")
    assert re.search(r"main[^;]*;odd_frames[^;]*;realigned.*;handler\S* 52428800$", folded, re.MULTILINE), folded


def test_code_without_tables_is_followed_by_frame_pointer_in_any_thread(mymalloc, subject, tmp_path):
    mymalloc("--profile", subject, "untabled_frames")
    assert [len(frames) > 2 for _, size, frames in stacks(*final(tmp_path)) if size > MIB] == [True, True]


def test_junk_in_place_of_a_frame_only_ends_the_stack(mymalloc, subject, tmp_path):
    mymalloc("--profile", subject, "junk_frames")
    assert [(blocks, len(frames)) for blocks, size, frames in stacks(*final(tmp_path)) if size > MIB] == [(6, 1)]


@pytest.mark.parametrize("flags", [["--profile-rate=4K"], ["--profile", "--leaks"]])
def test_it_survives_exceptions_dlopen_and_fork_in_other_threads(mymalloc, subjects, tmp_path, flags):
    mymalloc(*flags, subjects / "subject_hazards", "busy_threads", subjects / "libsubject_plugin.so")
    assert final(tmp_path)
    assert [len(frames) > 3 for _, size, frames in stacks(tmp_path / "child.heap") if size == 20 * MIB] == [True]


def test_it_fits_on_the_smallest_stack(mymalloc, subjects, tmp_path):
    mymalloc("--profile", "--leaks", subjects / "subject_hazards", "smallest_stack")
    assert large(*final(tmp_path)) == [50]


def test_files_that_take_over_our_descriptor_numbers_are_never_touched(mymalloc, subjects, tmp_path):
    (tmp_path / "data").write_text("precious")
    mymalloc("--profile", "--stats", "--leaks", subjects / "subject_hazards", "reuses_descriptors", "data")
    assert (tmp_path / "data").read_text() == "precious"
    assert large(*final(tmp_path)) == [20, 30]


def test_profiling_keeps_no_descriptor_open(mymalloc):
    assert "libunwind" in mymalloc("--profile", "cat", "/proc/self/maps").stdout
    assert mymalloc("--profile-rate=1", "ls", "/proc/self/fd").stdout.split() == ["0", "1", "2", "3"]


def test_the_format_is_still_that_of_the_stored_profile(mymalloc, subject, tmp_path):
    def shape(profile):
        samples, maps = profile.read_text().split("\nMAPPED_LIBRARIES:\n")
        assert re.match(r"[0-9a-f]+-[0-9a-f]+ r", maps)
        return {re.sub(r"\b\d+", "N", re.sub(r"( 0x[0-9a-f]+)+", " STACK", line)) for line in samples.splitlines()}

    mymalloc("--profile", subject, "peak_then_less")
    assert shape(*final(tmp_path)) == shape(STORED)
    assert pprof(subject, STORED, "--text").startswith("Total: 50.0 MB")


@pytest.mark.parametrize("test, flags", [("contract", ["--profile-rate=16K"]), ("misuse", ["--profile-rate=16K"]),
                                         ("contract", ["--leaks"]), ("misuse", ["--leaks", "--policy=segregated"])])
def test_malloc_keeps_its_contract_while_it_is_observed(mymalloc, build, test, flags):
    """Naming a policy tells the misuse tests not to count on slabs."""
    assert "PASSED" in mymalloc(*flags, build / f"tests/preload/test_preload_{test}").stderr
