"""The comparison must not mislead: allocators and commands that would fool a plain timer."""
import os
import shutil
import subprocess

from comparison import results
from comparison.analysis import Analysis

ON_JEMALLOC = ("--allocators", "jemalloc", "--runs", "2")


def analysis_of(compare):
    return Analysis(results.load(compare.out / "results.json"))


def labels(analysis):
    return {name: failure.label for name, failure in analysis.judgements["command"].failures.items()}


def test_an_allocator_slowed_on_purpose_is_caught(compare, made):
    # From a path that LD_PRELOAD cannot hold, under a program whose own stub stands for malloc.
    library = shutil.copy(made / "libcompare_faulty.so", compare.folder / "a b:c.so")
    done = compare("--allocators", f"slow={library}+FAULT=slow", "--runs", "5", "--duet", "--",
                   made / "compare_fixed_address")
    ratio = analysis_of(compare).mean("slow", "cpu")
    assert ratio.is_clear and ratio.value > 3
    assert "Fastest: glibc" in done.stdout and "times the CPU time" in done.stdout


def test_an_allocator_that_is_not_really_loaded_is_caught(compare, made, build):
    (compare.folder / "text.so").write_text("not a library")
    racing = f"text=text.so,empty={build}/bench/libempty.so,versioned={made}/libcompare_versioned.so"
    done = compare("--allocators", racing, "--runs", "2", "--", "ls", "/", status=1)
    assert labels(analysis_of(compare)) == dict.fromkeys(("text", "empty", "versioned"), "not loaded")
    assert "not a shared library" in done.stdout and "exports no malloc" in done.stdout
    assert not any(sample["figures"] for sample in compare.samples("empty"))


def test_each_way_of_breaking_a_command_shows_as_such(compare, made):
    expected = {"crash": "crashed", "hang": "timed out", "garble": "wrong output", "status": "wrong exit status"}
    racing = ",".join(f"{fault}={made}/libcompare_faulty.so+FAULT={fault}" for fault in (*expected, "none"))
    done = compare("--allocators", racing, "--runs", "2", "--timeout", "2", "--", made / "compare_fixed_address",
                   status=1)
    analysis = analysis_of(compare)
    assert labels(analysis) == expected
    assert [name for name in (*expected, "none") if analysis.mean(name, "wall")] == ["none"]
    assert "Segmentation fault" in done.stdout and "timed out after 2 s" in done.stdout


def test_output_that_changes_by_itself_is_not_blamed_on_an_allocator(compare):
    # As with the date: glibc's first two runs agree, and the output changes just as jemalloc's turn comes.
    done = compare("--allocators", "jemalloc", "--runs", "1", "--no-control", "--",
                   "sh", "-c", "echo >>runs; echo $(($(wc -l <runs) > 2))")
    assert "output varies on glibc too" in done.stdout and "jemalloc against glibc" in done.stdout


def test_a_setting_that_the_allocator_ignores_is_reported(compare):
    done = compare("--allocators", "mymalloc,typo=mymalloc+MYMALLOC_THP=nevr", "--runs", "2", "--",
                   "perl", "-e", "warn qq(as usual\\n)")
    assert "On typo, and not on glibc, standard error had: mymalloc: ignoring MYMALLOC_THP=nevr" in done.stdout
    assert done.stdout.count("standard error") == 1


def test_a_static_binary_is_named_as_the_cause(compare, made):
    assert "statically linked" in compare(*ON_JEMALLOC, "--", made / "compare_static", status=1).stdout
    assert not compare.samples("jemalloc")


def test_a_binary_with_its_own_malloc_is_named_as_the_cause(compare, made):
    assert "carries its own malloc" in compare(*ON_JEMALLOC, "--", made / "compare_own_malloc", status=1).stdout


def test_a_setuid_binary_is_named_as_the_cause(compare):
    program = shutil.which("mount")
    if os.geteuid() == 0:  # setuid root means nothing to root
        program = shutil.copy(shutil.which("true"), compare.folder)
        shutil.chown(program, "nobody")
        os.chmod(program, 0o4755)
    assert "is setuid" in compare(*ON_JEMALLOC, "--", program, "--version", status=1).stdout


def test_glibc_really_serves_a_program_that_links_another_allocator(compare, made):
    done = compare(*ON_JEMALLOC, "--", made / "compare_links_allocator")
    assert all("libc.so" in sample["served_by"] for sample in compare.samples("glibc"))
    assert "normally gets its malloc from" in done.stdout


def test_each_allocator_serves_new_too_in_a_wrappers_child_that_links_another(compare, made):
    done = compare("--allocators", "mymalloc", "--runs", "1", "--no-control", "--",
                   "sh", "-c", '"$0"; true', made / "compare_links_new")
    assert "normally gets its malloc from" in done.stdout and "did not run on" not in done.stdout
    assert [sample["stderr_tail"] for sample in compare.results()["samples"]] == ["", ""]
    assert subprocess.run([made / "compare_links_new"], capture_output=True).stderr == b"own new\n"


def test_a_binary_with_its_own_new_is_named_as_the_cause(compare, made):
    assert "carries its own new" in compare(*ON_JEMALLOC, "--", made / "compare_own_new", status=1).stdout


def test_a_wrapper_that_gives_the_worker_another_allocator_gets_no_figures(compare):
    done = compare(*ON_JEMALLOC, "--", "sh", "-c", "LD_PRELOAD=libjemalloc.so.2 perl -e '1 while (times)[0] < 0.5'; :",
                   status=1)
    assert done.stdout.startswith("Cannot compare") and "perl ran without the preload" in done.stdout


def test_a_wrapper_that_drops_the_preload_is_not_said_to_link_an_allocator(compare):
    # Only the first run escapes, as when the program is so brief that it is seen only now and then.
    done = compare(*ON_JEMALLOC, "--", "sh", "-c", "[ -e ran ] || { touch ran; exec env -i sleep 0.6; }", status=1)
    assert "sleep ran without the preload" in done.stdout and "normally gets its malloc" not in done.stdout


def test_children_that_escape_the_allocator_are_reported(compare, made):
    done = compare("--allocators", "jemalloc", "--runs", "1", "--no-control", "--",
                   "sh", "-c", '"$0"; env -i sleep 0.6; true', made / "compare_own_malloc")
    assert "compare_own_malloc carries its own malloc" in done.stdout
    assert "sleep ran without the preload" in done.stdout
