"""Programs that make the calls of jemalloc or tcmalloc."""
import signal

import pytest

CONTRACT = ["blocks_cross", "sizes_agree", "flags_hold", "failures_keep_the_block", "arenas_are_jemallocs"]
# jemalloc's thread-local data is too large for a plug-in otherwise.
ROOM_FOR_TLS = {"GLIBC_TUNABLES": "glibc.rtld.optional_static_tls=16384"}


@pytest.fixture
def program(link):
    return link("gcc", "jemalloc.c", "-ljemalloc")


@pytest.mark.parametrize("scenario", CONTRACT)
def test_we_keep_the_contract_that_jemalloc_keeps(scenario, program, run, without_us):
    assert run(program, scenario) == (without_us(program, scenario), True)


@pytest.mark.parametrize("variable", ["MYMALLOC_POLICY=best", "MYMALLOC_LEAKS=1"])
def test_nallocx_promises_no_more_under_other_settings(variable, program, start):
    done = start("env", variable, program, "sizes_agree")
    assert done.returncode == 0 and "ignoring" not in done.stderr


def test_a_program_can_tell_that_jemalloc_does_not_serve_it(program, run):
    assert run(program, "jemalloc_is_seen_to_be_idle").served


def test_a_stray_pointer_is_reported_and_not_passed_to_jemalloc(program, start):
    done = start(program, "a_stray_pointer_is_freed")
    assert done.returncode == -signal.SIGABRT and done.stderr.startswith("mymalloc: invalid pointer")


def test_arenas_work_when_jemalloc_comes_with_a_plugin(link, run):
    plugin = link("gcc", "-shared", "jemalloc.c", "-ljemalloc")
    assert run(link("gcc", "host.c"), "arenas_are_jemallocs", plugin, **ROOM_FOR_TLS).served


def test_beside_a_malloc_of_the_programs_own_jemalloc_keeps_its_calls(link, run):
    program = link("gcc", "jemalloc.c", "own_malloc.c", "-ljemalloc")
    assert run(program, "own_calls_only") == ("own malloc 0 0\n", False)


def test_calls_that_are_found_by_weak_references_follow_malloc(link, run):
    assert run(link("gcc", "weak.c")) == ("", True)
    assert run(link("gcc", "weak.c", "own_malloc.c")) == ("own malloc 2 2\n", False)


def test_calls_that_are_found_by_weak_references_follow_address_sanitizer(link, start, steady):
    program = link("clang -fsanitize=address", "weak.c")
    assert start(*steady, program, ASAN_OPTIONS="detect_leaks=0").returncode == 0


def test_tcmallocs_nallocx_and_extension_fit_our_blocks(link, run):
    assert run(link("g++", "tcmalloc.cc", "-ltcmalloc_minimal")).served


def test_new_stays_tcmallocs_in_a_program_that_makes_its_own_calls(link, run):
    assert not run(link("g++", "tcmalloc.cc -DOWN_CALLS", "-ltcmalloc_minimal")).served
