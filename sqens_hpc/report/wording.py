"""All that the text, the tables, the JSON and the figures say differently for a squeezed term.

The unit of each quantity stands here too, for a model that has units.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import ClassVar

import numpy as np

from sqens_hpc.analysis import Estimate, Transition
from sqens_hpc.analysis.results import HeatPeak, Jumps, temperature_at
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import MU, Variable
from sqens_hpc.models.merging import REST
from sqens_hpc.report.notation import MINUS, labelled, literal, plain, symbol
from sqens_hpc.report.summary import Fact, estimate
from sqens_hpc.report.tables.table import Column, Table
from sqens_hpc.units import with_unit

_HOTTEST = 4.0  # times the median temperature, since a ladder may reach beta = 0
_CONJUGATES = {"h": "field", MU: "chemical potential"}  # any other is a coupling

# By the analysis's name for a quantity: its unit if the energy is squeezed, and if a term is.
_DIMENSIONS = {
    "u(_.+)?|(mean|peak|pure|spinodal)_(low|high)|(.+_)?latent_heat|energy(_from|_to)?": ("E", ""),
    "n_var": ("E^2", ""),
    "density": ("1/E", ""),
    "beta(_.+)?": ("1/E", "E"),
    "temperature": ("K", "K"),
    "c": ("k_B", "1/E"),
    "inverse_c": ("1/k_B", "E"),
    "entropy|sigma(_legendre)?": ("k_B", ""),
    "(mixing_)?free_energy|internal_energy": ("E", "E"),
    "mixing_entropy": ("k_B", "k_B"),
    "(corrected_)?two_sigma|barrier_per_area": ("kT/length^(d-1)", "kT/length^(d-1)"),
    "slope": ("E/K", "E/K"),
    "shift": ("K/E", ""),
}


def wording_of(variable: Variable) -> "Wording":
    return Wording(variable) if variable.term is None else TermWording(variable)


class Wording:
    """The words for the energy. `TermWording` replaces those that do not suit a term."""

    points_name = "the caloric table"  # which has a row for each kappa
    control = "T"  # the parameter whose value at the transition a run finds

    # Clauses of the answer, and of the paragraph of methods.
    loop = "beta(u) bends back"
    whole_range = "the spectrum"
    unstable = "c is negative between"
    weight = f"a state of energy Nu the weight exp({MINUS}Nη)"
    conjugate_formula = "the inverse temperature is β = ∂η/∂u at the mean energy"

    # Labels of the figures, with mathematics as Matplotlib reads it.
    response = "specific heat"
    c = "c"  # the response's symbol, for use within mathematics
    place = "transition"  # the word before the conjugate's value at the transition
    psi_axis = r"free energy $\beta f$"
    retitled: ClassVar[Mapping[str, Mapping[str, str]]] = {}  # titles and captions, by panel
    undefined_panels: ClassVar[tuple[str, ...]] = ("common-tangents", "mixing-entropy")

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.x = symbol(variable.symbol)
        self.conjugate = symbol(variable.conjugate)
        self.density = self.axis(f"$P(${self.x}$)$".replace("$$", ""), "density")
        self.x_axis = f"{literal(variable.term or variable.noun)} per site"
        if variable.symbol != variable.noun:
            self.x_axis += f" {self.x}"
        self.x_axis = self.axis(self.x_axis, "u")
        self.conjugate_axis = self.axis(r"inverse temperature $\beta$", "beta")
        self.control_axis = self.temperature_axis = self.axis("temperature $T$", "temperature")
        self.total_axis = self.axis("energy $E$", "energy")
        self.jump_axis = self.axis("latent heat", "latent_heat")
        self.sigma_axis = self.axis(r"entropy per site $\sigma$", "sigma")
        self.tension_axis = self.axis(r"interface tension $2\sigma$", "two_sigma")

    def unit(self, name: str) -> str:
        """Of what the analysis knows by that name. It is empty if the model has no units."""
        found = (pair for names, pair in _DIMENSIONS.items() if re.fullmatch(names, name))
        of_energy, of_term = next(found, ("", ""))
        return self.variable.units.spell(of_term if self.variable.term else of_energy)

    def key_unit(self, key: str, has_slope: bool) -> str:
        """Of a key that a scan varies. Beside the temperature, only couplings have a slope."""
        if key == "temperature":
            return self.unit(key)
        return self.variable.units.spell("E") if has_slope else ""

    def axis(self, label: str, name: str) -> str:
        return labelled(label, self.unit(name), as_math=True)

    def text(self, name: str, value: Estimate) -> str:
        """A value with its error and its unit."""
        return with_unit(estimate(value), self.unit(name))

    def x_equals(self, value: float, among: Array) -> str:
        """With the digits that tell it from the others."""
        shown = self.variable.text(value, width=float(np.ptp(among)), digits=3)
        return f"{self.x} = {shown.replace('-', MINUS)}"

    def conjugate_text(self, beta: Estimate) -> str:
        """A value of beta as people read it."""
        return self.text("beta", beta.scaled(self.variable.conjugate_per_beta))

    def in_kelvin(self, beta: Estimate, clause: str) -> str:
        """The clause with that beta's temperature for its {}, or nothing if none is to be added."""
        temperature = self.text("temperature", temperature_at(beta, self.variable))
        return clause.format(temperature) if self._adds_temperature else ""

    @property
    def _adds_temperature(self) -> bool:
        """Without units, people read beta as it stands."""
        return bool(self.variable.units.energy) and self.variable.temperature is None

    def column(self, name: str) -> Column:
        """An empty column with the key and the title of what the analysis knows by that name."""
        return self.named(Table((Column(name, np.empty(0)),))).columns[0]

    def named(self, table: Table) -> Table:
        """A table of the analysis, in the variable's own names and units."""
        names = [column.name for column in table.columns]
        if self._adds_temperature and "beta" in names and "temperature" not in names:
            table = self._with_temperature(table, names.index("beta"))
        columns = (replace(column, unit=self.unit(column.name)) for column in table.columns)
        return replace(table, columns=tuple(columns))

    def _with_temperature(self, table: Table, index: int) -> Table:
        """With T after the column of beta, which has that index."""
        beta, columns = table.columns[index], list(table.columns)
        is_exact = beta.errors is None
        errors = np.zeros(len(table)) if beta.errors is None else beta.errors
        found = temperature_at(Estimate(beta.values, errors), self.variable)
        column = Column("temperature", found.value, None if is_exact else found.error, heading="T")
        columns.insert(index + 1, replace(column, withheld=beta.withheld))
        return Table(tuple(columns), keys=table.keys + (index < table.keys))

    def variable_json(self) -> dict[str, object] | None:
        """The value of the JSON's key `variable`."""
        return None

    def units_json(self) -> dict[str, object] | None:
        """The value of the JSON's key `units`."""
        units = self.variable.units
        if units.energy is None:
            return None
        return {"energy": units.energy, "temperature": "K", "boltzmann": units.boltzmann}

    def coexistence(self, found: Transition) -> list[Fact]:
        """The temperature and the conjugate, and then the two phases and their jump."""
        energy = "mean energy" if found.rule == "equal-weight" else "energy"
        inverse = "1 / (k beta)" if self.variable.units.energy else "1 / beta"
        low, high = self.text("u", found.u_low), self.text("u", found.u_high)
        return [
            Fact("T", self.text("temperature", found.temperature), f"temperature, {inverse}"),
            Fact("beta", self.conjugate_text(found.beta), "inverse temperature"),
            Fact("latent_heat", self.text("u", found.latent_heat), "u_high - u_low"),
            Fact("u_low", low, f"{energy} per site of the low-energy phase"),
            Fact("u_high", high, f"{energy} per site of the high-energy phase"),
        ]

    def jump_fact(self, found: Transition) -> Fact:
        """The one of those that is the jump."""
        return next(one for one in self.coexistence(found) if one.name.endswith(("heat", "jump")))

    def other_estimate(self, found: Transition) -> str:
        """A sentence on the phases' peaks or on their means, whichever `coexistence` omits."""
        return f"The phases' mean energies differ by {self.text('u', found.mean_latent_heat)}."

    def response_peak(self, peak: HeatPeak) -> str:
        temperature = self.text("temperature", self.control_at(peak.beta))
        where = f"T = {temperature}, beta = {self.conjugate_text(peak.beta)}"
        return f"The canonical c peaks at {self.text('c', peak.c)}, at {where}."

    def slopes(self, jumps: Jumps, species: Sequence[str]) -> list[str]:
        """The slopes of the phase boundary, as equations. A term with no clear jump has none.

        Nor has the sum of the merged terms, whose coupling no run file can change.
        """
        return [
            f"dT/dmu({term.name}) = {self.text('shift', term.shift.scaled(-1))}"
            if term.name in species
            else f"dT/d(coupling of {term.name}) = {self.text('shift', term.shift)}"
            for term in jumps.terms
            if math.isfinite(term.slope.error) and term.name != REST
        ]

    def control_at(self, beta: Estimate) -> Estimate:
        return temperature_at(beta, self.variable)

    def control_grid(self, beta: Array) -> Array:
        """The control along a curve, and NaN where it is too far off to be drawn."""
        typical = np.median(beta) if len(beta) else np.nan
        drawn = np.where(_HOTTEST * beta * typical > typical**2, beta, np.nan)
        return self.variable.temperature_at(drawn)

    def typical_response(self, negative: Array) -> float:
        """The value on the response's negative branch to which its panel is fitted."""
        return float(np.max(negative))


