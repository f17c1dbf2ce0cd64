"""The list of all that a run resolves in the squeezed variable, and so can reweight to any beta.

Each observable takes 20 kB for each replica. The structure factor along its whole path would take
several megabytes, and has a few dozen samples, so it is only averaged at each kappa. Where S(k) is
wanted against u or T, an `Amplitude` at that k joins the order parameters: N m^2 is then S(k).
"""

from typing import Literal, NamedTuple, Protocol

Moment = Literal["|m|", "m^2", "m^4", "m"]  # where m is per site
ORDER_MOMENTS: tuple[Moment, ...] = ("|m|", "m^2", "m^4")


class Observable(NamedTuple):
    name: str  # of an order parameter or a term
    moment: Moment


class Measured(Protocol):
    """A model, or what a result records of one."""

    @property
    def order_names(self) -> tuple[str, ...]: ...

    @property
    def term_names(self) -> tuple[str, ...]: ...


def observables(model: Measured) -> list[Observable]:
    """The columns of the streams: three moments of each order parameter, and then each term."""
    moments = [Observable(name, moment) for name in model.order_names for moment in ORDER_MOMENTS]
    return moments + [Observable(name, "m") for name in model.term_names]


def order_columns(model: Measured, name: str) -> list[int]:
    """The places of an order parameter's moments in that list."""
    return [observables(model).index(Observable(name, moment)) for moment in ORDER_MOMENTS]


def term_columns(model: Measured) -> list[int]:
    """The place of each term in that list."""
    return [observables(model).index(Observable(name, "m")) for name in model.term_names]
