"""What a scan needs to know beforehand if it chooses its temperatures, and what it refuses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from sqens_hpc import limits
from sqens_hpc.analysis.results.phase_diagram import Range
from sqens_hpc.errors import InputError
from sqens_hpc.models.model import SpinModel
from sqens_hpc.phases.hull import Hull
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.ground import ground_states
from sqens_hpc.sampling.squeezing import TermSqueezing, choose_squeezing
from sqens_hpc.scanning.effort import Effort, for_isotherms
from sqens_hpc.scanning.temperatures import Temperatures, temperature_scale
from sqens_hpc.schema import Fault, Place
from sqens_hpc.spec import values
from sqens_hpc.spec.precision import Target
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.variable import name_variable
from sqens_hpc.units import Units

_LOOSE = 0.005  # about the width of a line in a figure
DIAGRAM_PRECISION = {
    "beta": Target(_LOOSE, relative=True),
    "u_low": Target(_LOOSE, relative=False),
    "u_high": Target(_LOOSE, relative=False),
}
# A crossing converges as a power of L. In the Blume-Capel model these errors take L = 48.
CROSSINGS_OF_A_DIAGRAM = {
    name: target._replace(error=4 * _LOOSE) for name, target in DIAGRAM_PRECISION.items()
}
_HARD_CORE = 1e4  # in kelvin. No solid has a transition at so high a scale
_LIST_THEM = "or list the temperatures, as in --vary T=1:2:5"


@dataclass(frozen=True, kw_only=True)
class WholeDiagram:
    temperatures: Temperatures
    hull: Hull
    effort: Effort
    whole_range: Range | None  # of x; None if the run file says what each run covers
    overrides: tuple[str, ...]  # that each isotherm adds to the user's

    @classmethod
    def of(
        cls,
        settings: Settings,
        precision: Mapping[str, Target],
        bounds: Range | None,
        bracket: Target | None,
    ) -> Self:
        """`settings` may have any size and any temperature."""
        model, ensemble, run = build_model(settings.model), settings.ensemble, settings.run
        squeezing = choose_squeezing(settings, model)
        assert isinstance(squeezing, TermSqueezing)
        squeezing.check_variation()
        term = squeezing.variable.term or ""
        if bounds:
            _check_in_kelvin(bounds, model, term, settings.units)
            temperatures = Temperatures.between(bounds, bracket)
        else:
            scale = temperature_scale(model, term) / settings.units.boltzmann
            temperatures = Temperatures.around(scale, bracket)
        variable = name_variable(settings.model, term, float(temperatures.first[-1]))
        finest = min(target.allowed(name, 1.0, variable) for name, target in precision.items())
        effort = for_isotherms(model, finer=max(_LOOSE / finest, 1))

        overrides = []
        if whole_range := None if ensemble.energy or ensemble.kappa else squeezing.ends:
            overrides.append("ensemble.range={{from={!r},to={!r}}}".format(*whole_range))
        if run.warmup is None and not run.longest_warmup:
            overrides.append(f"run.longest_warmup={effort.longest_warmup}")
        return cls(
            temperatures=temperatures,
            hull=ground_states(model, term),
            effort=effort,
            whole_range=whole_range,
            overrides=tuple(overrides),
        )


def read_bounds(name: str, text: str) -> Range:
    """FROM:TO, with no count."""
    try:
        low, high = sorted(map(values.number, text.split(":")))
    except Fault as fault:
        raise InputError(f"vary {name}: {fault.cause}") from None
    if not 1 / limits.KAPPA <= low < high <= limits.KAPPA:
        raise InputError(f"vary {name}: give two different temperatures above zero, as in T=1:2")
    return low, high


def _check_in_kelvin(bounds: Range, model: SpinModel, term: str, units: Units) -> None:
    """Refuses bounds that suit the model only as energies. Beside a hard core, any may be low."""
    try:
        scale = temperature_scale(model, term) / units.boltzmann
    except InputError:  # the model has none, so only the bounds can give it
        return
    (low, high), (coldest, hottest) = bounds, Temperatures.around(scale, None).bounds
    if scale < _HARD_CORE and high < coldest < high / units.boltzmann < hottest:
        raise InputError(
            f"vary T: {low:g} to {high:g} K is far below this model's scale of about "
            f"{scale:.0f} K, so every isotherm would freeze; give the bounds in kelvin, not as kT"
        )


def check_diagram(tables: Mapping[str, Any], varied: Collection[Place], sizes: int) -> None:
    """`sizes` counts those that the user gives."""
    if varied:
        raise InputError(
            f"vary {'.'.join(min(varied))}: a scan that chooses its temperatures draws one "
            f"diagram; give each value with --set and its own folder, {_LIST_THEM}"
        )
    if values.match(values.lookup(tables, "ensemble", "method"), ["slab"]):
        raise InputError(
            'ensemble.method: "slab" holds one transition, and a whole diagram needs all; '
            f"remove this key, {_LIST_THEM}"
        )
    if sizes == 1:
        raise InputError(
            "model.L: one size cannot tell the order of a transition, so a whole diagram needs "
            "several; leave out L, and bound the sizes with --largest if you wish"
        )
