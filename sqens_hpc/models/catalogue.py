"""The built-in models. The run file's schema and its template follow from this list."""

from pkgutil import resolve_name

from sqens_hpc.models.declaration import Declaration

_BUILT_IN = (
    "j1j2:J1J2",
    "ising:Ising",
    "potts:Potts",
    "blume_capel:BlumeCapel",
)
DECLARATIONS: tuple[type[Declaration], ...] = tuple(
    resolve_name(f"{__package__}.built_in.{entry}") for entry in _BUILT_IN
)
