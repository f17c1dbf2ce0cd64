"""Records as columns of numbers, which is how CSV, JSON and pandas get them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.results.estimate import Estimate
from sqens_hpc.errors import SqensError


class Tabular:
    """A record whose arrays have one entry for each row."""

    def columns(self) -> dict[str, Any]:
        return fields_with(self, dimensions=1)

    def to_pandas(self) -> Any:
        """A DataFrame with each array x, and x_err beside it if it has errors."""
        return data_frame(self.columns())


def fields_with(record: Any, dimensions: int) -> dict[str, Any]:
    """The fields that are arrays or estimates of so many axes. A number or a word has none."""
    named = {field.name: getattr(record, field.name) for field in fields(record)}
    return {name: data for name, data in named.items() if _dimensions(data) == dimensions}


def _dimensions(data: object) -> int | None:
    if isinstance(data, Estimate):
        return data.value.ndim
    if isinstance(data, np.ndarray | np.generic):
        return data.ndim
    return 0 if isinstance(data, int | float | str) else None


def plain_arrays(columns: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """Each column x, and x_err beside it, which is undefined where x is."""
    arrays, known = {}, []
    for name, data in columns.items():
        if not isinstance(data, Estimate):
            arrays[name] = data
            continue
        arrays[name] = data.value.ravel()
        arrays[f"{name}_err"] = np.where(np.isfinite(data.value), data.error, np.nan).ravel()
        if data.absolute is not None:
            known.append(data.absolute)
    if known:
        arrays["absolute"] = np.full(len(arrays[name]), int(all(known)))
    return arrays


def data_frame(columns: Mapping[str, Any]) -> Any:
    try:
        import pandas
    except ImportError:
        raise SqensError("to_pandas() needs pandas: pip install pandas") from None
    return pandas.DataFrame(plain_arrays(columns))
