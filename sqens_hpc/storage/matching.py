"""What runs of one model have measured in common. Each may list it in an order of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqens_hpc.models.observables import order_columns, term_columns
from sqens_hpc.storage.records import ModelFacts, State

_LEADING = 2  # columns of `bin_sums` before the observables


def common_facts(each: Sequence[ModelFacts]) -> ModelFacts:
    """The facts of the first run, less whatever another run has not measured.

    There is always an order parameter, even if it must stay blank.
    """
    first = each[0]
    names = (name for name in first.order_names if all(name in one.order_names for one in each))
    facts = replace(first, order_names=tuple(names) or first.order_names)
    if all(_share_a_path(first, one) for one in each):
        return facts
    return replace(facts, wavevectors=first.wavevectors[:0], corners=())


def _share_a_path(ours: ModelFacts, theirs: ModelFacts) -> bool:
    is_same = np.array_equal(ours.wavevectors, theirs.wavevectors)
    return is_same and ours.axes_are_alike == theirs.axes_are_alike


def matched(state: State, facts: ModelFacts) -> State:
    """The state with the terms and the order parameters of `facts`, in that order."""
    own, streams = state.model, state.streams
    is_shared = set(facts.order_names) <= set(own.order_names)
    orders = [own.order_names.index(name) if is_shared else 0 for name in facts.order_names]
    terms = [own.term_names.index(name) for name in facts.term_names]
    of_orders = [column for k in orders for column in order_columns(own, own.order_names[k])]
    observables = of_orders + [term_columns(own)[k] for k in terms]
    columns = [*range(_LEADING), *(_LEADING + k for k in observables)]
    streams = replace(
        streams,
        order=streams.order[:, :, orders],
        structure=streams.structure[..., : len(facts.wavevectors)],
        node_sums=streams.node_sums[..., observables],
        bin_sums=streams.bin_sums[..., columns],
    )
    if not is_shared:
        streams.order[:] = streams.node_sums[..., : len(of_orders)] = np.nan
        streams.bin_sums[..., _LEADING : _LEADING + len(of_orders)] = np.nan
    replicas = replace(state.replicas, terms=state.replicas.terms[:, terms])
    return replace(state, model=facts, streams=streams, replicas=replicas)
