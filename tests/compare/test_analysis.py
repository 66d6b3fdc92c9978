"""From samples to ratios and a verdict."""
import math
import random

import pytest

from comparison import ratios, verdict
from comparison.analysis import Analysis
from comparison.results import Allocator, Derived, Figure, Results, Sample, Workload


def record(times, suite="real"):
    """`times` maps workload to allocator to the CPU time of each round."""
    results = Results(suite, "title", "now", {}, 3, "cpu",
                      [Allocator(name, "") for name in next(iter(times.values()))],
                      [Workload(name, "", [], "duet") for name in times])
    results.samples = [Sample(workload, allocator, number, number, "exited", exit_status=0, output_sha256="same",
                              figures={"cpu": Figure(value, "s")})
                       for workload, row in times.items() for allocator, values in row.items()
                       for number, value in enumerate(values)]
    return results


def said(results):
    analysis = Analysis(results)
    return "\n".join(verdict.sentences(analysis) + verdict.notes(analysis))


def test_the_interval_is_students():
    ratio = ratios.of_pairs([(math.exp(log), 1) for log in (0.1, 0.2, 0.3)])
    margin = 4.3027 * 0.1 / math.sqrt(3)
    assert ratio.interval == pytest.approx((math.exp(0.2 - margin), math.exp(0.2 + margin)), rel=1e-4)


def test_equal_allocators_differ_clearly_about_one_time_in_twenty():
    rng = random.Random(1)

    def noisy_mean():
        return ratios.geometric_mean([ratios.of_pairs([(rng.lognormvariate(0, noise), 1) for _ in range(3)])
                                      for noise in (0.01, 0.01, 0.02, 0.02, 0.03, 0.05)])

    assert 0.02 < sum(noisy_mean().is_clear for _ in range(1000)) / 1000 < 0.08


def test_pairing_cancels_a_machine_that_changes_speed():
    ratio = Analysis(record({"w": {"glibc": [1, 1.6, 1.2], "a": [0.9, 1.45, 1.08]}})).mean("a", "cpu")
    assert ratio.is_clear and ratio.value == pytest.approx(0.9, abs=0.005)


def test_twice_and_half_cancel_in_the_mean():
    results = record({"v": {"glibc": [1, 1], "a": [2, 2]}, "w": {"glibc": [8, 8], "a": [4, 4]}})
    assert Analysis(results).mean("a", "cpu").value == pytest.approx(1)


@pytest.mark.parametrize("ours, peer, expected", [
    ([0.7, 0.71, 0.7], [0.9, 0.9, 0.91], "Fastest: mymalloc, at 0.779"),
    ([0.9, 0.9, 0.91], [0.7, 0.71, 0.7], "Fastest: jemalloc, at 0.779"),
    ([1.2, 1.2, 1.2], [1.1, 1.1, 1.1], "mymalloc against glibc: 20.0% more CPU time"),
    ([0.7, 0.72, 0.7], [0.72, 0.7, 0.71], "Fastest: no clear difference between mymalloc and jemalloc"),
    ([0.8, 1.1, 0.9], [1, 1, 1], "mymalloc against glibc: no clear difference in CPU time"),
    ([0.5], [0.9], "one run cannot tell"),
])
def test_the_verdict_follows_the_figures_whoever_wins(ours, peer, expected):
    assert expected in said(record({"w": {"glibc": [1] * len(ours), "mymalloc": ours, "jemalloc": peer}}))


def test_a_control_that_strays_brings_a_warning():
    assert "Distrust" in said(record({"w": {"glibc": [1, 1], "control": [1.1, 1.0]}}))
    assert "Distrust" not in said(record({"w": {"glibc": [1, 1], "control": [1.01, 1.0]}}))


def test_one_crash_costs_an_allocator_its_mean_and_the_others_nothing():
    results = record({name: {"glibc": [1, 1], "b": [0.9, 0.9], "a": [0.1, 0.1]} for name in "vw"})
    results.samples[-1].outcome = "crashed"
    analysis = Analysis(results)
    assert analysis.cell("w", "a", "cpu") is None and analysis.mean("a", "cpu") is None
    assert analysis.cell("v", "a", "cpu") and len(analysis.averaged) == 2
    assert "Fastest: b" in said(results)


def test_an_unfinished_workload_is_in_nobodys_mean():
    results = record({"v": {"glibc": [1], "a": [1], "b": [1]}, "w": {"glibc": [1], "a": [0.25], "b": []}})
    assert Analysis(results).mean("a", "cpu").value == 1


def test_a_steady_failure_status_is_fine_for_a_command_and_not_for_a_suite():
    for suite, expected in ((None, "exits with status 1 on glibc too"), ("real", "Cannot compare w")):
        results = record({"w": {"glibc": [1, 1], "a": [1, 1]}}, suite)
        for sample in results.samples:
            sample.exit_status = 1
        assert expected in said(results)


def test_a_command_that_sometimes_fails_on_glibc_is_not_compared():
    results = record({"w": {"glibc": [1, 1, 1], "a": [1, 1, 1]}}, None)
    results.samples[0].exit_status = 1
    assert "exit status varies" in said(results) and Analysis(results).mean("a", "cpu") is None


def test_standard_error_that_varies_by_itself_brings_no_note():
    for tails in (["1 s", "2 s", "3 s", "3 s"], ["", "", "", "once"]):
        results = record({"w": {"glibc": [1, 1], "a": [1, 1]}})
        for sample, tail in zip(results.samples, tails):
            sample.stderr_tail = tail
        assert "standard error" not in said(results)


def test_a_derived_figure_divides_one_workload_by_another():
    analysis = Analysis(record({"one": {"glibc": [4, 8]}, "two": {"glibc": [2, 4]}}))
    assert analysis.derived(Derived("", "", "cpu", "one", "two"), "glibc").value == pytest.approx(2)
