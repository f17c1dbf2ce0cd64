"""All that the text, the tables and the JSON say differently for the energy and for a term.

The figures have their counterpart in `figures/labels.py`, which loads Matplotlib.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace

import numpy as np

from sqens_hpc.analysis import Estimate, Transition
from sqens_hpc.analysis.results import HeatPeak, Jumps
from sqens_hpc.ensembles.variable import EnergyVariable, TermVariable, Variable
from sqens_hpc.report.notation import MINUS, plain
from sqens_hpc.report.summary import Fact, estimate
from sqens_hpc.report.tables.table import Column, Table


def wording_of(variable: Variable) -> "Wording":
    return _WORDINGS[type(variable)](variable)


@dataclass(frozen=True)
class Wording(ABC):
    variable: Variable

    @property
    @abstractmethod
    def points_name(self) -> str:
        """The name of the table that has a row for each kappa."""

    @property
    @abstractmethod
    def control(self) -> str:
        """The symbol of the parameter whose value at the transition a run finds: T, h or Delta."""

    @abstractmethod
    def variable_json(self) -> dict[str, object] | None:
        """The value of the JSON's key `variable`."""

    @abstractmethod
    def named(self, table: Table) -> Table:
        """A table of the analysis, in the variable's own names and units."""

    @abstractmethod
    def coexistence(self, found: Transition) -> list[Fact]:
        """The temperature and the conjugate, and then the two phases and their jump."""

    @property
    @abstractmethod
    def loop(self) -> str:
        """The clause that announces a transition."""

    @property
    @abstractmethod
    def whole_range(self) -> str:
        """The name of all values that the variable can take."""

    @abstractmethod
    def other_estimate(self, found: Transition) -> str:
        """A sentence on the phases' peaks or on their means, whichever `coexistence` omits."""

    @property
    @abstractmethod
    def unstable(self) -> str:
        """The clause that leads up to the two spinodals."""

    @abstractmethod
    def response_peak(self, peak: HeatPeak) -> str:
        """A sentence on the peak of the canonical specific heat or susceptibility."""

    @abstractmethod
    def slopes(self, jumps: Jumps) -> dict[str, Estimate]:
        """The slopes of the phase boundary, by name."""

    @property
    @abstractmethod
    def weight(self) -> str:
        """For a paragraph of methods: what the ensemble gives to a state."""

    @property
    @abstractmethod
    def conjugate_formula(self) -> str:
        """For a paragraph of methods: how eta gives the conjugate."""

    def column(self, name: str) -> Column:
        """An empty column with the key and the title of what the analysis knows by that name."""
        return self.named(Table((Column(name, np.empty(0)),))).columns[0]

    def conjugate(self, beta: Estimate) -> str:
        """A value of beta as people read it."""
        return estimate(beta.scaled(self.variable.conjugate_per_beta))


class EnergyWording(Wording):
    points_name = "the caloric table"
    control = "T"
    loop = "beta(u) bends back"
    whole_range = "the spectrum"
    unstable = "c is negative between"
    weight = f"a state of energy Nu the weight exp({MINUS}Nη)"
    conjugate_formula = "the inverse temperature is β = ∂η/∂u at the mean energy"

    def variable_json(self) -> None:
        return None

    def named(self, table: Table) -> Table:
        return table

    def coexistence(self, found: Transition) -> list[Fact]:
        energy = "mean energy" if found.rule == "equal-weight" else "energy"
        return [
            Fact("T", estimate(found.temperature), "temperature, 1 / beta"),
            Fact("beta", estimate(found.beta), "inverse temperature"),
            Fact("latent_heat", estimate(found.latent_heat), "u_high - u_low"),
            Fact("u_low", estimate(found.u_low), f"{energy} per site of the low-energy phase"),
            Fact("u_high", estimate(found.u_high), f"{energy} per site of the high-energy phase"),
        ]

    def other_estimate(self, found: Transition) -> str:
        return f"The phases' mean energies differ by {estimate(found.mean_latent_heat)}."

    def response_peak(self, peak: HeatPeak) -> str:
        where = f"T = {estimate(1 / peak.beta)}, beta = {estimate(peak.beta)}"
        return f"The canonical c peaks at {estimate(peak.c)}, at {where}."

    def slopes(self, jumps: Jumps) -> dict[str, Estimate]:
        return {f"dT/d(coupling of {term.name})": term.shift for term in jumps.terms}