_TERM_KEYS = {
    "latent_heat": "jump",
    "mean_latent_heat": "mean_jump",
    "peak_latent_heat": "peak_jump",
    "pure_latent_heat": "pure_jump",
    "c": "chi",
    "inverse_c": "inverse_chi",
}
_TERM_TITLES = {
    "caloric": {"title": "Isotherm"},
    "close-up": {"caption": "The coexistence line cuts two equal areas off a van der Waals loop."},
    "c": {
        "title": "Susceptibility of the term",
        "caption": "It is negative between the spinodals, which are its poles. "
        "Points at a pole are left out.",
    },
    "inverse-c": {
        "title": "Inverse susceptibility",
        "caption": "It passes smoothly through zero at the spinodals, "
        "and has an error bar everywhere.",
    },
    "tangent": {
        "title": "Free-energy barrier",
        "caption": "The two phases lie on the double tangent.",
    },
    "canonical-histogram": {"caption": "At coexistence it has a peak for each phase."},
    "canonical-u": {
        "title": "Canonical isotherm",
        "caption": "It is reweighted to each value of the coupling.",
    },
    "canonical-c": {"title": "Canonical susceptibility of the term"},
    "sigma": {
        "title": "Free energy at a fixed value of the term",
        "caption": "Per site, over -kT.",
    },
    "histograms": {"title": "Histograms"},
}


