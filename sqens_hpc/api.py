"""The Python API: build settings, run, load, analyse, plot. The package exports these names."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, SupportsFloat, overload

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc import analysis as physics
from sqens_hpc.errors import InputError
from sqens_hpc.report import notebook, quantum, selection, tables, text
from sqens_hpc.report.table import Table
from sqens_hpc.schema import Fault
from sqens_hpc.spec import runfile, values
from sqens_hpc.spec.paths import expand_home
from sqens_hpc.spec.quantum_tables import AnySettings
from sqens_hpc.storage import file
from sqens_hpc.storage.quantum_records import AnyResult, QuantumResult
from sqens_hpc.storage.records import Result

if TYPE_CHECKING:
    from sqens_hpc.parallel.joining import Ranks
    from sqens_hpc.report.figures import Figure

PathLike = str | os.PathLike[str]


def settings(
    model: Mapping[str, Any],
    ensemble: Mapping[str, Any] | None = None,
    run: Mapping[str, Any] | None = None,
) -> AnySettings:
    """Checked settings, from the tables of a run file as dictionaries."""
    given = {"model": model, "ensemble": ensemble, "run": run}
    return runfile.build_settings({name: keys for name, keys in given.items() if keys is not None})


def read_settings(path: PathLike, *overrides: str) -> AnySettings:
    """The settings of a run file. Each override is as for `--set`: "run.sweeps=1e7"."""
    return runfile.read_run_file(expand_home(path), overrides).settings


def run(
    settings: AnySettings,
    output: PathLike | None = None,
    *,
    comm: "Ranks" = None,
    time_limit: SupportsFloat | None = None,
    save_every: SupportsFloat | None = None,
    overwrite: bool = False,
) -> AnyResult | None:
    """Run, or go on from `output` if it exists. With no `output`, nothing is written.

    All ranks of `comm`, an mpi4py communicator, call this together. Rank 0 gets the result, and
    the others None. Times are in seconds. A time limit, Ctrl-C or USR1 saves the run and returns it
    as it stands. TERM and HUP save it too, and then do what they would have done without the run.
    """
    from sqens_hpc import runner

    if not isinstance(settings, AnySettings):
        raise InputError("run() takes what settings() or read_settings() gives")
    limit, interval = _seconds("time_limit", time_limit), _seconds("save_every", save_every)
    # Only rank 0's output counts, so the other ranks may well name none.
    if output is None and (comm is None or comm.rank == 0):
        for name, given in {"save_every": interval, "overwrite": overwrite}.items():
            if given:
                advice = "nothing is saved, so name a result file"
                warnings.warn(f"{name} has no effect without an output; {advice}", stacklevel=2)
    return runner.run(
        settings,
        None if output is None else expand_home(output),
        comm=comm,
        time_limit=limit,
        save_every=interval,
        overwrite=overwrite,
    ).result


def load(path: PathLike) -> AnyResult:
    """The whole content of a result file. Its run may still be going."""
    return file.load(expand_home(path))


class _Named:
    _file: str | None = None  # that it was read from, for messages and legends


class Analysis(physics.LatticeAnalysis, _Named):
    """The thermodynamics of a lattice model. Each part is worked out when it is first read."""

    def table(self, name: str = "points") -> Table:
        """One of the tables of `sqens analyze --table`."""
        return selection.select(self, _known(name, ["transition", *tables.TABLES])).table

    def __repr__(self) -> str:
        return text.analysis_text(self) + text.warning_lines(self.warnings)

    def _repr_html_(self) -> str:
        return notebook.analysis_html(self)


class QuantumAnalysis(physics.QuantumAnalysis, _Named):
    """The thermodynamics of a Heisenberg ring."""

    def table(self, name: str = "points") -> Table:
        """One of the tables of `sqens analyze --table`."""
        return quantum.TABLES[_known(name, list(quantum.TABLES))](self)

    def __repr__(self) -> str:
        return quantum.analysis_text(self) + text.warning_lines(self.warnings)

    def _repr_html_(self) -> str:
        return notebook.ring_html(self)


class Scaling(physics.Scaling):
    """The transition, extrapolated to infinite size."""

    def table(self) -> Table:
        """The values that are fitted, a row for each size."""
        return tables.sizes(self)

    def __repr__(self) -> str:
        return text.scaling_text(self) + text.warning_lines(self.warnings)


Source = PathLike | AnyResult | Analysis | QuantumAnalysis


@overload
def analyze(source: Result | Analysis) -> Analysis: ...
@overload
def analyze(source: QuantumResult | QuantumAnalysis) -> QuantumAnalysis: ...
@overload
def analyze(source: Source | None) -> Analysis | QuantumAnalysis: ...
def analyze(source: Source | None) -> Analysis | QuantumAnalysis:
    """The thermodynamics of a result, or of a result file."""
    if isinstance(source, Analysis | QuantumAnalysis):
        return source
    if isinstance(source, str | os.PathLike):
        found = analyze(load(source))
        found._file = os.fspath(source)
        return found
    if isinstance(source, QuantumResult):
        return QuantumAnalysis(source)
    if not isinstance(source, Result):
        hint = "; run() gives one on rank 0 only" if source is None else ""
        raise InputError(f"expected a result or its file's name, not {type(source).__name__}{hint}")
    return Analysis(source, physics.analyze(source).streams)


def scale(*sources: Source) -> Scaling:
    """Extrapolate the transitions of one model at several sizes."""
    analyses, names = _analyze_all(sources)
    lattices = []
    for name, found in zip(names, analyses, strict=True):
        if isinstance(found, QuantumAnalysis):
            raise InputError(
                f"{name}: a Heisenberg ring has no transition to extrapolate; "
                "compare sizes with `sqens plot`, which overlays results"
            )
        lattices.append(found)
    return Scaling(**vars(physics.scale(lattices, names)))


def plot(
    *sources: Source,
    figure: str | Sequence[str] = "overview",
    labels: Sequence[str] = (),
    canonical: bool = False,
    corrected: bool | None = None,
    betas: ArrayLike = (),
    order: str | None = None,
    width: SupportsFloat | None = None,
    title: bool | None = None,
) -> "Figure":
    """A Matplotlib figure of results, overlaid. The options are those of `sqens plot`."""
    from sqens_hpc.report.figures import draw
    from sqens_hpc.report.figures.options import unused_options

    analyses, names = _analyze_all(sources)
    wanted, inches = _listed(figure), None if width is None else _number("width", width)
    options: dict[str, Any] = {
        "labels": [str(label) for label in _listed(labels)],
        "canonical": bool(canonical),
        "corrected": None if corrected is None else bool(corrected),
        "betas": [_number("betas", beta) for beta in _listed(betas)],
        "order": order,
    }
    drawn = draw(analyses, wanted, names=names, width=inches, title=title, **options)
    for name, reason in unused_options(drawn, analyses, wanted, **options).items():
        warnings.warn(f"{name} has no effect here; {reason}", stacklevel=2)
    return drawn


def _analyze_all(sources: Sequence[Source]) -> tuple[list[Analysis | QuantumAnalysis], list[str]]:
    if not sources:
        raise InputError("no result is given; name at least one")
    analyses = [analyze(source) for source in sources]
    return analyses, [found._file or f"result {k + 1}" for k, found in enumerate(analyses)]


def _known(name: str, names: Sequence[str]) -> str:
    if name not in names:
        raise InputError(f"table {name!r}: unknown; {values.suggest(name, names)}")
    return name


def _listed(given: object) -> list[Any]:
    """One value stands for a list of one, and None for an empty list."""
    given = values.unwrap(given)
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def _number(name: str, value: object) -> float:
    try:
        return values.number(value)
    except Fault as fault:
        raise InputError(f"{name}: {fault.cause}") from None


def _seconds(name: str, given: SupportsFloat | None) -> float | None:
    if given is None:
        return None
    seconds = values.unwrap(given)
    if isinstance(seconds, np.timedelta64) or not (
        isinstance(seconds, Real) and float(seconds) > 0
    ):
        raise InputError(f"{name}: must be a number of seconds above zero, not {given!r}")
    return float(seconds)
