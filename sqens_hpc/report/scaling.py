"""An extrapolation to infinite size, as tables, as text and as JSON."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace

from sqens_hpc.analysis import Estimate, Fit, Scaling
from sqens_hpc.analysis.power_laws import columns_to_fit
from sqens_hpc.analysis.results import UNDEFINED, Law, stacked
from sqens_hpc.errors import InputError
from sqens_hpc.report import notation, text
from sqens_hpc.report.document import dump
from sqens_hpc.report.phases import phase_json, phases_remark
from sqens_hpc.report.summary import (
    Answer,
    Fact,
    estimate,
    observable_facts,
    sentence,
)
from sqens_hpc.report.tables.columns import named_columns, no_rows, stack
from sqens_hpc.report.tables.lattice import numbered, observables
from sqens_hpc.report.tables.table import Table
from sqens_hpc.report.wording import wording_of
from sqens_hpc.spec import values
from sqens_hpc.units import with_unit

_HEADINGS = {
    "slab": "The infinite lattice, by slabs",
    "binder": "The infinite lattice, by the crossings of the Binder cumulant",
}
FITTED = ("beta", "u_low", "u_high", "latent_heat", "two_sigma")
# The columns of `sizes`: those of each size's own transition, and what the exponential fit takes.
_OWN = (
    *("beta_equal_area", "beta_equal_weight", "peak_low", "peak_high", "peak_latent_heat"),
    *("mean_low", "mean_high", "mean_latent_heat", "barrier", "barrier_per_area", "two_sigma"),
)
_AT_THE_LIMIT = ("beta_at_ratio", "pure_low", "pure_high", "pure_latent_heat")
_OF_CROSSING = ("beta_crossing", "binder", "u_critical")


class Extrapolation(Scaling):
    """The transition, extrapolated to infinite size."""

    def table(self, name: str = "sizes") -> Table:
        """One of the tables of `sqens scale --table`."""
        if name not in _TABLES:
            advice = values.suggest(name, _TABLES)
            raise InputError(f"an extrapolation has no table {values.show(name)}; {advice}")
        return numbered([_TABLES[name](one) for one in self.parts or [self]])

    def __repr__(self) -> str:
        return scaling_text(self) + text.warning_lines(self.warnings)


def scaling_text(scaling: Scaling) -> str:
    """The limits, then the verdict and the fits, and last the values at each size."""
    if parts := scaling.parts:
        each = enumerate(parts, 1)
        texts = (f"Transition {k} of {len(parts)}\n{_one_text(one)}" for k, one in each)
        return "\n".join([*texts, text.warning_codes(scaling.warnings)]) + "\n"
    return _one_text(scaling, text.warning_codes(scaling.warnings))


def _one_text(scaling: Scaling, *warnings: str) -> str:
    verdict = f"Verdict ({scaling.verdict.code}): {sentence(scaling.verdict.message)}"
    sizes = wording_of(scaling.variable).named(_fitted_sizes(scaling))
    answer = text.answer_text(scaling_answer(scaling))
    trust = "\n".join([text.wrap(verdict), *warnings])
    if len(scaling.sizes) == 0:
        return text.paragraphs(answer, trust)
    if not (scaling.has_limits and scaling.is_fitted):
        return text.paragraphs(answer, trust, text.titled("The values at each size", sizes))
    if scaling.method == "slab":
        return text.paragraphs(answer, trust, text.titled("The values at each width", sizes))
    fits = _fit_table(scaling, for_people=True)
    tables = [text.titled("The two parts of each limit's error", fits)]
    if scaling.laws:
        title = "The laws of the ratio of phases, which the limits average, and what each finds"
        tables.append(text.titled(title, _law_table(scaling)))
    return text.paragraphs(answer, trust, *tables, text.titled("The values that are fitted", sizes))


def scaling_answer(scaling: Scaling) -> Answer:
    if len(scaling.sizes) == 0:
        return Answer("No limits at infinite size", remarks=["these sizes place no transition."])
    if not scaling.has_limits:
        reason = "the barrier does not grow, so these sizes show no first-order transition."
        return Answer("No limits at infinite size", remarks=[reason])
    if not scaling.is_fitted:
        return Answer(
            "No limits at infinite size", remarks=["only one size shows this transition."]
        )
    table = _limit_table(scaling)
    facts = [Fact(one.title, with_unit(one.texts()[0], one.unit)) for one in table.columns[:-1]]
    if scaling.method == "slab":  # which measures no tension
        facts.pop()
    if scaling.crossing:  # where the two phases have one u
        facts[2:] = [replace(facts[2], name=scaling.variable.symbol)]
    facts[0] = replace(facts[0], name="T")
    facts += observable_facts(
        scaling.observables, scaling.observable_names, scaling.variable.symbol
    )
    if math.isfinite(scaling.log_phases.error):
        meaning = "the number of phases below the jump for each above it"
        facts.append(Fact("phases", _phases_text(scaling), meaning))
    remarks, laws = [], {law.name: law for law in scaling.laws}
    if laws and scaling.phases_stated:
        stated = notation.plain(scaling.phases_stated)
        remarks = [f"The limits take the ratio of phases as {stated}."]
    elif counted := laws.get("counted"):
        remarks = [_counted_remark(counted)]
    elif laws and "stated" not in laws:
        remarks = [
            "The errors allow for a ratio of phases that grows with L. If you know it to be a "
            "fixed number, state it with sqens scale --phases, or for a model's only transition as "
            "ensemble.phases."
        ]
    heading = _HEADINGS.get(scaling.method, "Extrapolated to infinite size")
    named = phases_remark(scaling.low, scaling.high, scaling.variable.symbol)
    return Answer(heading, facts, [*named, *remarks])


def _counted_remark(law: Law) -> str:
    ratio = f"The variants of the two phases are in the ratio {law.phases.value:.4g}"
    if law.weight > 1 / 2:
        return f"{ratio}. The limits rest on that count, which the data do not contradict."
    return f"{ratio}, but the data overrule that, as they do if an order is hidden."


def _phases_text(scaling: Scaling) -> str:
    """By its logarithm, if its error is as large as itself, or it is beyond floating point."""
    if scaling.phases.error < scaling.phases.value:
        return estimate(scaling.phases)
    return f"exp({estimate(scaling.log_phases)})"


def scaling_json(scaling: Scaling) -> str:
    return dump(
        {
            **_limit_table(scaling).records()[0],
            "variable": wording_of(scaling.variable).variable_json(),
            "units": wording_of(scaling.variable).units_json(),
            "verdict": asdict(scaling.verdict),
            "warnings": [asdict(warning) for warning in scaling.warnings],
            **scaling_details(scaling),
            "transitions": list(map(transition_json, scaling.transitions)),
        }
    )


def transition_json(one: Scaling) -> dict[str, object]:
    return {
        "order": one.order,
        "low": phase_json(one.low),
        "high": phase_json(one.high),
        **_limit_table(one).records()[0],
        "verdict": asdict(one.verdict),
        **scaling_details(one),
    }


def scaling_details(scaling: Scaling) -> dict[str, object]:
    """The keys of the JSON that say how the limits came about."""
    return {
        "method": scaling.method if scaling.is_fitted else None,
        "order_parameter": scaling.crossing.order if scaling.crossing else None,
        "phases_stated": scaling.phases_stated,
        "laws": _law_table(scaling).records(),
        **named_columns({"log_phases": scaling.log_phases}).records()[0],
        "observables": observables(scaling).records(),
        "sizes": wording_of(scaling.variable).named(_size_table(scaling)).records(),
        "fits": _fit_table(scaling, for_people=False).records(),
    }


def limits_of(scaling: Scaling) -> dict[str, Estimate]:
    limits = {name: getattr(scaling, name).limit for name in FITTED}
    return {"temperature": scaling.temperature, **limits, "phases": scaling.phases}


def _limit_table(scaling: Scaling) -> Table:
    return wording_of(scaling.variable).named(named_columns(limits_of(scaling), keys=0))


def _size_table(scaling: Scaling) -> Table:
    """A loop and a crossing have the same columns, and leave each other's blank."""
    sizes, crossing = scaling.sizes.tolist(), scaling.crossing

    def fitted(fit: Fit) -> Estimate:
        rows = {size: fit.measured[k] for k, size in enumerate(fit.sizes.tolist())}
        return stacked([rows.get(size, UNDEFINED) for size in sizes])

    names = (*_OWN, *_AT_THE_LIMIT, "corrected_two_sigma", *_OF_CROSSING)
    columns = dict.fromkeys(names, stacked([UNDEFINED] * len(sizes)))
    if crossing:
        found = scaling.beta.measured, crossing.binder, scaling.u_low.measured
        columns |= zip(_OF_CROSSING, found, strict=True)
    else:
        columns |= {name: stacked([getattr(one, name) for one in scaling.loops]) for name in _OWN}
        columns["corrected_two_sigma"] = fitted(scaling.two_sigma)
    if scaling.method in ("exponential", "slab"):
        fits = scaling.beta, scaling.u_low, scaling.u_high, scaling.latent_heat
        columns |= zip(_AT_THE_LIMIT, map(fitted, fits), strict=True)
    return named_columns({"L": scaling.sizes, **columns})


