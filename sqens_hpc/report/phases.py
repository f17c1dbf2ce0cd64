"""Phases, for people and for programs."""

from collections.abc import Sequence

from sqens_hpc.phases.phase import Phase, Stretch
from sqens_hpc.report.notation import wavevector_text

_LONGEST_NAME = 20  # letters; a longer one is no name of the field's, but lists wavevectors


def is_wordy(phase: Phase) -> bool:
    """Whether its formula had better stand for it, where room is short."""
    return bool(phase.formula) and len(phase.name or "") > _LONGEST_NAME


def phase_json(phase: Phase) -> dict[str, object]:
    return {
        "name": phase.name,
        "wavevectors": [list(k) for k in phase.wavevectors] if phase.name else None,
        "space_group": phase.space_group,
        "formula": phase.formula,
        "sublattices": [each._asdict() for each in phase.sublattices],
        "reason": phase.reason,
    }


def stretches_json(stretches: Sequence[Stretch]) -> list[dict[str, object]]:
    return [
        {**phase_json(phase), "seen_from": low, "seen_to": high} for phase, low, high in stretches
    ]


def phases_remark(low: Phase, high: Phase, symbol: str) -> list[str]:
    if not (low.name or high.name):
        return []
    return [f"The phase of low {symbol} is {_text(low)}. That of high {symbol} is {_text(high)}."]


def stretches_remark(stretches: Sequence[Stretch], symbol: str) -> str:
    each = (
        f"{phase.label} around {symbol} = {(low + high) / 2:z.3g}" for phase, low, high in stretches
    )
    return f"The last configurations show {', '.join(each)}."


def _text(phase: Phase) -> str:
    if phase.name is None:
        return f"not named: {phase.reason}"
    parts = [phase.label]
    if phase.space_group:
        parts.append(f"in space group {phase.space_group}")
    if any(map(any, phase.wavevectors)):
        parts.append(f"with k = {', '.join(map(wavevector_text, phase.wavevectors))}")
    return ", ".join(parts)
