"""The report: one HTML page that holds its own figures and data, and needs no network."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from sqens_hpc.analysis import LatticeAnalysis, QuantumAnalysis
from sqens_hpc.report import figures, notation, quantum, summary, tables
from sqens_hpc.report.figures.catalogue import PANELS, SNAPSHOTS
from sqens_hpc.report.figures.quantum import WORDS as RING_PANELS
from sqens_hpc.report.figures.subject import NothingToDraw
from sqens_hpc.report.health import health_facts
from sqens_hpc.report.ladder import ladder_table
from sqens_hpc.report.methods import methods
from sqens_hpc.report.summary import Fact
from sqens_hpc.spec.model_tables import CODE_KEYS
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.records import Result

_PANELS = (
    "caloric", "close-up", "c", "inverse-c", "tangent", "canonical-histogram", "canonical-u",
    "canonical-c", "sigma", "histograms", "order", "susceptibility", "binder", "correlation",
    "structure", "psi",
)  # fmt: skip
_LONGEST_LIST = 50
_DPI = 250  # sharp on a dense screen, and a size that does not grow with the number of points
_SNAPSHOTS = (
    "Snapshots",
    "The last configurations of replicas at rising energies. Colour in a lower row shows the "
    "pattern that the spins follow around each site.",
)


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    address: str
    wide: bool


def render_page(analysis: LatticeAnalysis | QuantumAnalysis, name: str) -> str:
    """`name` stands for the result. The template escapes every text, whoever wrote it."""
    environment = Environment(
        loader=PackageLoader("sqens_hpc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sentence"] = summary.sentence
    result = analysis.result
    parts = _ring(analysis) if isinstance(analysis, QuantumAnalysis) else _lattice(analysis)
    return environment.get_template("page.html").render(
        name=notation.printable(name),
        finished=result.state.progress.finished,
        size=result.settings.model.L,
        warnings=analysis.warnings,
        points_csv=_address("text/csv", tables.table_of(analysis.points).csv().encode()),
        settings=list(_settings(result)),
        run_file=result.run_file,
        model_source=getattr(result.settings.model, "source", ""),
        sibling_sources=getattr(result.settings.model, "sibling_sources", ()),
        history=result.history,
        version=version("sqens-hpc"),
        **parts,
    )


def _lattice(analysis: LatticeAnalysis) -> dict[str, object]:
    found = analysis.transition
    words = {name: (PANELS[name].title, PANELS[name].caption) for name in _PANELS}
    return {
        "system": summary.system(analysis),
        "ensemble": summary.ensemble(analysis),
        "extent": summary.extent(analysis),
        "measured": analysis.sweeps > 0,
        "verdict": analysis.verdict,
        "transition": summary.transition_facts(found) if found else None,
        "remarks": summary.remarks(analysis),
        "pictures": list(_pictures(analysis, words | {SNAPSHOTS: _SNAPSHOTS})),
        "caloric": tables.points(analysis).only(tables.CALORIC),
        "health": health_facts(analysis),
        "health_table": tables.health(analysis),
        "ladder": _chosen_ladder(analysis.result),
        "methods": methods(analysis),
    }


def _ring(analysis: QuantumAnalysis) -> dict[str, object]:
    return {
        **dict.fromkeys(("verdict", "transition", "remarks", "health", "ladder")),
        "system": quantum.system(analysis),
        "ensemble": quantum.ensemble(analysis),
        "extent": quantum.extent(analysis),
        "measured": analysis.samples > 0,
        "coldest": quantum.coldest_facts(analysis),
        "pictures": list(_pictures(analysis, RING_PANELS)),
        "caloric": quantum.points(analysis).only(quantum.SHOWN),
        "methods": quantum.methods(analysis),
    }


def _pictures(
    analysis: LatticeAnalysis | QuantumAnalysis, words: dict[str, tuple[str, str]]
) -> Iterator[Picture]:
    for name, (title, caption) in words.items():
        try:
            figure = figures.draw([analysis], name)
        except NothingToDraw:
            continue
        address = _address("image/png", figures.encode(figure, "png", _DPI))
        yield Picture(title, caption, address, wide=name == SNAPSHOTS)


def _settings(result: AnyResult) -> Iterator[Fact]:
    """The settings in force, which flags may have changed since the run file was written."""
    for table, keys in result.settings.model_dump(mode="json", by_alias=True).items():
        for key, value in (keys or {}).items():
            if value is not None and key not in CODE_KEYS:
                yield Fact(f"{table}.{key}", _setting(value))
    if result.settings.run.seed is None:
        yield Fact("run.seed", str(result.state.seed), "Drawn at the start.")


def _setting(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {item}" for key, item in value.items())
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return f"{len(value):,} values from {value[0]} to {value[-1]}"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _chosen_ladder(result: Result) -> str | None:
    surveyed = result.state.survey is not None
    return ladder_table(result.settings, result.state.ladder) if surveyed else None


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
