"""What all tables of a run file share, and how a fault in one is raised."""

from typing import ClassVar

from pydantic import BaseModel, ConfigDict

Place = tuple[str, ...]  # the keys that lead to a value


class RunTable(BaseModel):
    """A table of the run file. Its fields' types decide which spellings are forgiven."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True
    )

    strays: ClassVar[dict[str, str]] = {}  # keys that other runs have, and why this one has not

    @classmethod
    def field_names(cls) -> dict[str, str]:
        """The attribute behind each key of the run file."""
        return {field.alias or name: name for name, field in cls.model_fields.items()}


class Fault(ValueError):
    """What is wrong, and where. A validator gives the place within its own table or field."""

    def __init__(self, cause: str, *place: str) -> None:
        super().__init__(cause)
        self.cause = cause
        self.place = place
