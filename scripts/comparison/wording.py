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
    return f"{value:.0e}" if not 0.001 <= value < 1e5 else f"{value:.3f}" if value < 10 else f"{value:.1f}"


def interval(ratio: Ratio) -> str:
    bounds = ratio.interval
    if bounds is None:
        return "one run"
    return "too few runs" if ratio.needs_more_runs else f"{number(bounds[0])}-{number(bounds[1])}"


def change(ratio: Ratio, figure: str) -> str:
    if ratio.value >= 2:
        return f"{ratio.value:.1f} times the {figure_name(figure)}"
    return f"{abs(ratio.value - 1):.1%} {'less' if ratio.value < 1 else 'more'} {figure_name(figure)}"


def listed(items: list[str], joint: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else items[0]


def marked(ratio: Ratio) -> str:
    return (UNCLEAR if ratio.interval and not ratio.is_clear else "") + number(ratio.value)


def printable(text: str) -> str:
    """Control characters and undecodable bytes become visible escapes, which no terminal or page acts on."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
