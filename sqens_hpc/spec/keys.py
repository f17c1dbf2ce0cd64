"""The keys of a run file as `--set` and `--vary` name them."""

from collections.abc import Mapping
from typing import Any

from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.schema import Place, RunTable
from sqens_hpc.spec import values
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.variable import declared_terms

SIZE: Place = ("model", "L")
TEMPERATURE: Place = ("ensemble", "temperature")


def full_place(name: str, tables: Mapping[str, Any], is_table: bool = False) -> Place:
    """Where in the unchecked tables a name leads.

    A key with no table is the model's, unless it is the temperature or the squeezed variable. A
    declared term stands for its coupling, unless the value `is_table`.
    """
    first, *keys = (key.strip() for key in name.split("."))
    if not keys and (first == "T" or values.match(first, ["temperature"])):
        return TEMPERATURE
    model = _table(tables, "model")
    terms = declared_terms(model)
    if not keys and values.match(first, ["variable"]) and not values.match(first, [*model, *terms]):
        return "ensemble", "variable"
    table = values.match(first, Settings.model_fields)
    if table == "ensemble" and len(keys) == 1 and values.match(keys[0], ["temperature"]):
        return TEMPERATURE
    if table and (keys or is_table):
        if table == "model" and keys:
            return table, *_in_model(keys, model, terms, is_table)
        return table, *keys
    if keys and not (values.match(first, terms) or values.match(first, FromTerms.model_fields)):
        return first, *keys  # a misspelt table, which the check names
    return "model", *_in_model([first, *keys], model, terms, is_table)


def value_at(settings: RunTable, place: Place) -> object:
    """The checked value, or None. A part of a range, such as its count, gives all its numbers."""
    found: object = settings
    for key in place:
        if isinstance(found, RunTable):
            aliased = {alias: getattr(found, name) for alias, name in found.field_names().items()}
            found = dict(found) | aliased
        if isinstance(found, dict):
            found = found.get(values.match(key, found))
    return found


def _in_model(keys: list[str], model: Mapping[str, Any], terms: list[str], is_table: bool) -> Place:
    first, *rest = keys
    # Beside `L`, a model in Python may have a parameter `l`.
    is_parameter = first == "l" and "l" in model and "L" in model
    if not rest and values.match(first, ["L"]) and not is_parameter:
        return ("L",)
    if values.match(first, terms) and not values.match(first, FromTerms.model_fields):
        first, rest = "terms", keys
    if not (rest and values.match(first, ["terms"])):
        return first, *rest
    term, *inner = rest
    if not (inner or is_table):
        inner = ["coupling"]
    inner = [values.match(key, ["coupling"]) or key for key in inner]
    return "terms", values.match(term, terms) or term, *inner


def _table(tables: object, key: str) -> Mapping[str, Any]:
    found = values.lookup(tables, key)
    return found if isinstance(found, Mapping) else {}
