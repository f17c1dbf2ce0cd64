"""Lengths of time, as people write them."""

import re

from sqens_hpc.errors import InputError
from sqens_hpc.parallel import slurm

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_PART = r"(\d{1,9}(?:\.\d*)?|\.\d+) *([a-z]+) *"


def parse_duration(text: str, flag: str) -> float:
    """Seconds. A bare number and 1:30 are refused: SLURM and people read them differently."""
    written = text.strip().lower()
    seconds = slurm.parse_time(written) if written.count(":") == 2 and len(written) < 20 else None
    if re.fullmatch(f"(?:{_PART})+", written):
        parts = re.findall(_PART, written)
        if all(unit in _UNITS for _, unit in parts):
            seconds = sum(float(number) * _UNITS[unit] for number, unit in parts)
    if not seconds:
        raise InputError(
            f"{flag} {text[:40]}: write a time above zero with its unit, "
            "such as 45s, 90m, 1h30m or 2d, or as hours:minutes:seconds"
        )
    return seconds
