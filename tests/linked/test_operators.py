"""operator new and delete: who serves them, how they fail, and what observers see."""
import re
import signal

import pytest

GNU, LLVM = "g++", "clang++ -stdlib=libc++"
ALLOCATORS = ["-ljemalloc", "-ltcmalloc_minimal", "-lmimalloc"]
REPLACEMENTS = [f"replacement.cc -DONLY={forms}" for forms in ("PLAIN", "ARRAY", "ALIGNED", "COUNT_DELETES", "PASS_ON")]
PLAIN = REPLACEMENTS[0]
each_runtime = pytest.mark.parametrize("compiler", [GNU, LLVM], ids=["libstdc++", "libc++"])


@pytest.fixture
def with_us(library):
    return library, f"-Wl,-rpath,{library.parent}"


@each_runtime
@pytest.mark.parametrize("scenario", ["every_form", "fail"])
@pytest.mark.parametrize("allocator", ["-lm", *ALLOCATORS])
def test_we_serve_and_fail_as_the_standard_says_whatever_is_linked(compiler, scenario, allocator, link, run):
    assert run(link(compiler, "operators.cc", allocator), scenario).served


@each_runtime
def test_the_scenario_of_failure_is_what_the_runtime_does(compiler, link, without_us):
    assert without_us(link(compiler, "operators.cc"), "fail") == ""


def test_a_block_that_is_deleted_twice_is_reported(link, start):
    done = start(link(GNU, "operators.cc", "-ljemalloc"), "delete_twice")
    assert done.returncode == -signal.SIGABRT and done.stderr.startswith("mymalloc: double free")


@each_runtime
@pytest.mark.parametrize("replacement", REPLACEMENTS)
@pytest.mark.parametrize("place", ["program", "library"])
def test_a_replacement_gets_the_calls_that_the_standard_gives_it(compiler, replacement, place, link, run, without_us):
    part = replacement if place == "program" else link(compiler, "-shared", replacement)
    expected = without_us(link(compiler, "operators.cc", part), "every_form")
    assert expected
    assert run(link(compiler, "operators.cc", part), "every_form") == (expected, True)
    assert run(link(compiler, "operators.cc", part, "-ljemalloc"), "every_form") == (expected, True)


@pytest.mark.parametrize("flag", ["-Wl,--hash-style=sysv", "-static-libstdc++", "-Wl,-z,now", "-fuse-ld=lld"])
def test_a_replacement_is_found_however_its_library_was_linked(flag, link, run, without_us):
    program = link(GNU, "operators.cc", link(GNU, "-shared", flag, "replacement.cc"))
    assert run(program, "every_form") == (without_us(program, "every_form"), True) != ("", True)


@pytest.mark.parametrize("before", ["-lstdc++", "-ljemalloc"])
def test_a_replacement_that_the_order_of_linking_hid_stays_hidden(before, link, run, without_us):
    program = link(GNU, "operators.cc", before, link(GNU, "-shared", PLAIN), "-lm")
    assert run(program, "every_form") == (without_us(program, "every_form"), True)


def test_a_replacement_is_honoured_when_we_do_not_start_first(link, run, without_us):
    early = link(GNU, "-shared", "early.cc", "-Wl,-z,initfirst")
    program = link(GNU, "operators.cc", link(GNU, "-shared", PLAIN), early)
    assert run(program, "every_form") == (without_us(program, "every_form"), True)


@each_runtime
@pytest.mark.parametrize("allocator", ["-lm", "-ljemalloc"])
def test_new_follows_a_malloc_of_the_programs_own(compiler, allocator, link, run):
    assert run(link(compiler, "operators.cc", "own_malloc.c", allocator), "every_form") == ("own malloc 12 12\n", False)


@pytest.mark.parametrize("scenario", ["every_form", "fail"])
@pytest.mark.parametrize("plugin", [[GNU], [LLVM], [GNU, "-static-libstdc++"]], ids=["libstdc++", "libc++", "static"])
def test_a_runtime_may_arrive_later_in_a_c_program(scenario, plugin, link, run):
    assert run(link("gcc", "host.c"), scenario, link(*plugin, "-shared", "operators.cc")).served


def test_a_plugin_of_a_c_program_keeps_its_own_operators(link, run, without_us):
    command = link("gcc", "host.c"), "every_form", link(GNU, "-shared", "operators.cc", PLAIN)
    assert run(*command) == (without_us(*command), True) != ("", True)


def test_plugins_of_a_c_program_do_not_get_each_others_operators(link, run, without_us):
    own = [link(GNU, "-shared", "operators.cc", forms, "-static-libstdc++") for forms in REPLACEMENTS[:2]]
    plain = [link(compiler, "-shared", "operators.cc") for compiler in (GNU, LLVM)]
    command = link("gcc", "host.c"), "every_form", *own, *plain
    assert run(*command) == (without_us(*command), True) != ("", True)