_TERM_KEYS = {
    "latent_heat": "jump",
    "mean_latent_heat": "mean_jump",
    "peak_latent_heat": "peak_jump",
    "pure_latent_heat": "pure_jump",
    "c": "chi",
    "inverse_c": "inverse_chi",
}


class TermWording(Wording):
    """Programs read `x` and `coupling`, whatever the term. People read symbols, such as m and h."""

    points_name = "the isotherm"
    unstable = "The susceptibility is negative between the spinodals,"

    @property
    def control(self) -> str:
        return self.variable.conjugate

    def variable_json(self) -> dict[str, object]:
        return asdict(self.variable)

    def named(self, table: Table) -> Table:
        """The canonical entropy is left out, since it needs the energy."""
        kept = (column for column in table.columns if column.name != "entropy")
        return replace(table, columns=tuple(map(self._renamed, kept)))

    def _renamed(self, column: Column) -> Column:
        variable = self.variable
        stem = column.name.partition("_")[0]
        ending = column.name.removeprefix(stem)
        if stem == "u":
            return replace(column, name=f"x{ending}", heading=f"{variable.symbol}{ending}")
        if stem == "beta":
            factor = variable.coupling_per_beta
            return replace(
                column,
                name=f"coupling{ending}",
                values=factor * column.values,
                errors=None if column.errors is None else factor * column.errors,
                heading=f"{variable.conjugate}{ending}",
                sign=variable.sign,
            )
        if column.name in ("energy", "energy_from", "energy_to"):
            return replace(column, name=f"total{ending}", heading=f"N {variable.symbol}{ending}")
        return replace(column, name=_TERM_KEYS.get(column.name, column.name))

    def coexistence(self, found: Transition) -> list[Fact]:
        # The means converge far faster with L than the peaks do.
        kind, phases = "mean", (found.mean_low, found.mean_high, found.mean_latent_heat)
        if not math.isfinite(found.mean_latent_heat.error):
            kind, phases = "peak", (found.u_low, found.u_high, found.latent_heat)
        low, high, jump = map(estimate, phases)
        conjugate = self.conjugate(found.beta)
        return [
            Fact("T", estimate(found.temperature), "temperature, which is fixed"),
            Fact(self.variable.conjugate, conjugate, "where the two phases coexist at this L"),
            Fact(f"{kind}_low", low, f"{kind} of the {self.variable.noun} per site in one phase"),
            Fact(f"{kind}_high", high, "the same in the other phase"),
            Fact(f"{kind}_jump", jump, f"{kind}_high - {kind}_low"),
        ]

    @property
    def loop(self) -> str:
        return f"{self.variable.conjugate}({self.variable.symbol}) has a van der Waals loop"

    @property
    def whole_range(self) -> str:
        return f"the range of {self.variable.symbol}"

    def other_estimate(self, found: Transition) -> str:
        x, low, high = self.variable.symbol, estimate(found.u_low), estimate(found.u_high)
        return f"The two peaks of P({x}) lie at {x} = {low} and {high}."

    def response_peak(self, peak: HeatPeak) -> str:
        chi = f"The canonical chi = N var({self.variable.symbol})/T"
        where = f"{self.variable.conjugate} = {self.conjugate(peak.beta)}"
        return f"{chi} peaks at {estimate(peak.c)}, at {where}."

    def slopes(self, jumps: Jumps) -> dict[str, Estimate]:
        variable = self.variable
        (own,) = (term for term in jumps.terms if term.name == variable.term)
        return {f"d{variable.conjugate}/dT": own.slope.scaled(variable.sign)}

    @property
    def weight(self) -> str:
        variable = self.variable
        return (
            f"a state with the {variable.term} {variable.symbol} per site and the energy E in all "
            f"other terms the weight exp({MINUS}E/T {MINUS} Nη) "
            f"at T = {plain(variable.coupling_per_beta)}"
        )

    @property
    def conjugate_formula(self) -> str:
        x, sign = self.variable.symbol, MINUS if self.variable.sign < 0 else ""
        return f"the conjugate is {self.variable.conjugate} = {sign}T ∂η/∂{x} at the mean of {x}"


_WORDINGS: dict[type, type[Wording]] = {EnergyVariable: EnergyWording, TermVariable: TermWording}
