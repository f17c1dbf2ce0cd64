"""Tables from the records of analysis. A column has the name of the field that it shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sqens_hpc.analysis import Estimate, Finding
from sqens_hpc.analysis.results.frames import fields_with
from sqens_hpc.report import notation
from sqens_hpc.report.tables.table import Column, Table

_DIAGNOSTICS: dict[str, Callable[[float], str]] = {
    "tau": notation.rough,
    "effective_samples": notation.rough,
    "weight": lambda weight: f"{weight:.3f}",
    "statistical": lambda error: notation.plain(error, 2),
    "systematic": lambda error: notation.plain(error, 2),
    "drift": notation.rough,
    "copy_scatter": notation.rough,
    "significance": notation.rough,
    "swap_rate": notation.percent,
    "acceptance": notation.percent,
    "worst_acceptance": notation.percent,
}


@dataclass(frozen=True)
class TableEntry:
    """Registers a table for `--table`, its help, JSON, `Analysis.table` and the report."""

    build: Callable[[Any], Table]  # from an analysis
    title: str
    in_report: bool = True  # False if the table is long, or the report shows it in another form
    warnings: Callable[[Any], tuple[Finding, ...]] = lambda _: ()  # if it is asked for by name
    is_raw: bool = False  # given only if asked for, and its columns have their final names


def column(name: str, data: Any) -> Column:
    show = _DIAGNOSTICS.get(name)
    if not isinstance(data, Estimate):
        return Column(name, np.ravel(data), show=show)
    values, errors = np.ravel(data.value), np.ravel(data.error)
    return Column(name, values, errors, show, withheld=data.withheld, absolute=data.absolute)


def sides(lengths: ArrayLike) -> NDArray[Any]:
    """Values of L, as integers unless one is the mean side of an oblong box."""
    given = np.asarray(lengths, float)
    return given.astype(int) if np.all(given == given.round()) else given


def named_columns(data: Mapping[str, Any], keys: int = 1) -> Table:
    return Table(tuple(column(*named) for named in data.items()), keys)


def no_rows(names: Sequence[str], without_error: Sequence[str]) -> Table:
    nothing = np.empty(0)
    columns = (Column(name, nothing, None if name in without_error else nothing) for name in names)
    return Table(tuple(columns), keys=0)


def table_of(record: Any, *keys: Column) -> Table:
    """Every field of a record that has one entry a row, after any key columns that it lacks."""
    return Table((*keys, *_columns(record, 1)), keys=len(keys) or 1)


def single_values(record: Any) -> Table:
    """Every field of a record that is one number or one word, as a table of one row."""
    return Table(_columns(record, 0), keys=0)


def _columns(record: Any, dimensions: int) -> tuple[Column, ...]:
    return tuple(column(*named) for named in fields_with(record, dimensions).items())


def stack(parts: Sequence[Table]) -> Table:
    def joined(*same: Column) -> Column:
        errors = [one.errors for one in same if one.errors is not None]
        values = np.concatenate([one.values for one in same])
        return replace(
            same[0],
            values=values,
            errors=np.concatenate(errors) if errors else None,
            withheld=tuple(dict.fromkeys(reason for one in same for reason in one.withheld)),
        )

    return replace(parts[0], columns=tuple(map(joined, *(part.columns for part in parts))))
