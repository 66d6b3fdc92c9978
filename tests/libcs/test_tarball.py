"""A tarball, unpacked in a strange place, on the C library that `run` has built the subject for."""
import json
import os
import re
import subprocess
import tarfile
from pathlib import Path

import pytest


def run(*command, status=0):
    done = subprocess.run(command, env={"PATH": "/usr/bin:/bin"}, cwd="/", input="", capture_output=True, text=True,
                          timeout=60)
    assert done.returncode == status, done.stderr
    return done


@pytest.fixture(scope="module")
def subject(build):
    return build / "tests/libcs/libcs_subject"


@pytest.fixture(scope="module")
def mymalloc(subject, tmp_path_factory):
    """The command gets the subject's loader and libraries, as it would on that system."""
    folder = tmp_path_factory.mktemp("unpacked") / "any where"
    folder.mkdir()
    run("tar", "-xzf", os.environ["TARBALL"], "-C", folder)
    (command,) = folder.glob("mymalloc-*/bin/mymalloc")
    loader, libraries = (run("patchelf", flag, subject).stdout.strip()
                         for flag in ("--print-interpreter", "--print-rpath"))
    if libraries:
        run("patchelf", "--set-interpreter", loader, command)
        run("patchelf", "--force-rpath", "--set-rpath", libraries, command)
    return command


def test_its_files_belong_to_root_and_nobody_else_can_write_them():
    with tarfile.open(os.environ["TARBALL"]) as tarball:
        assert {(file.uid, file.gid, file.mode & 0o666) for file in tarball if not file.issym()} == {(0, 0, 0o644)}


def test_the_library_needs_only_libc(mymalloc):
    needed = run("patchelf", "--print-needed", mymalloc.parents[1] / "lib/libmymalloc.so.0").stdout.split()
    assert [name for name in needed if not name.startswith("ld-linux")] in (["libc.so.6"], ["libc.so"])


def test_the_library_has_the_table_by_which_exceptions_pass_through_operator_new(mymalloc):
    assert "GNU_EH_FRAME" in run("readelf", "--segments", mymalloc.parents[1] / "lib/libmymalloc.so.0").stdout


def test_statistics_count_the_programs_blocks(mymalloc, subject):
    assert 5000000 < json.loads(run(mymalloc, "--stats=json", subject).stderr)["peak"] < 6000000


def test_a_running_program_is_read_by_its_pid(mymalloc, subject):
    """This system's own command reads it too, as it would a container's program from the host."""
    with subprocess.Popen([mymalloc, subject], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={}) as program:
        assert program.stdout.readline() == b"ready\n"
        for command in mymalloc, Path(os.environ["NATIVE_BUILD_DIR"], "mymalloc"):
            statistics = json.loads(run(command, "--pid", str(program.pid), "--stats=json").stdout)
            assert 5000000 < statistics["in_use"] < 6000000
    assert program.returncode == 0


def test_the_leak_report_stops_a_thread_and_finds_only_what_was_lost(mymalloc, subject):
    report = run(mymalloc, "--leaks-status=9", subject, status=9).stderr
    assert re.search(r"summary of .*: 1234 bytes .*in 1 block lost", report) and "would not stop" not in report
    assert re.search(r"^    lose at .*subject\.c", report, re.MULTILINE)


def test_a_profile_is_written_and_read_back(mymalloc, subject, tmp_path):
    run(mymalloc, f"--profile={tmp_path}/heap", "--profile-rate=16K", subject)
    assert "subject.c" in run(mymalloc, "--report", *tmp_path.glob("heap.*[0-9].heap")).stdout


def test_the_command_refuses_a_program_of_the_other_c_library(mymalloc, tmp_path):
    on_musl = "musl" in Path(os.environ["TARBALL"]).name
    (tmp_path / "other.c").write_text("int main(void) { return 0; }")
    run("cc" if on_musl else "musl-gcc", tmp_path / "other.c", "-o", tmp_path / "other")
    other = "glibc" if on_musl else "musl"
    assert re.fullmatch(rf"mymalloc: .*/other is built for {other}, .*; use the build for {other}\n",
                        run(mymalloc, tmp_path / "other", status=125).stderr)


def test_threads_may_come_late_with_a_plugin_and_still_give_back_their_caches(mymalloc, subject):
    lone = subject.with_name("libcs_lone")
    assert "libpthread" not in run("patchelf", "--print-needed", lone).stdout
    statistics = json.loads(run(mymalloc, "--stats=json", lone, subject.with_name("liblibcs_plugin.so")).stderr)
    assert 300000 < statistics["peak"] < 8000000 and statistics["threads"] == 1
