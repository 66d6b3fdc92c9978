"""Decides which samples count: a run must end, be served by its allocator, and do what it did on glibc."""

from collections import Counter
from dataclasses import dataclass, field

from .results import BASELINE, CONTROL, Results, Sample, Workload

LABELS = {"crashed": "crashed", "timed-out": "timed out", "not-served": "not loaded", "failed": "failed"}
WRONG_STATUS, WRONG_OUTPUT = "wrong exit status", "wrong output"


@dataclass(frozen=True)
class Failure:
    label: str
    detail: str


@dataclass
class Judgement:
    """An allocator that failed even once has no samples here: its other runs would flatter it."""
    samples: dict[str, list[Sample]] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def judge(results: Results, workload: Workload) -> Judgement:
    samples = [sample for sample in results.samples if sample.workload == workload.name]
    reference = [sample for sample in samples if sample.allocator in (BASELINE, CONTROL) and sample.outcome == "exited"]
    statuses = Counter(sample.exit_status for sample in reference)
    status = workload.expected_status
    if status is None:  # such a file took a command's usual status on glibc for the right one
        status = statuses.most_common(1)[0][0] if statuses and results.suite is None else 0
    outputs = {sample.output_sha256 for sample in reference}
    output = min(outputs) if len(outputs) == 1 and not workload.output_varies else None

    judgement = Judgement()
    for allocator in results.allocators:
        own = [sample for sample in samples if sample.allocator == allocator.name]
        if failure := next(filter(None, (_failure(sample, status, output) for sample in own)), None):
            judgement.failures[allocator.name] = failure
        else:
            judgement.samples[allocator.name] = [sample for sample in own if sample.round is not None]

    if len(statuses) > 1:
        judgement.failures = {BASELINE: Failure("unsteady", "its exit status varies from run to run: "
                                                + ", ".join(map(str, statuses)))}
    if BASELINE in judgement.failures:
        return Judgement(failures={BASELINE: judgement.failures[BASELINE]})
    if (workload.output_varies or len(outputs) > 1) and not workload.client:
        judgement.notes.append("Its output varies on glibc too, so only its exit status was checked.")
    if status and workload.expected_status is None:
        judgement.notes.append(f"It exits with status {status} on glibc too: check that it did the work you meant.")
    unproven = {why for own in judgement.samples.values() for sample in own for why in sample.unproven}
    judgement.notes += [f"Part of it did not run on the allocator under test: {why}." for why in sorted(unproven)]
    if len(reference) > 1 or not workload.client:  # one log of a server cannot show that its ports and times vary
        judgement.notes += _warnings(judgement.samples, reference)
    return judgement


def _warnings(samples: dict[str, list[Sample]], reference: list[Sample]) -> list[str]:
    """An allocator only warns of a mistyped setting, and its figures would pass for those of the setting."""
    if len({sample.stderr_tail for sample in reference}) != 1:
        return []
    usual = set(reference[0].stderr_tail.splitlines())
    notes = []
    for name, own in samples.items():
        lines = [line for sample in own for line in sample.stderr_tail.splitlines() if line and line not in usual]
        if lines and lines.count(lines[-1]) >= len(own):
            notes.append(f"On {name}, and not on glibc, standard error had: {lines[-1]}")
    return notes


def _failure(sample: Sample, status: int | None, output: str | None) -> Failure | None:
    said = f"; it said: {sample.stderr_tail.splitlines()[-1]}" if sample.stderr_tail else ""
    if sample.outcome != "exited":
        return Failure(LABELS[sample.outcome], sample.detail + said)
    if sample.exit_status != status:
        return Failure(WRONG_STATUS, f"exited with status {sample.exit_status}, not {status}{said}")
    if output is not None and sample.output_sha256 != output:
        return Failure(WRONG_OUTPUT, "its output differs from glibc's, which was the same in every run")
    return None


def blames_an_allocator(results: Results, workload: Workload) -> bool:
    return any(name != BASELINE and failure.label in (WRONG_STATUS, WRONG_OUTPUT)
               for name, failure in judge(results, workload).failures.items())
