"""From samples to ratios and a verdict."""
import math
import random

import pytest

from comparison import advice, memory, ratios, verdict, wording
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


def server(**rows):
    """Each row gives the figures that differ from glibc's, as one value or as one for each round."""
    usual = {"cpu": 10, "client-time": 10, "peak-rss": 200, "mean-rss": 200, "settled-rss": 200}
    results = record({"w": dict.fromkeys(("glibc", *rows), [1, 1, 1])}, None)
    for sample in results.samples:
        sample.figures = {name: Figure(value[sample.round] if isinstance(value, list) else value,
                                       "MiB" if "rss" in name else "s")
                          for name, value in (usual | rows.get(sample.allocator, {})).items()}
    return results


@pytest.mark.parametrize("rows, expected", [
    ({"a": {"settled-rss": 21, "cpu": 11}},
     "Use a. What it gains over glibc: 89.5% less settled RSS (21.0 MiB against 200 MiB). "
     "What it costs: 10.0% more CPU time (11.0 s against 10.0 s)."),
    ({"a": {"cpu": 9}, "b": {"client-time": 7}}, "Use b. What it gains over glibc: 30.0% less client time"),
    ({"a": {"mean-rss": 100}, "b": {"peak-rss": 150}}, "Use a."),
    ({"a": {"cpu": 9, "peak-rss": 400}}, "Stay with glibc: no other allocator gains more than it costs."),
    ({"a": {"cpu": 9.9, "peak-rss": 195}}, "Stay with glibc: no other allocator clearly gains"),
    ({"a": {"cpu": 9}, "control": {"cpu": 8.8}}, "Stay with glibc"),
    ({"glibc": {"peak-rss": 3}, "a": {"peak-rss": 1.5}}, "Stay with glibc"),
    ({"a": {"cpu": [8, 10, 9]}}, "More --runs might show a gain for a."),
    ({"a": {"cpu": [2, 10, 20]}}, "Too few runs to choose an allocator: try --runs 6."),
    ({"a": {"settled-rss": 20, "cpu": [10, 12, 11]}}, "What it may cost, though"),
    ({"a": {"settled-rss": 20, "cpu": [2, 10, 20]}}, "The runs are too few to tell its CPU time. Try --runs 6."),
    ({"a": {"settled-rss": 20, "cpu": [10.1, 10.1, 13]}}, "too few to be sure: 9.9% more CPU time."),
    ({"a": {"cpu": 8}, "b": {"cpu": [8.1, 7.9, 8.1]}}, "do not show it to be better than b."),
])
def test_the_advice_weighs_every_figure(rows, expected):
    assert expected in " ".join(advice.sentences(Analysis(server(**rows))))


def test_an_allocator_that_failed_anywhere_is_not_advised():
    results = record({name: {"glibc": [1, 1], "b": [0.9, 0.9], "a": [0.1, 0.1]} for name in "vw"})
    results.workloads[1].in_mean, results.samples[-1].outcome = False, "crashed"
    assert advice.sentences(Analysis(results))[0] == "Use b."


def test_the_advice_for_a_suite_names_the_worst_workload():
    results = record({"v": {"glibc": [1, 1], "a": [0.5, 0.5]}, "w": {"glibc": [1, 1], "a": [1.2, 1.2]}})
    assert "Its worst case is w, with 20.0% more CPU time." in said(results)


def test_an_interval_that_says_nothing_is_not_printed():
    assert wording.interval(ratios.of_pairs([(0.5, 1), (2.4, 1)])) == "too few runs"
    assert wording.interval(ratios.of_pairs([(0.001, 1), (0.002, 1)])) == "2e-05-0.116"
    assert "a against glibc: too few runs to tell CPU" in said(record({"w": {"glibc": [1, 1], "a": [0.5, 2.4]}}))


def test_mean_rss_weighs_time_and_settled_rss_is_the_end_of_the_rest():
    # Read often during a second at 200 MiB, and seldom during nine at 20 and then 10.
    readings = [memory.Reading(tick / 100, 200) for tick in range(101)]
    readings += [memory.Reading(seconds, mib) for seconds, mib in ((1, 20), (9, 20), (9.2, 10), (9.6, 10), (10, 10))]
    assert memory.figures(readings, 1) == pytest.approx({"mean-rss": 37.1, "settled-rss": 10})
    assert memory.figures(readings[:3], 0) == {}


@pytest.mark.parametrize("settle, warns", [(3, True), (15, False)])
def test_a_short_rest_brings_a_warning(settle, warns):
    results = record({"w": {"glibc": [1, 1], "a": [1, 1]}})
    results.workloads[0].client, results.workloads[0].settle = ["true"], settle
    assert ("may not have given memory back" in said(results)) == warns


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


def test_results_with_no_expected_status_accept_a_commands_steady_one_and_not_a_suites():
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


def test_one_log_of_a_server_on_glibc_brings_no_note():
    results = record({"w": {"glibc": [1], "a": [1]}})
    results.workloads[0].client = ["client"]
    for sample, port in zip(results.samples, (1, 2)):
        sample.stderr_tail = f"listening on {port}"
    assert "listening" not in said(results)


def test_a_derived_figure_divides_one_workload_by_another():
    analysis = Analysis(record({"one": {"glibc": [4, 8]}, "two": {"glibc": [2, 4]}}))
    assert analysis.derived(Derived("", "", "cpu", "one", "two"), "glibc").value == pytest.approx(2)
