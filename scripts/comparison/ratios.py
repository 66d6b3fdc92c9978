"""Ratios with 95% intervals. The arithmetic is on logarithms, so that twice and half weigh the same."""

import math
import statistics
from dataclasses import dataclass

from scipy.special import stdtrit  # type: ignore[import]

CONFIDENCE = 0.95
WIDEST = 3.0  # an interval that spans 1 says nothing if its top is more than this times its bottom


@dataclass(frozen=True)
class Ratio:
    log_mean: float
    variance: float  # of log_mean
    freedom: float  # degrees of freedom; zero where a single run leaves the variance unknown

    @property
    def value(self) -> float:
        return math.exp(self.log_mean)

    @property
    def interval(self) -> tuple[float, float] | None:
        if not self.freedom:
            return None
        margin = float(stdtrit(self.freedom, (1 + CONFIDENCE) / 2)) * math.sqrt(self.variance)
        return math.exp(self.log_mean - margin), math.exp(self.log_mean + margin)

    @property
    def is_clear(self) -> bool:
        interval = self.interval
        return interval is not None and not interval[0] <= 1 <= interval[1]

    @property
    def needs_more_runs(self) -> bool:
        interval = self.interval
        return interval is None or (not self.is_clear and interval[1] > WIDEST * interval[0])


def of_pairs(pairs: list[tuple[float, float]]) -> Ratio | None:
    """Student's interval for the geometric mean of first over second."""
    if not pairs or any(min(pair) <= 0 for pair in pairs):
        return None
    logs = [math.log(first / second) for first, second in pairs]
    variance = statistics.variance(logs) / len(logs) if len(logs) > 1 else 0.0
    return Ratio(statistics.fmean(logs), variance, len(logs) - 1)


def geometric_mean(ratios: list[Ratio]) -> Ratio:
    """The interval is for this fixed set of workloads, with Welch and Satterthwaite's degrees of freedom."""
    total = sum(ratio.variance for ratio in ratios)
    freedom = min(ratio.freedom for ratio in ratios)
    if freedom and total:
        freedom = 1 / sum((ratio.variance / total) ** 2 / ratio.freedom for ratio in ratios)
    return Ratio(statistics.fmean(ratio.log_mean for ratio in ratios), total / len(ratios) ** 2, freedom)