def _fitted_sizes(scaling: Scaling) -> Table:
    if scaling.method == "slab":
        measured = {name: getattr(scaling, name).measured for name in FITTED[:-1]}
        return named_columns({"L": scaling.sizes, **measured})
    if scaling.crossing:
        return _size_table(scaling).only(["L", *_OF_CROSSING])
    fitted = _AT_THE_LIMIT if scaling.laws else columns_to_fit(scaling.loops)
    return _size_table(scaling).only(["L", *fitted, "barrier", "corrected_two_sigma"])


def _summary_table(scaling: Scaling) -> Table:
    """As papers give it: each fitted value at each size, and below these its limit."""
    table = _fitted_sizes(scaling)
    if scaling.has_limits and scaling.is_fitted:
        *limits, two_sigma = (getattr(scaling, name).limit for name in FITTED)
        if scaling.crossing:
            limits.insert(1, UNDEFINED)
        names = [column.name for column in table.columns]  # which may end sooner
        last = dict(zip(names, (math.inf, *limits, UNDEFINED, two_sigma), strict=False))
        sizes, *others = stack([table, named_columns(last)]).columns
        table = Table((replace(sizes, show="{:.10g}".format), *others))
    return wording_of(scaling.variable).named(table)


def _law_table(scaling: Scaling) -> Table:
    """A ratio that is hardly known has only its logarithm."""
    if not scaling.laws:
        return no_rows(("name", "weight", "phases", "log_phases", "growth"), ("name", "weight"))

    def row(law: Law) -> Table:
        phases = law.phases.where(law.phases.error < law.phases.value)
        found = {"phases": phases, "log_phases": law.log_phases, "growth": law.growth}
        return named_columns({"name": law.name, "weight": law.weight, **found})

    return stack([row(law) for law in scaling.laws])


def _fit_table(scaling: Scaling, for_people: bool) -> Table:
    variable = scaling.variable
    per_beta = variable.conjugate_per_beta if for_people else variable.coupling_per_beta

    def row(name: str) -> Table:
        fit: Fit = getattr(scaling, name).scaled(per_beta if name == "beta" else 1)
        column = wording_of(variable).column(name)
        parts = {"limit": fit.limit, "statistical": fit.statistical, "systematic": fit.systematic}
        if scaling.crossing and for_people and name == "u_low":
            column = wording_of(variable).column("u")
        return named_columns({"name": column.label if for_people else column.name, **parts})

    return stack(
        [row(name) for name in (FITTED[:2] if scaling.crossing and for_people else FITTED)]
    )


_TABLES: dict[str, Callable[[Scaling], Table]] = {
    "sizes": lambda scaling: wording_of(scaling.variable).named(_size_table(scaling)),
    "summary": _summary_table,
    "limits": _limit_table,
    "fits": lambda scaling: _fit_table(scaling, for_people=False),
    "laws": _law_table,
    "observables": observables,
}
