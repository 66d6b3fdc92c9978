"""Files and flags that --report must refuse, or survive."""
import os
import random

import pytest

HEADER = b"heap profile: 1: 64 [1: 64] @ heap_v2/1\n"
STACK = b"1: 64 [1: 64] @ 0x1010\n"
MAPS = b"\nMAPPED_LIBRARIES:\n"
MAPPING = b"1000-2000 r-xp 00000000 fe:00 7 "
FOREIGN = "is not a heap profile in the heap_v2 format"
BAD = {
    "empty": (b"", FOREIGN),
    "a program": (b"\x7fELF\0\0\n", FOREIGN),
    "another format": (HEADER.replace(b"heap_v2/1", b"heapprofile") + MAPS, FOREIGN),
    "no rate": (HEADER.replace(b"/1", b"/0") + MAPS, FOREIGN),
    "half a line": (HEADER + STACK[:-3], "line 2 is cut short"),
    "no mappings": (HEADER + STACK, "line 3 is missing: the file is cut short"),
    "negative": (HEADER + b"-" + STACK + MAPS, "line 2 does not begin with a stack's counts"),
    "overflow": (HEADER + b"9" * 30 + STACK + MAPS, "line 2 does not begin with a stack's counts"),
    "no stack": (HEADER + b"1: 64 [1: 64] @\n" + MAPS, "line 2 does not end with a stack"),
    "deep stack": (HEADER + STACK[:-1] + b" 0x1" * 5000 + b"\n" + MAPS, "line 2 does not end with a stack"),
    "long line": (HEADER + b"1" * 100000 + b"\n", "line 2 is too long"),
    "bad mapping": (HEADER + MAPS + b"1000-\n", "line 4 is not a mapping"),
    "bad build ID": (HEADER + MAPS + MAPPING + b"/a\n# build-id " + b"f" * 999 + b"\n", "line 5 is not a build ID"),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_file_gets_one_line_that_names_it_and_the_fault(report, shop, tmp_path, kind):
    (tmp_path / "bad.heap").write_bytes(BAD[kind][0])
    for arguments in (["bad.heap"], [shop / "after.heap", "--base", "bad.heap"]):
        done = report(*arguments, "--html", "page.html", status=125)
        assert done.stderr.startswith("mymalloc: bad.heap ") and BAD[kind][1] in done.stderr
        assert done.stderr.count("\n") == 1 and not done.stdout and not (tmp_path / "page.html").exists()


@pytest.mark.parametrize("arguments, cause", [
    (["gone"], "cannot read gone: No such file"), (["."], "cannot read .: Is a directory"), (["/dev/zero"], FOREIGN),
    ([], "--report needs a value"), (["a.heap", "b.heap"], "but b.heap follows it"),
    (["a.heap", "--html", "no/page.html"], "cannot write no/page.html: No such file"),
    (["a.heap", "--html", "/dev/full"], "No space left"), (["a.heap", "--html", "a.heap"], "would overwrite")])
def test_a_bad_request_is_named_and_the_profile_is_kept(report, tmp_path, arguments, cause):
    (tmp_path / "a.heap").write_bytes(HEADER + STACK + MAPS)
    assert cause in report(*arguments, status=125).stderr
    assert (tmp_path / "a.heap").read_bytes() == HEADER + STACK + MAPS


def test_a_profile_with_nothing_in_it_says_so(report, tmp_path):
    (tmp_path / "a.heap").write_bytes(HEADER + MAPS)
    said = report("a.heap").stdout
    assert "No sampled block is still held" in said and "can miss slow growth" not in said
    (tmp_path / "a.heap").write_bytes(HEADER.replace(b"heap_v2/1", b"heap_v2/524288") + MAPS)
    assert "can miss slow growth" in report("a.heap").stdout


@pytest.mark.parametrize("name", [b"pipe", b"$(touch ran); touch ran", b"\x1b[2J\xff\xc2\x9b%n"])
def test_a_path_in_a_profile_is_not_waited_for_run_or_sent_raw_to_the_terminal(report, tmp_path, name):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "a.heap").write_bytes(HEADER + STACK + MAPS + MAPPING + bytes(tmp_path) + b"/" + name + b"\n")
    done = report("a.heap")
    assert "offsets, not names" in done.stderr and "+0x10\n" in done.stdout
    assert (done.stdout + done.stderr).replace("\n", "").isprintable() and not (tmp_path / "ran").exists()


def test_random_damage_gives_a_report_or_an_error_and_never_a_crash(report, shop, tmp_path):
    chance, whole, outcomes = random.Random(1), (shop / "after.heap").read_bytes(), set()
    for _ in range(100):
        damaged = bytearray(whole)
        at = chance.randrange(len(whole))
        damaged[at:at + chance.choice([0, 1, 1, 40])] = chance.choice([b"", b"0", b"f", b"9" * 11, b"\n", b"\0", b"/"])
        (tmp_path / "a.heap").write_bytes(damaged)
        outcomes.add(report("a.heap", "--html", "page.html", status=None, PATH=str(tmp_path)).returncode)
    assert outcomes == {0, 125}
