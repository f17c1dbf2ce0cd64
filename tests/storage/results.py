"""Results filled with random numbers, an exact comparison of two, and a disk too small for one."""

import resource
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace

import numpy as np

from sqens_hpc.ensembles.variable import ENERGY
from sqens_hpc.parallel.world import share
from sqens_hpc.sampling.building import build_model, fingerprint_of
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage import records


def make_result(rows=3, blocks=2, size=8, seed=0):
    rng = np.random.default_rng(seed)
    kappa = np.linspace(-1.3, -1.0, rows)
    settings = build_settings(
        {
            "model": {"name": "j1j2", "L": size, "J2": 0.6},
            "ensemble": {"lambda": 5, "kappa": kappa},
            "run": {"sweeps": 1000 * blocks},
        }
    )

    def counts(*shape):
        return rng.integers(1, 1000, (rows, *shape))

    def sums(*shape):
        return rng.normal(size=(rows, *shape))

    nodes = 0  # which keeps the file small enough to damage byte by byte
    histogram = np.zeros((rows, blocks, records.BINS), records.count_type(1000))
    peak = 400 * np.exp(-(np.linspace(-4, 4, 64) ** 2) / 2)
    histogram[..., 200:264] = rng.poisson(peak, (rows, blocks, 64))
    model = records.ModelFacts(
        name="j1j2",
        size=size,
        dim=2,
        sites=size**2,
        log_states=size**2 * np.log(2),
        ground_energy=-1.2 * size**2,
        log_ground_states=None,
        discrete=True,
        energy_origin=0.0,
        energy_grain=4.0,
        energy_step=0.4,
        order_names=("magnetisation", "stripe"),
        spin_type="bit",
        distances=np.arange(4),
        wavevectors=np.zeros((0, 2), np.int64),
        spin_values=np.array([-1.0, 1.0]),
        vectors=np.eye(2),
        basis=np.zeros((1, 2)),
        extents=np.array([size, size]),
        bonded=np.eye(2, dtype=np.int64),
        corners=(),
        axes_are_alike=True,
        variable=ENERGY,
        term_names=("bonds", "diagonals"),
        couplings=(-1.0, 0.6),
        highest_energy=None,
        spins_on_circle=False,
        has_ordered_start=True,
    )
    streams = records.Streams(
        samples=np.full((rows, blocks), 1000),
        shift=sums(),
        moments=sums(blocks, 4),
        histogram=histogram,
        first_bin=-counts(),
        bin_steps=np.ones(rows, np.int64),
        bin_moments=np.zeros((rows, records.BINS, 2)),
        order_samples=counts(blocks),
        order=sums(blocks, 2, 3),
        pattern_samples=counts(blocks),
        correlation=sums(blocks, 4),
        structure=sums(blocks, 0),
        swaps=counts(blocks, 2),
        round_trips=counts(),
        acceptance=np.full((rows, 2), np.nan),
        first_node=counts(),
        node_steps=np.ones(rows, np.int64),
        node_weights=sums(blocks, nodes, 2),
        node_sums=sums(blocks, nodes, 8),
        bin_sums=sums(nodes, 10),
    )
    replicas = records.Replicas(
        configurations=rng.integers(0, 256, (rows, size**2 // 8), np.uint8),
        energies=sums(),
        terms=counts(2),
        generators=rng.integers(0, 2**64, (rows, 32), np.uint64),
        headings=rng.integers(-1, 2, rows),
        tuning=sums(2),
        counters=counts(0),
        series=np.zeros((rows, 0, 3)),
    )
    state = records.State(
        seed=2**63 - 1 - seed,
        kernel="block",
        round_sweeps=10,
        model=model,
        ladder=records.Ladder(settings.ensemble.eta, kappa, 1),
        progress=records.Progress("measure", 1000 * blocks, 1000 * blocks, 100, True),
        streams=streams,
        replicas=replicas,
    )
    legs = (records.Restart("2026-01-01T00:00:00Z", 1.5, 2, "block", ""),)
    return records.Result(settings, "# température\n[model]\n", legs, state)


def own_share(result, world):
    """The result as one rank holds it on the way to a save."""
    state = result.state
    rows = share(state.ladder.replicas, world.rank, world.size)

    def own(record):
        return type(record)(
            **{k: array[rows.start : rows.stop] for k, array in vars(record).items()}
        )

    state = replace(state, streams=own(state.streams), replicas=own(state.replicas))
    return replace(result, state=state)


def same(a, b):
    """Whether two records hold the same types and the same bits."""
    if is_dataclass(a):
        names = [field.name for field in fields(a)]
        return type(a) is type(b) and all(same(getattr(a, n), getattr(b, n)) for n in names)
    if isinstance(a, tuple):
        return isinstance(b, tuple) and len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, np.ndarray):
        return (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    a, b = (x.item() if isinstance(x, np.generic) else x for x in (a, b))
    return type(a) is type(b) and repr(a) == repr(b)


@contextmanager
def file_size_limit(size):
    """Have the kernel refuse this process's writes past `size` bytes, as a full disk would."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def result_of(settings):
    """A result that holds the settings' model in its ordered state. Nothing is compiled for it."""
    result, model = make_result(rows=1), build_model(settings.model)
    spins = model.cast(model.ordered())
    facts = replace(
        result.state.model,
        dim=model.lattice.dim,
        vectors=np.array(model.lattice.vectors),
        basis=np.array(model.lattice.basis),
        extents=np.array(model.lattice.extents),
        spin_type=model.spin_type,
        term_names=model.term_names,
        order_names=model.order_names,
        fingerprint=fingerprint_of(settings, model),
    )
    replicas = replace(
        result.state.replicas,
        configurations=records.encode_spins(spins, model.spin_type)[None],
        terms=np.array([model.terms(spins)], float),
    )
    state = replace(result.state, seed=settings.run.seed or 7, model=facts, replicas=replicas)
    return replace(result, settings=settings, state=state)


def with_model_keys(result, **keys):
    """The same samples, as if they came from a model with other keys."""
    settings = result.settings
    settings = settings.model_copy(update={"model": settings.model.model_copy(update=keys)})
    fingerprint = fingerprint_of(settings, build_model(settings.model))
    state = replace(result.state, model=replace(result.state.model, fingerprint=fingerprint))
    return replace(result, settings=settings, state=state)
