"""Strict JSON. Nothing in it depends on the clock, a path or the number of ranks."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from sqens_hpc.analysis import LatticeAnalysis, Scaling
from sqens_hpc.report import tables
from sqens_hpc.report.selection import Selection
from sqens_hpc.report.table import Table, cell

_encode = json.JSONEncoder(allow_nan=False).encode


def analysis_json(analysis: LatticeAnalysis, chosen: Selection | None = None) -> str:
    """The run and its transition, then the chosen table, or else all of them."""
    if chosen:
        listed, warnings = {chosen.name: chosen.table}, (*analysis.warnings, *chosen.warnings)
    else:
        listed = {name: build(analysis) for name, build in tables.TABLES.items()}
        warnings = analysis.warnings
    settings = analysis.result.settings.model_dump(mode="json", by_alias=True)
    peak = analysis.heat_peak
    return dump(
        {
            "sites": analysis.sites,
            "sweeps": analysis.sweeps,
            "finished": analysis.result.state.progress.finished,
            "seed": analysis.result.state.seed,
            "settings": settings,
            "eta": analysis.ladder.eta.formula,
            "warnings": [asdict(warning) for warning in warnings],
            "verdict": asdict(analysis.verdict),
            "transition": _transition(analysis),
            "heat_peak": tables.single_values(peak).records()[0] if peak else None,
            "absolute": bool(analysis.absolute),
            "resolution": cell(float(analysis.curve.resolution)),
            **tables.single_values(analysis.health).records()[0],
            **{name: table.records() for name, table in listed.items() if name != "transition"},
        }
    )


def scaling_json(scaling: Scaling) -> str:
    fits = tables.fits(scaling)
    return dump(
        {
            **Table(tuple(tables.column(fit.name, fit.limit) for fit in fits)).records()[0],
            "verdict": asdict(scaling.verdict),
            "warnings": [asdict(warning) for warning in scaling.warnings],
            "sizes": tables.sizes(scaling).records(),
            "fits": [tables.single_values(fit).records()[0] for fit in fits],
        }
    )


def _transition(analysis: LatticeAnalysis) -> dict[str, object] | None:
    if not (found := analysis.transition):
        return None
    return {
        **tables.single_values(found).records()[0],
        "ranges": [tables.single_values(part).records()[0] for part in found.ranges],
        "histogram": tables.table_of(found.histogram).records(),
    }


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
