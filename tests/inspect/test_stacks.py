"""The observers and the collector, in programs with coroutines, signal stacks and guard pages."""
import pytest


@pytest.fixture
def subject(subjects):
    return subjects / "subject_stacks"


@pytest.mark.parametrize("flag", ["--profile", "--leaks"])
def test_a_frame_pointer_into_a_stack_that_is_gone_is_not_followed(mymalloc, subject, flag):
    mymalloc(flag, subject, "outlives_its_maker")


def test_a_sample_fits_on_a_small_coroutine(mymalloc, subject):
    mymalloc("--profile", subject, "small_coroutine", "8192")


def test_a_thread_is_stopped_on_its_signal_stack(mymalloc, subject):
    assert "would not stop" not in mymalloc("--leaks-status=9", subject, "no_room_for_signals").stderr


def test_an_ending_thread_wipes_its_stack_only_down_to_the_guard(mymalloc, subject):
    mymalloc("--leaks", subject, "guard_within_a_threads_stack")


def test_the_leak_search_goes_on_beyond_a_guard_page_in_a_block(mymalloc, subject):
    assert " in 1 block lost, " in mymalloc("--leaks", subject, "guards_in_blocks").stderr.splitlines()[-1]


def test_the_collector_goes_on_beyond_a_guard_page_in_a_global_or_a_block(mymalloc, subject):
    mymalloc(subject, "collects_around_guards")


@pytest.mark.parametrize("place", ["a_signal_stack_within_the_stack", "a_coroutine_below_the_stack"])
def test_the_collector_refuses_another_stack_within_the_threads_bounds(mymalloc, subject, place):
    mymalloc(subject, f"collects_on_{place}")
