"""The names in leak stacks, and the suppressions that match them."""
import re
import shutil
import subprocess

import pytest
from test_leaks import MIB, groups, summary

# A larger block would too often be reached by chance, from a stale pointer whose low half was overwritten.
VENDOR = (100 + 1000 + MIB, 3)


@pytest.fixture
def subject(subjects):
    return subjects / "subject_families"


@pytest.fixture
def innermost(mymalloc, subjects, subject, tmp_path):
    def run(*strip, newer=None):
        """For each size of block, the first two frames."""
        for copy in ("lib.so", "lib.so.new"):
            shutil.copy(subjects / "libsubject_names.so", tmp_path / copy)
            if strip:
                subprocess.run(["strip", *strip, tmp_path / copy], check=True)
        if newer:
            shutil.copy(newer, tmp_path / "lib.so.new")
        report = mymalloc("--leaks", subject, "is_upgraded", "./lib.so").stderr
        return {size: [re.sub(r"0x[0-9a-f]+|/\S*/(?=names)|:\d+$", "", frame) for frame in frames[:2]]
                for size, _, frames in groups(report)}
    return run


@pytest.mark.parametrize("strip", ["--strip-all", "--discard-all"])
def test_a_function_without_a_symbol_gets_an_offset_and_not_its_neighbours_name(innermost, strip):
    assert innermost(strip)[111] == ["?? (./lib.so+)", "shop::exported(int) (./lib.so+)"]


def test_a_static_function_is_named_by_the_symbol_table_alone(innermost):
    assert innermost("--strip-debug")[111][0] == "shop::hidden() (./lib.so+)"


def test_an_inlined_function_is_not_given_its_callers_name(innermost):
    inlined, caller = innermost()[222]
    assert re.fullmatch(r"(shop::)?inlined(\(\))? at names\.cc", inlined)
    assert caller == "shop::exported(int) at names.cc"


def test_a_library_that_was_replaced_does_not_get_the_new_ones_names(innermost, subject):
    assert innermost(newer=subject)[111] == ["?? (./lib.so+)", "_ZN4shop8exportedEi (./lib.so+)"]


@pytest.fixture
def suppressed(mymalloc, subject, tmp_path):
    def run(text, *flags, **options):
        (tmp_path / "known").write_text(text)
        return mymalloc("--suppressions=~/known", *flags, subject, "mixed_leaks", HOME=str(tmp_path), **options).stderr
    return run


def test_a_suppressed_block_takes_what_it_holds_with_it_and_other_leaks_still_fail(suppressed):
    report = suppressed("# the vendor's\r\n\n  leak:vendor_init \t\r\nleak:unused", "--leaks-status=9", status=9)
    lost, _, silenced = summary(report)
    assert (lost, silenced) == ((57, 2), VENDOR) and "make_payload" not in report
    assert re.findall("suppression used: (.*)", report) == ["leak:vendor_init"]


@pytest.mark.parametrize("pattern, silenced", [
    ("dor_in", VENDOR), ("^vendor_init$", VENDOR), ("v*n*r_*t$", VENDOR), ("^*_init", VENDOR), ("^endor", (0, 0)),
    ("vendor$", (0, 0)), ("init*vendor", (0, 0)), ("vendor.init", (0, 0)), ("far_above", (50, 1))])
def test_patterns_match_as_in_leaksanitizer(suppressed, pattern, silenced):
    assert summary(suppressed(f"leak:{pattern}\n"))[2] == silenced


@pytest.mark.parametrize("pattern", ["/families.c$", "/subject_families$"])
def test_a_pattern_may_name_a_source_file_or_an_object_and_then_the_check_passes(suppressed, pattern):
    assert summary(suppressed(f"leak:{pattern}\n", "--leaks-status=9"))[::2] == [(0, 0), (VENDOR[0] + 57, 5)]


@pytest.mark.parametrize("line", ["race:foo", "leak:", "vendor_init"])
def test_the_command_refuses_a_bad_line_and_the_library_skips_it(mymalloc, suppressed, subject, line):
    assert "line 2 of" in suppressed(f"leak:far_above\n{line}\n", status=125)
    report = mymalloc("--leaks", subject, "mixed_leaks", MYMALLOC_SUPPRESSIONS="known").stderr
    assert "such as line 2, of known" in report and summary(report)[2] == (50, 1)


def test_a_missing_file_is_named(mymalloc):
    assert "cannot read gone: No such file" in mymalloc("--suppressions", "gone", "true", status=125).stderr
    assert "cannot read gone: No such file" in mymalloc("--leaks", "true", MYMALLOC_SUPPRESSIONS="gone").stderr
