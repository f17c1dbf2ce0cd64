"""The `[model]` table: one class for each `name`."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, PrivateAttr, model_serializer, model_validator

from sqens_hpc import limits
from sqens_hpc.schema import Fault, RunTable

Size = Annotated[int, Field(ge=2, le=limits.SIZE)]
Dimension = Annotated[int, Field(ge=2, le=3)]
Coupling = Annotated[float, Field(ge=-limits.COUPLING, le=limits.COUPLING)]


def check_energy_scale(**couplings: float) -> None:
    """Refuse a model whose energy is always zero, or next to it."""
    key = max(couplings, key=lambda key: abs(couplings[key]))
    if couplings[key] == 0:
        raise Fault("every coupling is zero, so every state has the same energy; set one", key)
    if abs(couplings[key]) < 1 / limits.COUPLING:
        raise Fault(
            f"the strongest coupling is below the limit of {1 / limits.COUPLING:g}; "
            "use units in which it is near 1",
            key,
        )


class _Lattice(RunTable):
    """What is known of a model before its code is loaded."""

    spin_bits: ClassVar[int] = 8  # in a result file

    if TYPE_CHECKING:  # a subclass declares them, so that `name` stays its first key
        L: int
        dim: int

    @property
    def sites(self) -> int:
        return int(self.L**self.dim)

    @property
    def block_planes(self) -> int | None:
        """The bits in which the block sweep keeps a spin, if the model has one."""
        return 1 if self.spin_bits == 1 else None

    @model_validator(mode="after")
    def _few_enough_sites(self) -> Self:
        if self.sites > limits.SITES:
            largest = round(limits.SITES ** (1 / self.dim))
            raise Fault(f"must be at most {largest} in {self.dim} dimensions, not {self.L}", "L")
        return self


class J1J2Settings(_Lattice):
    name: Literal["j1j2"]
    L: Size
    J1: Coupling = 1.0
    J2: Coupling

    dim: ClassVar[int] = 2  # type: ignore[misc]  # a key of the other models
    spin_bits: ClassVar[int] = 1

    @model_validator(mode="after")
    def _has_energy(self) -> Self:
        check_energy_scale(J1=self.J1, J2=self.J2)
        return self


class IsingSettings(_Lattice):
    name: Literal["ising"]
    L: Size
    dim: Dimension = 2
    J: Coupling = 1.0

    spin_bits: ClassVar[int] = 1

    @model_validator(mode="after")
    def _has_energy(self) -> Self:
        check_energy_scale(J=self.J)
        return self


class PottsSettings(_Lattice):
    name: Literal["potts"]
    L: Size
    dim: Dimension = 2
    q: int = Field(ge=2, le=limits.POTTS_STATES)

    @property
    def block_planes(self) -> int:
        return (self.q - 1).bit_length()


class BlumeCapelSettings(_Lattice):
    name: Literal["blume-capel"]
    L: Size
    dim: Dimension = 2
    Delta: Coupling


Parameter = bool | int | float | str | tuple[bool | int | float | str, ...]
SiblingSources = tuple[tuple[str, str], ...]  # a path from the model's folder, and the file's text
CODE_KEYS = ("source", "sibling_sources")


class OwnModelSettings(RunTable):
    """A user's model. Its other keys are checked against its code, when that is loaded."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Parameter] = Field(init=False)

    name: str
    L: Size
    file: str | None = None  # as the run file gives it; None for an installed model
    source: str = Field(repr=False)  # the text that defines the model
    sibling_sources: SiblingSources = Field((), repr=False)  # the modules beside it that it imports
    # Only reading a run file sets this, and only settings that have it can be run.
    _path: str | None = PrivateAttr(None)

    @property
    def path(self) -> str | None:
        return self._path

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.__pydantic_extra__

    def found_at(self, path: str) -> Self:
        found = self.model_copy()
        found._path = path
        return found

    @model_serializer(mode="wrap")
    def _without_empty_siblings(self, dump: Any) -> Any:
        keys = dump(self)
        return {key: keys[key] for key in keys if key != "sibling_sources" or keys[key]}


BuiltInSettings = J1J2Settings | IsingSettings | PottsSettings | BlumeCapelSettings
ModelSettings = BuiltInSettings | OwnModelSettings