class TermWording(Wording):
    """Programs read `x` and `coupling`, whatever the term. People read symbols, such as m and h.

    Programs get the mu of a species too.
    """

    points_name = "the isotherm"
    unstable = "The susceptibility is negative between the spinodals,"
    response = "susceptibility"
    c = r"\chi"
    place = "coexistence"
    retitled = _TERM_TITLES
    undefined_panels = ("canonical-entropy",)

    def __init__(self, variable: Variable) -> None:
        super().__init__(variable)
        x, conjugate, kT = variable.symbol, variable.conjugate, variable.units.thermal
        temperature = with_unit(plain(variable.temperature or math.nan), self.unit("temperature"))
        self.control = conjugate
        self.loop = f"{conjugate}({x}) has a van der Waals loop"
        self.whole_range = f"the range of {x}"
        self.weight = (
            f"a state with the {variable.noun} {x} per site and the energy E in all other terms "
            f"the weight exp({MINUS}E/{kT} {MINUS} Nη) at T = {temperature}"
        )
        sign = MINUS if variable.sign < 0 else ""
        self.conjugate_formula = (
            f"the conjugate is {conjugate} = {sign}{kT} ∂η/∂{x} at the mean of {x}"
        )
        self.conjugate_axis = f"{_CONJUGATES.get(conjugate, 'coupling')} {self.conjugate}"
        if conjugate == "coupling":
            self.conjugate_axis = f"coupling of {literal(variable.noun)}"
        self.control_axis = self.conjugate_axis = self.axis(self.conjugate_axis, "beta")
        self.sigma_axis, self.psi_axis = rf"$\sigma=-f/{kT}$", f"free energy $f/{kT}$"
        self.total_axis = f"$N\\,${self.x}"
        self.jump_axis = f"jump in {self.x}"

    def variable_json(self) -> dict[str, object]:
        return {key: value for key, value in asdict(self.variable).items() if key != "units"}

    def named(self, table: Table) -> Table:
        """The canonical entropy is left out, since it needs the energy."""
        kept = (column for column in super().named(table).columns if column.name != "entropy")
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
                twin=f"{MU}{ending}" if variable.conjugate == MU else None,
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
        conjugate = self.conjugate_text(found.beta)
        return [
            Fact("T", self.text("temperature", found.temperature), "temperature, which is fixed"),
            Fact(self.variable.conjugate, conjugate, "where the two phases coexist at this L"),
            Fact(f"{kind}_low", low, f"{kind} of the {self.variable.noun} per site in one phase"),
            Fact(f"{kind}_high", high, "the same in the other phase"),
            Fact(f"{kind}_jump", jump, f"{kind}_high - {kind}_low"),
        ]

    def other_estimate(self, found: Transition) -> str:
        x, low, high = self.variable.symbol, estimate(found.u_low), estimate(found.u_high)
        return f"The two peaks of P({x}) lie at {x} = {low} and {high}."

    def response_peak(self, peak: HeatPeak) -> str:
        chi = f"The canonical chi = N var({self.variable.symbol})/{self.variable.units.thermal}"
        where = f"{self.variable.conjugate} = {self.conjugate_text(peak.beta)}"
        return f"{chi} peaks at {self.text('c', peak.c)}, at {where}."

    def slopes(self, jumps: Jumps, species: Sequence[str]) -> list[str]:
        variable = self.variable
        (own,) = (term for term in jumps.terms if term.name == variable.term)
        slope = self.text("slope", own.slope.scaled(variable.sign))
        return [f"d{variable.conjugate}/dT = {slope}"] if math.isfinite(own.slope.error) else []

    def control_at(self, beta: Estimate) -> Estimate:
        return beta.scaled(self.variable.conjugate_per_beta)

    def control_grid(self, beta: Array) -> Array:
        return self.variable.conjugate_per_beta * beta

    def typical_response(self, negative: Array) -> float:
        """A term's loop has a droplet transition at each end, where the response is small."""
        return float(np.median(negative))
