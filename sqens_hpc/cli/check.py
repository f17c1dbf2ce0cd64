"""`sqens check`."""

from sqens_hpc.cli.run import OverridesOption, RunFileArgument


def check(file: RunFileArgument, overrides: OverridesOption = None) -> None:
    """Check a run file, its eta and your own model, without running it.

    A model's changes in energy are compared with its full energy, and its proposals with their
    reverses. `sqens run` makes the same checks before it starts.
    """
    from sqens_hpc.cli.quantum import describe_ring
    from sqens_hpc.kernels.annealing import anneal, ordered_misleads
    from sqens_hpc.methods import method_for
    from sqens_hpc.sampling.building import build_model
    from sqens_hpc.sampling.resources.preflight import preflight
    from sqens_hpc.spec.quantum_tables import QuantumSettings
    from sqens_hpc.spec.runfile import read_run_file

    settings = read_run_file(file, overrides or ()).settings
    method_for(settings).check_memory(1, [0])
    if isinstance(settings, QuantumSettings):
        print(f"{file}: ready to run", *describe_ring(settings), sep="\n")
        return
    checked, model = preflight(settings), build_model(settings.model)
    low, high = model.energy_range()
    lines = [
        f"{file}: ready to run",
        f"  model     {settings.model.name}, {model.sites:,} sites in {model.lattice.dim}D",
        f"  energy    {low:.4g} to {high:.4g} per site",
    ]
    if checked:
        lines.append(f"  changes   agree with the full energy in {checked.moves:,} moves")
        lines.append("  proposals show no asymmetry")
        if checked.term_steps and checked.term_steps != model.term_steps and settings.model.L > 3:
            lines.append(
                f"  hint      the terms moved in steps of {checked.term_steps}; if they always do, "
                f"set term_steps = {checked.term_steps} to have exact levels counted"
            )
    if ordered_misleads(model):
        lines.append(
            f"  warning   `ordered` has {model.ordered_u:.4g} per site, far above the "
            f"{anneal(model).lowest:.4g} that annealing finds, so the annealed state is the "
            "ordered start; let `ordered` return a ground state if you know one"
        )
    if (eta := settings.ensemble.eta) and settings.ensemble.kappa:
        lines.append(f"  eta       {eta.formula}, convex over that range for every kappa")
    print("\n".join(lines))
