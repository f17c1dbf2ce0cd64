"""Numbers as people read them: 1.02401(12) is 1.02401 with a standard error of 0.00012."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

UNDEFINED = "-"
MINUS = "\N{MINUS SIGN}"
NO_ORDERED_START = (
    "annealing found no periodic ordered state, so the cold start is the lowest state that it met; "
    "an ordered phase may be missed, or may need another L"
)
STAGES = {"survey": "survey", "warmup": "warm-up", "measure": "measuring"}
_GREEK = ("beta", "lambda", "delta", "Delta", "mu", "rho")


def with_error(value: float, error: float) -> str:
    """The value, rounded where its error's first two figures end, and those in brackets."""
    if not math.isfinite(value):
        return UNDEFINED
    if error == 0:
        return plain(value)
    if not math.isfinite(error):
        return f"{value:.3g}(?)"
    # Doubles hold no more than this, and an error that is only rounding noise would print it all.
    error = max(error, abs(value) * 1e-14)
    figures, _, exponent = f"{error:.1e}".partition("e")
    last = int(exponent) - 1  # the power of ten of the last figure shown
    lead = max(_exponent(value), int(exponent))
    power = lead if last > 0 or lead < -4 else 0
    # An error that straddles the point keeps it: 12.3(4.5) is harder to misread than 12.3(45).
    bracket = figures if int(exponent) == power else figures.replace(".", "")
    return f"{value / 10.0**power:z.{power - last}f}({bracket}){f'e{power}' if power else ''}"


def plain(value: float, digits: int = 10) -> str:
    """A number that has no error, with at most that many figures."""
    return f"{value + 0.0:.{digits}g}" if math.isfinite(value) else UNDEFINED


def rough(value: float) -> str:
    """A diagnostic, of which two or three figures matter."""
    if not math.isfinite(value):
        return UNDEFINED
    return (
        f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:#.3g}".rstrip(".")
    )


def percent(fraction: float) -> str:
    """A small rate keeps a decimal, since 0.4% and 0% call for different remedies."""
    if not math.isfinite(fraction):
        return UNDEFINED
    return f"{fraction:.1%}" if 0 < fraction < 0.0095 else f"{fraction:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_duration(seconds: float) -> str:
    """The two leading units, such as "2 h 05 min"."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min" if hours < 24 else f"{hours // 24:,} d {hours % 24} h"


def printable(text: str) -> str:
    """Text from a file, with nothing left in it that a terminal would obey."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must neither read as a formula nor hide."""
    shown = "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")
    return f"\N{NO-BREAK SPACE}{shown}" if shown.startswith("_") else shown  # legends skip "_x"


def symbol(name: str) -> str:
    """A key or a variable, set as mathematics if it is a letter."""
    if name in _GREEK:
        return rf"$\{name}$"
    return f"${'_'.join(name)}$" if re.fullmatch("[A-Za-z][0-9]?", name) else literal(name)


def labelled(label: str, unit: str, as_math: bool = False) -> str:
    """The label of a column or an axis. Its mathematics suits both Matplotlib and LaTeX."""
    if as_math:
        unit = unit.replace("k_B", r"$k_\mathrm{B}$").replace("kT", "$kT$").replace("^2", "$^2$")
        unit = unit.replace("^(d-1)", "$^{d-1}$")
    return f"{label} ({unit})" if unit else label


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else -1000


def wavevector_text(components: Iterable[float]) -> str:
    """As fractions, such as (2/3, 1/3)."""
    return f"({', '.join(str(Fraction(k).limit_denominator()) for k in components)})"


def size_text(L: int | Iterable[int]) -> str:
    """The key L of a [model] table: 24, or 24 x 48."""
    return str(L) if isinstance(L, int) else " x ".join(map(str, L))
