"""What a figure shows: one or more results, each with its label and look, and the choices made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sqens_hpc.analysis import LatticeAnalysis, Scaling, Transition, scale
from sqens_hpc.errors import InputError
from sqens_hpc.report import summary
from sqens_hpc.report.figures import style

_SYMBOLS = {"lambda": r"\lambda", "delta": r"\delta", "Delta": r"\Delta", "J1": "J_1", "J2": "J_2"}
_PROPER = {
    "j1j2": "Frustrated Ising",
    "ising": "Ising",
    "potts": "Potts",
    "blume-capel": "Blume\N{EN DASH}Capel",
    "gaussian": "Gaussian",
}


class NothingToDraw(InputError):
    """The results do not hold what a figure shows."""


@dataclass(frozen=True)
class Series:
    """One result in a figure."""

    analysis: LatticeAnalysis
    name: str  # for messages
    label: str  # for legends, ready for matplotlib
    colour: str
    marker: str


@dataclass(frozen=True)
class Subject:
    series: tuple[Series, ...]
    canonical: bool = False  # add the canonical curve to beta(u) and c(u)
    corrected: bool | None = None  # add beta_peak against u_peak; None where it matters
    betas: tuple[float, ...] = ()  # of the canonical histograms; by default the transition's
    order: str | None = None  # the one order parameter to show

    @property
    def alone(self) -> bool:
        return len(self.series) == 1

    @cached_property
    def scaling(self) -> Scaling:
        return scale([one.analysis for one in self.series], [one.name for one in self.series])

    def transitions(self) -> list[tuple[Series, Transition]]:
        return [(one, found) for one in self.series if (found := one.analysis.transition)]

    def need_transitions(self) -> list[tuple[Series, Transition]]:
        if found := self.transitions():
            return found
        first = self.series[0]
        raise NothingToDraw(
            f"{first.name}: this figure needs a transition, and there is none: "
            f"{first.analysis.verdict.message}"
        )

    def lacking(self, what: str) -> NothingToDraw:
        names = ", ".join(one.name for one in self.series)
        return NothingToDraw(f"{names}: {what}")

    def legend(self, one: Series, role: str) -> str:
        """One result is told by the roles of its marks, and several by their labels."""
        return role if self.alone else one.label


def series_of(
    analyses: Sequence[LatticeAnalysis], names: Sequence[str] = (), labels: Sequence[str] = ()
) -> tuple[Series, ...]:
    if not analyses:
        raise InputError("a figure needs a result; give at least one")
    if labels and len(labels) != len(analyses):
        raise InputError(f"{len(labels)} labels for {len(analyses)} results; give one for each")
    names = names or [f"result {index + 1}" for index in range(len(analyses))]
    for analysis, name in zip(analyses, names, strict=True):
        if not analysis.sweeps:
            raise NothingToDraw(
                f"{name}: nothing is measured yet ({summary.extent(analysis)}); "
                "try again when the run has gone further"
            )
    traits = [_traits(analysis) for analysis in analyses]
    shown = [style.literal(label) for label in labels] or distinctions(traits, names)
    return tuple(
        Series(
            analysis,
            names[index],
            shown[index],
            style.COLOURS[index % len(style.COLOURS)],
            style.MARKERS[index % len(style.MARKERS)],
        )
        for index, analysis in enumerate(analyses)
    )


def in_common(series: Sequence[Series]) -> str:
    """The settings that all results share, as a title."""
    first, *rest = (_traits(one.analysis) for one in series)
    return ",  ".join(trait for trait in first if all(trait in other for other in rest))


def distinctions(traits: Sequence[list[str]], names: Sequence[str]) -> list[str]:
    """Label results by the settings in which they differ, or failing that by their names."""
    apart = [[t for t in own if not all(t in other for other in traits)] for own in traits]
    # Two settings make a short label; more are added only while they tell more results apart.
    choices = ([", ".join(own[:most]) for own in apart] for most in range(2, 8))
    labels = max(choices, key=lambda choice: len(set(choice)))
    return [
        label if label and labels.count(label) == 1 else f"{label} {_short(name)}".lstrip(" ")
        for label, name in zip(labels, names, strict=True)
    ]


def _short(name: str) -> str:
    return style.literal(name if len(name) <= 28 else f"\N{HORIZONTAL ELLIPSIS}{name[-27:]}")


def _traits(analysis: LatticeAnalysis) -> list[str]:
    name, kind = analysis.model.name, analysis.ladder.eta.kind
    return [
        f"{_PROPER.get(name, style.literal(name))} model",
        *(equation(*pair) for pair in summary.parameters(analysis, "model").items()),
        f"{_PROPER.get(kind, style.literal(kind))} ensemble",
        *(equation(*pair) for pair in summary.parameters(analysis, "ensemble").items()),
    ]


def equation(key: str, value: str) -> str:
    is_symbol = key in _SYMBOLS or (len(key) == 1 and key.isascii() and key.isalpha())
    symbol = f"${_SYMBOLS.get(key, key)}$" if is_symbol else style.literal(key)
    if value.startswith("-"):
        value = f"\N{MINUS SIGN}{value[1:]}"
    return f"{symbol} = {_short(value)}"
