"""Strict JSON. Nothing in it depends on the clock, a path or the number of ranks."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from sqens_hpc.report.presentation import Presentation
from sqens_hpc.report.tables.selection import Selection

_encode = json.JSONEncoder(allow_nan=False).encode


def analysis_json(shown: Presentation[Any], chosen: Selection | None = None) -> str:
    """The run and its transition, then the chosen table, or else all of them."""
    analysis, result = shown.analysis, shown.analysis.result
    listed = [chosen] if chosen else [shown.select(name) for name in shown.tables]
    warnings = (*analysis.warnings, *(chosen.warnings if chosen else ()))
    notes = {one.name: [asdict(note) for note in one.table.notes()] for one in listed}
    return dump(
        {
            "sites": analysis.sites,
            "sweeps": shown.measured,
            "finished": result.finished,
            "seed": result.state.seed,
            "settings": result.settings.model_dump(mode="json", by_alias=True),
            "eta": analysis.eta.formula,
            "warnings": [asdict(warning) for warning in warnings],
            "notes": {table: found for table, found in notes.items() if found},
            **shown.json_keys(),
            **{one.name: one.table.records() for one in listed if one.name != "transition"},
        }
    )


def dump(document: Mapping[str, object]) -> str:
    return "".join(_pieces(document, "")) + "\n"


def _pieces(value: object, indent: str) -> Iterator[str]:
    """One key or one row of a table on each line, which suits `head`, `grep` and `diff`."""
    inner = indent + "  "
    if isinstance(value, Mapping) and value:
        for index, (key, item) in enumerate(value.items()):
            yield f"{',' if index else '{'}\n{inner}{_encode(key)}: "
            yield from _pieces(item, inner)
        yield f"\n{indent}}}"
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        yield f"[\n{inner}" + f",\n{inner}".join(map(_encode, value)) + f"\n{indent}]"
    else:
        yield _encode(value)
