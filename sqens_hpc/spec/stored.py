"""The settings that a result keeps, built again without the checks of a run file.

They passed the checks of their day, and a result must open however strict those become.
"""

from collections.abc import Mapping
from types import NoneType
from typing import Any, get_args, get_origin

from sqens_hpc.schema import TAGS, Fault, RunTable, inside, table_classes, union_members
from sqens_hpc.spec.variable import with_placeholder


def restore(root: type[RunTable], tables: Mapping[str, Any]) -> RunTable:
    """The inverse of `model_dump`. A `Fault` names a table whose keys fit no class."""
    return _table([root], with_placeholder(tables))


def _table(classes: list[type[RunTable]], stored: Mapping[str, Any]) -> RunTable:
    cls = next((cls for cls in classes if _fits(cls, stored)), None)
    if cls is None:
        raise Fault("fits no table of this release")
    annotations = {
        key: cls.model_fields[name].annotation for key, name in cls.field_names().items()
    }
    restored: dict[str, Any] = {}
    for key, value in stored.items():
        with inside(key):
            restored[key] = _value(annotations.get(key), value)
    return cls.model_construct(**restored)


def _fits(cls: type[RunTable], stored: Mapping[str, Any]) -> bool:
    fields = {key: cls.model_fields[name] for key, name in cls.field_names().items()}
    if any(field.is_required() and key not in stored for key, field in fields.items()):
        return False
    for tag in fields.keys() & TAGS:
        names = get_args(fields[tag].annotation)
        if names and stored.get(tag) not in names:
            return False
    return cls.model_config["extra"] == "allow" or stored.keys() <= fields.keys()


def _value(annotation: Any, stored: object) -> object:
    if isinstance(stored, dict):
        if get_origin(annotation) is dict:
            return {name: _value(get_args(annotation)[1], one) for name, one in stored.items()}
        return _table(table_classes(annotation), stored)
    if isinstance(stored, list):
        return tuple(_value(None, item) for item in stored)
    kinds = {get_origin(option) for option in union_members(annotation) if option is not NoneType}
    is_list_of_one = stored is not None and kinds == {tuple}
    return (stored,) if is_list_of_one else stored
