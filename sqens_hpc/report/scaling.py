"""An extrapolation to infinite size, as tables, as text and as JSON."""

import math
from dataclasses import asdict, replace

from sqens_hpc.analysis import Estimate, Fit, Scaling
from sqens_hpc.analysis.results import temperature_at
from sqens_hpc.report import notation, text
from sqens_hpc.report.document import dump
from sqens_hpc.report.summary import Answer, Fact, estimate, sentence
from sqens_hpc.report.tables.columns import named_columns, single_values, stack
from sqens_hpc.report.tables.table import Table
from sqens_hpc.report.wording import wording_of

FITTED = ("beta", "u_low", "u_high", "latent_heat", "two_sigma")
_FIT_COLUMNS = ("name", "limit", "systematic", "smallest_size", "chi2", "dof", "quality", "form")


class Extrapolation(Scaling):
    """The transition, extrapolated to infinite size."""

    def table(self) -> Table:
        """The values at each size."""
        return wording_of(self.variable).named(_size_table(self))

    def __repr__(self) -> str:
        return scaling_text(self) + text.warning_lines(self.warnings)


def scaling_text(scaling: Scaling) -> str:
    """The limits, then the verdict and the fits, and last the values at each size."""
    verdict = f"Verdict ({scaling.verdict.code}): {sentence(scaling.verdict.message)}"
    fits = replace(_fit_table(scaling, for_people=True).only(_FIT_COLUMNS), keys=1)
    sizes = wording_of(scaling.variable).named(_size_table(scaling).only(_fitted_columns(scaling)))
    answer = text.answer_text(scaling_answer(scaling))
    trust = f"{text.wrap(verdict)}\n{text.warning_codes(scaling.warnings)}"
    if not scaling.has_limits:
        return text.paragraphs(answer, trust, text.titled("The values at each size", sizes))
    return text.paragraphs(
        answer,
        trust,
        text.titled("The fits; the error of each limit includes its systematic error", fits),
        text.titled("The values that are fitted", sizes),
    )


def scaling_answer(scaling: Scaling) -> Answer:
    if not scaling.has_limits:
        reason = "the barrier does not grow, so these sizes show no first-order transition."
        return Answer("No limits at infinite size", remarks=[reason])
    table = _limit_table(scaling)
    facts = [Fact(column.title, column.texts()[0]) for column in table.columns[:-1]]
    facts[0] = replace(facts[0], name="T")
    if math.isfinite(scaling.log_phases.error):
        meaning = "the number of phases below the jump for each above it"
        if math.isfinite(scaling.phases_growth.value):
            growth = estimate(scaling.phases_growth)
            meaning += f", at the largest L; it grows as exp({growth} L)"
        facts.append(Fact("phases", _phases_text(scaling), meaning))
    remarks = []
    if scaling.phases_stated and scaling.method == "exponential":
        remarks = [
            f"The limits take the ratio of phases as {notation.plain(scaling.phases_stated)}."
        ]
    return Answer("Extrapolated to infinite size", facts, remarks)


def _phases_text(scaling: Scaling) -> str:
    if math.isfinite(scaling.phases.value):
        return estimate(scaling.phases)
    return f"exp({estimate(scaling.log_phases)})"


def scaling_json(scaling: Scaling) -> str:
    return dump(
        {
            **_limit_table(scaling).records()[0],
            "variable": wording_of(scaling.variable).variable_json(),
            "verdict": asdict(scaling.verdict),
            "warnings": [asdict(warning) for warning in scaling.warnings],
            **scaling_details(scaling),
        }
    )


def scaling_details(scaling: Scaling) -> dict[str, object]:
    """The keys of the JSON that say how the limits came about."""
    return {
        "method": scaling.method,
        "phases_stated": scaling.phases_stated,
        **named_columns({"phases_growth": scaling.phases_growth}).records()[0],
        **named_columns({"log_phases": scaling.log_phases}).records()[0],
        "sizes": wording_of(scaling.variable).named(_size_table(scaling)).records(),
        "fits": _fit_table(scaling, for_people=False).records(),
    }


def limits_of(scaling: Scaling) -> dict[str, Estimate]:
    limits = {name: getattr(scaling, name).limit for name in FITTED}
    return {"temperature": scaling.temperature, **limits, "phases": scaling.phases}


def _limit_table(scaling: Scaling) -> Table:
    return wording_of(scaling.variable).named(named_columns(limits_of(scaling)))


def _size_table(scaling: Scaling) -> Table:
    temperature = temperature_at(scaling.by_size.beta, scaling.variable)
    first = {"L": scaling.sizes, "temperature": temperature}
    return named_columns({**first, **vars(scaling.by_size), "barrier": scaling.barrier})


def _fitted_columns(scaling: Scaling) -> list[str]:
    values = scaling.by_size
    if scaling.method == "exponential":
        beta, kind = "beta_at_ratio", "pure"
    else:
        beta = "beta_equal_area" if values.beta is values.beta_equal_area else "beta_equal_weight"
        kind = "mean" if values.latent_heat is values.mean_latent_heat else "peak"
    energies = (f"{kind}_{name}" for name in ("low", "high", "latent_heat"))
    return ["L", beta, *energies, "barrier", "two_sigma"]


def _fit_table(scaling: Scaling, for_people: bool) -> Table:
    variable = scaling.variable

    def row(fit: Fit) -> Table:
        factor = variable.conjugate_per_beta if for_people else variable.coupling_per_beta
        column = wording_of(variable).column(fit.name)
        name = column.title if for_people else column.name
        return single_values(replace(fit.scaled(factor if fit.name == "beta" else 1), name=name))

    return stack([row(getattr(scaling, name)) for name in FITTED])
