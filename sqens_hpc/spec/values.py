"""Single values of a run file, as people write them: numbers, counts and names."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from numbers import Integral, Real
from string import ascii_letters, digits
from typing import Any

import numpy as np

from sqens_hpc.schema import Fault

# Not Unicode's compatibility forms, which would turn ten to the sixth into 106.
PLAIN_CHARACTERS = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63", "-")
    | dict.fromkeys("\f\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", "")
    | {chr(ord(c) + 0xFEE0): c for c in ascii_letters + digits + "=+-.,_[]{}"}  # full-width
)
_HUGE = 10**30  # past every limit, and still cheap to compute with


class Numeral(str):
    """A number of the run file as it was written, so that no digit is lost or gained."""


def number(value: object) -> float:
    return float(_decimal(value)) + 0.0  # adding zero turns -0.0 into 0.0


def count(value: object) -> int:
    exact = _decimal(value)
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
        raise Fault(f"{show(value)} may have a point between thousands; write it with none")
    if exact != exact.to_integral_value():
        raise Fault(f"must be a whole number, not {show(value)}")
    return int(exact)


def sweeps_or_share(value: object) -> float:
    """A count of sweeps, or else a share below 1, which may be written as a percentage."""
    text = value.strip() if isinstance(value, str) else ""
    amount = number(text[:-1]) / 100 if text.endswith("%") else number(value)
    if amount < 0 or (amount >= 1 and (text.endswith("%") or not amount.is_integer())):
        raise Fault("give a number of sweeps, such as 1e5, or a share of the run, such as 10%")
    return amount


def unwrap(value: object) -> object:
    """The number in an array of no dimensions, or else the value itself."""
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _decimal(value: object) -> Decimal:
    value = unwrap(value)
    # NumPy counts a time span among the integers, whatever its unit.
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, str | Real | Decimal):
        raise Fault(f"must be a number, not {show(value)}")
    if isinstance(value, Integral):
        return Decimal(max(-_HUGE, min(int(value), _HUGE)))
    text = str(value).translate(PLAIN_CHARACTERS).strip()
    if re.fullmatch(r"[-+]?\d*+,[\d,.]++(?:[eE][-+]?\d+)?", text):
        raise Fault(
            f"{show(value)} has a decimal comma or a comma between thousands; "
            "write it as in 0.6 or 1500"
        )
    try:
        exact = Decimal(text)
    except InvalidOperation:
        raise Fault(f"must be a number, not {show(value)}") from None
    if not exact.is_finite():
        raise Fault(f"must be a finite number, not {show(value)}")
    return max(Decimal(-_HUGE), min(exact, Decimal(_HUGE)))


def fold(name: str) -> str:
    """A key or a name, less its letter case and the marks between its words."""
    return re.sub(r"[-_\s]", "", name.translate(PLAIN_CHARACTERS)).casefold()


def match(name: object, known: Iterable[str]) -> str | None:
    """The known spelling of a name. An exact match wins, so two keys may differ by case alone."""
    if not isinstance(name, str):
        return None
    folded = fold(name)
    matches = [candidate for candidate in known if fold(candidate) == folded]
    if name in matches:
        return name
    return matches[0] if len(matches) == 1 else None


def lookup(table: object, *place: str) -> Any:
    """The value that these keys lead to in unchecked tables, in any spelling, or else None."""
    for key in place:
        table = table.get(match(key, map(str, table))) if isinstance(table, Mapping) else None
    return table


def with_value(table: object, place: Sequence[str], value: object) -> Any:
    """A copy of unchecked tables with the value at these keys, in any spelling that they have."""
    if not place:
        return value
    keys = table if isinstance(table, Mapping) else {}
    key = match(place[0], map(str, keys)) or place[0]
    return {**keys, key: with_value(keys.get(key), place[1:], value)}


def suggest(name: object, known: Iterable[str]) -> str:
    """The way out of an unknown name: the nearest known one, or else all of them."""
    spellings = {fold(candidate): f'"{candidate}"' for candidate in known}
    if near := get_close_matches(fold(show(name).strip('"')), spellings, n=1, cutoff=0.7):
        return f"did you mean {spellings[near[0]]}?"
    return "use " + ("one of " if len(spellings) > 1 else "") + ", ".join(spellings.values())


def choice(value: object, known: Iterable[str]) -> str:
    names = list(known)
    if (name := match(value, names)) is None:
        cause = f"unknown value {show(value)}" if show(value) != '""' else "the value is empty"
        raise Fault(f"{cause}; {suggest(value, names)}")
    return name


def show(value: object) -> str:
    """A value for a message, short and on one line."""
    match value:
        case bool():
            return str(value).lower()
        case int() if abs(value) >= _HUGE:
            return f"a number of {math.floor(math.log10(abs(value))) + 1} digits"
        case Numeral():
            return shorten(value)
        case str():
            return f'"{shorten(value)}"'
        case Mapping():
            return "a table"
        case list() | tuple():
            return "a list"
    return shorten(str(value))


def shorten(text: str) -> str:
    """Text that cannot flood or steer a terminal."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:70])
    return visible + ("..." if len(text) > 70 else "")
