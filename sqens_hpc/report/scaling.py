"""An extrapolation to infinite size, as tables, as text and as JSON."""

from dataclasses import asdict, fields, replace

from sqens_hpc.analysis import Estimate, Fit, Scaling
from sqens_hpc.report import text
from sqens_hpc.report.document import dump
from sqens_hpc.report.summary import Answer, Fact, estimate, sentence
from sqens_hpc.report.tables.columns import named_columns, single_values, stack, temperature
from sqens_hpc.report.tables.table import Table

_FIT_COLUMNS = ("name", "limit", "systematic", "smallest_size", "chi2", "dof", "quality", "form")


class Extrapolation(Scaling):
    """The transition, extrapolated to infinite size."""

    def table(self) -> Table:
        """The values that are fitted, a row for each size."""
        measured = {fit.name: fit.measured for fit in _fits(self)}
        derived = {"barrier": self.barrier, "temperature": temperature(self.beta.measured)}
        return named_columns({"L": self.sizes, **measured, **derived})

    def __repr__(self) -> str:
        return scaling_text(self) + text.warning_lines(self.warnings)


def scaling_text(scaling: Extrapolation) -> str:
    """The limits, then the verdict and the fits, and last the values at each size."""
    limits = [Fact(name, estimate(limit)) for name, limit in _limits(scaling).items()]
    limits[0] = replace(limits[0], name="T")
    verdict = f"Verdict ({scaling.verdict.code}): {sentence(scaling.verdict.message)}"
    means = "; the energies are the phases' means" * ("means" in scaling.latent_heat.form)
    return text.paragraphs(
        text.answer_text(Answer("Extrapolated to infinite size", limits)),
        f"{text.wrap(verdict)}\n{text.warning_codes(scaling.warnings)}",
        text.titled(
            "The fits; the error of each limit includes its systematic error",
            replace(_fit_table(scaling).only(_FIT_COLUMNS), keys=1),
        ),
        text.titled(f"The values at each size{means}", scaling.table()),
    )


def scaling_json(scaling: Extrapolation) -> str:
    return dump(
        {
            **named_columns(_limits(scaling)).records()[0],
            "verdict": asdict(scaling.verdict),
            "warnings": [asdict(warning) for warning in scaling.warnings],
            "sizes": scaling.table().records(),
            "fits": _fit_table(scaling).records(),
        }
    )


def _fits(scaling: Scaling) -> list[Fit]:
    found = (getattr(scaling, field.name) for field in fields(scaling))
    return [fit for fit in found if isinstance(fit, Fit)]


def _fit_table(scaling: Scaling) -> Table:
    return stack([single_values(fit) for fit in _fits(scaling)])


def _limits(scaling: Scaling) -> dict[str, Estimate]:
    limits = {fit.name: fit.limit for fit in _fits(scaling)}
    return {"temperature": temperature(scaling.beta.limit), **limits}
