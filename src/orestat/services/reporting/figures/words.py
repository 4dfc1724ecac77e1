"""Numbers and names as a person reads them, in figures and reports."""

import math
from collections.abc import Iterable, Sequence

from orestat.services.transfer.formats.exports.spelling import printable


def caption(text: str, longest: int = 40) -> str:
    """A user's text, fit for one line of a figure."""
    line = printable(text)
    return line if len(line) <= longest else f"{line[: longest - 1]}…"


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, but a count or a large number in full."""
    if value is None or math.isnan(value):
        return "–"
    if isinstance(value, int) or 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}".replace("-", "−")
    return f"{value + 0.0:#.{digits}g}".rstrip(".").replace("-", "−") if value else "0"


def rounded(value: float | None, digits: int | None) -> float | None:
    """To so many significant digits, if any are given."""
    return float(f"{value:.{digits}g}") if value and digits else value


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "–"
    if 0 < abs(fraction) < 0.001:
        return f"{number(100 * fraction, 1)} %"
    rough = not fraction or 0.0995 <= abs(fraction) < 0.99 or abs(fraction) >= 0.9995
    return f"{100 * fraction:.{0 if rough else 1}f} %".replace("-", "−")


def magnitude(value: float) -> tuple[float, str]:
    """What to divide by, and the word for it."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return size, word
    return 1, ""


def amount(value: float | None) -> str:
    """Such as "19.1 million"."""
    size, word = magnitude(value or 0)
    return f"{number(value and float(f'{value / size:.3g}'))} {word}".strip()


def lengths(given: float | Sequence[float | None]) -> str:
    """Such as "20 × 20 × 10", or "20" if all are alike. None is infinite."""
    listed = given if isinstance(given, Sequence) else [given]
    words = [
        f"{n:.4g}" if n and n < 1e4 else number(n) if n and n < math.inf else "∞" for n in listed
    ]
    return " × ".join(words if len(set(words)) > 1 else words[:1])


def series(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *most, last = [*words] or ["none"]
    return f"{', '.join(most)} and {last}" if most else last


def plain(name: str) -> str:
    """One of our own names as words."""
    return name.replace("_", " ")
