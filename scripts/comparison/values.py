"""Numbers as options and suites give them. Each function raises ValueError with the cause."""

import math


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"'{text}' is not a whole number of 1 or more")
    return int(text)


def exit_status(text: str) -> int:
    if not text.isdecimal() or int(text) > 255:
        raise ValueError(f"'{text}' is not an exit status from 0 to 255")
    return int(text)


def seconds(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise ValueError(f"'{text}' is not a number of seconds above 0")
    return float(text)


def seconds_or_zero(text: str) -> float:
    if not 0 <= _number(text) < math.inf:
        raise ValueError(f"'{text}' is not a number of seconds")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
