"""`sqens check`."""

from sqens_hpc.cli.run import OverridesOption, RunFileArgument


def check(file: RunFileArgument, overrides: OverridesOption = None) -> None:
    """Check a run file, its eta and your own model, without running it.

    A model's changes in energy are compared with its full energy, and its proposals with their
    reverses. `sqens run` makes the same checks before it starts.
    """
    from sqens_hpc.methods import method_for
    from sqens_hpc.spec.runfile import read_run_file

    method = method_for(read_run_file(file, overrides or ()).settings)
    method.check_memory(1, [0])
    print(f"{file}: ready to run", *(f"  {line}" for line in method.describe_checks()), sep="\n")
