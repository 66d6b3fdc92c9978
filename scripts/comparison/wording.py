"""How figures and other people's text are written, the same in every report."""

import math

from .ratios import Ratio

TITLES = {"cpu": "CPU time", "wall": "wall time", "client-time": "client time", "peak-rss": "peak RSS",
          "mean-rss": "mean RSS", "settled-rss": "settled RSS", "faults": "page faults"}
UNCLEAR = "~"


def figure_name(figure: str) -> str:
    return TITLES.get(figure) or figure.replace("-", " ")


def figure_title(figure: str) -> str:
    name = figure_name(figure)
    return name[:1].upper() + name[1:]


def quantity(value: float, unit: str) -> str:
    """At least three significant digits, but for shares and counts."""
    if unit == "x":
        return f"{value:.3f}x"
    if unit == "%":
        return f"{value:.1f}%"
    if unit == "blocks":
        return f"{value:,.0f}"
    if unit == "s" and value < 1:
        value, unit = value * 1000, "ms"
    for small, large in (("ns", "us"), ("us", "ms")):
        if unit == small and value >= 1000:
            value, unit = value / 1000, large
    decimals = max(0, 2 - math.floor(math.log10(value))) if value > 0 and unit else 0
    return f"{value:,.{decimals}f} {unit}".strip()


def number(value: float) -> str:
    return f"{value:.3f}" if value < 10 else f"{value:.1f}" if value < 1e5 else f"{value:.0e}"


def interval(ratio: Ratio) -> str:
    bounds = ratio.interval
    return f"{number(bounds[0])}-{number(bounds[1])}" if bounds else "one run"


def marked(ratio: Ratio) -> str:
    return (UNCLEAR if ratio.interval and not ratio.is_clear else "") + number(ratio.value)


def printable(text: str) -> str:
    """Control characters and undecodable bytes become visible escapes, which no terminal or page acts on."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
