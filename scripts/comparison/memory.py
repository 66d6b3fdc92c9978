"""From readings of a run's resident memory to its figures and its curve."""

import statistics
from dataclasses import dataclass

TRACE_POINTS = 200
FEWEST_READINGS = 10  # a briefer run has only a peak
SETTLED_SHARE = 0.1


@dataclass(frozen=True)
class Reading:
    seconds: float
    mib: float


def figures(readings: list[Reading], quiet_since: float) -> dict[str, float]:
    """The mean over time, and the median over the last tenth of the time after `quiet_since`."""
    if len(readings) < FEWEST_READINGS:
        return {}
    start, end = readings[0].seconds, readings[-1].seconds
    area = sum((after.seconds - before.seconds) * (before.mib + after.mib) / 2
               for before, after in zip(readings, readings[1:]))
    settled_since = min(end, end - SETTLED_SHARE * (end - quiet_since))
    return {"mean-rss": area / (end - start),
            "settled-rss": statistics.median(each.mib for each in readings if each.seconds >= settled_since)}


def thinned(trace: list[list[float]]) -> list[list[float]]:
    """Keeps the highest point of each stretch, so that peaks survive."""
    stretch = len(trace) // TRACE_POINTS + 1
    return [max(trace[start:start + stretch], key=lambda point: point[1]) for start in range(0, len(trace), stretch)]