def test_a_c_program_loads_no_runtime(start):
    loaded = set(re.findall(r"/(lib[a-z+]+)\.so", start("cat", "/proc/self/maps").stdout))
    assert loaded == {"libc", "libmymalloc"}


def test_a_runtime_may_arrive_later_in_a_program_that_has_only_our_new(link, run, with_us):
    host = link("gcc", "host.c", "early.cc -fno-exceptions", *with_us)
    assert run(host, "fail", link(GNU, "-shared", "operators.cc")).served


def test_a_runtime_may_arrive_later_beside_part_of_a_static_one(link, run):
    host = link("gcc", "host.c", link(GNU, "-shared", "early.cc", "-static-libstdc++"))
    assert run(host, "fail", link(GNU, "-shared", "operators.cc")).served


def test_a_plugin_that_is_linked_with_us_gets_the_runtimes_new_under_another_malloc(link, run, with_us):
    plugins = link(GNU, "-shared", "operators.cc"), link(GNU, "-shared", "operators.cc", *with_us)
    assert run(link("gcc", "host.c"), "fail", *plugins, preload="") == ("", False)


@pytest.mark.parametrize("scenario", ["every_form", "throw"])
def test_a_plugin_that_is_linked_with_us_works_in_a_namespace_of_its_own(scenario, link, start, with_us):
    plugin = link(GNU, "-shared", "operators.cc", *with_us)
    assert start(link("gcc", "host.c"), scenario, plugin, preload="", OWN_NAMESPACE="1").returncode == 0


def test_a_program_that_is_linked_with_us_and_a_static_runtime_gets_bad_alloc(link, run, with_us):
    program = link(GNU, "operators.cc", "-static-libstdc++", "-Wl,-u,_ZSt17__throw_bad_allocv", *with_us)
    assert run(program, "throw", preload="").served


@pytest.mark.parametrize("replacement", REPLACEMENTS[:4])
def test_a_replacement_gets_its_calls_with_no_shared_runtime(replacement, link, run, without_us, with_us):
    program = link(GNU, "operators.cc", replacement, "-static-libstdc++", *with_us)
    expected = without_us(link(GNU, "operators.cc", replacement), "every_form")
    assert run(program, "every_form", preload="") == (expected, True)


def test_with_nothing_to_throw_a_failure_is_explained(link, start, with_us):
    done = start(link("gcc", "host.c", "early.cc -fno-exceptions -DSIZE=-1UL/4", *with_us))
    assert done.returncode == -signal.SIGABRT and "no C++ runtime to throw bad_alloc" in done.stderr


@pytest.mark.parametrize("flags", [[], ["-static"]], ids=["dynamic", "static"])
def test_the_archive_leaves_the_operators_to_the_runtime_and_the_program(flags, link, run, without_us, build):
    archive = *flags, "-Wl,-u,mymalloc_version", build / "libmymalloc.a"
    assert run(link(GNU, "operators.cc", *archive), "fail", preload="").served
    expected = without_us(link(GNU, "operators.cc", PLAIN), "every_form")
    assert run(link(GNU, "operators.cc", PLAIN, *archive), "every_form", preload="") == (expected, True)


@pytest.mark.parametrize("compiler", [GNU, "clang++"])
def test_address_sanitizer_keeps_the_operators(compiler, link, start, with_us, steady):
    program = link(f"{compiler} -fsanitize=address", "operators.cc", *with_us)
    assert start(*steady, program, "every_form", preload="", ASAN_OPTIONS="detect_leaks=0").returncode == 0
    done = start(*steady, program, "delete_twice", preload="")
    assert "AddressSanitizer: attempting double-free" in done.stderr


def test_we_call_nothing_that_thread_sanitizer_wraps_before_it_has_started(link, start, steady):
    assert start(*steady, link("clang++ -fsanitize=thread", "operators.cc"), "every_form").returncode == 0


@pytest.mark.parametrize("allocator", ["-lm", "-ljemalloc"])
def test_the_leak_report_leads_from_each_form_to_its_caller(allocator, link, start):
    report = start(link(GNU, "operators.cc", allocator), "leak", MYMALLOC_LEAKS="1").stderr
    stacks = re.findall(r"100000 bytes .* lost, from:\n +(operator new.*)\n(?: .*\n){2} +lose_blocks", report)
    assert len(set(stacks)) == 8, report


def test_the_profile_has_the_blocks_of_each_form_and_their_callers(link, start, tmp_path):
    program = link(GNU, "operators.cc", "-ljemalloc")
    assert start(program, "leak", MYMALLOC_PROFILE=tmp_path / "p", MYMALLOC_PROFILE_RATE="1").returncode == 0
    (profile,) = tmp_path.glob("*.peak.heap")
    table = start("google-pprof", "--text", "--show_bytes", program, profile, preload="").stdout
    assert len(re.findall(r"^ +100000 .*_forms::", table, re.MULTILINE)) == 8, table
    assert re.search(r" 800000 +\S+ lose_blocks", table)
