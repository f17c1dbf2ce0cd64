"""Several runs of one model and size in words."""

from sqens_hpc.report.lattice import LatticePresentation
from sqens_hpc.report.notation import counted


class PooledPresentation(LatticePresentation):
    @property
    def _runs(self) -> list[LatticePresentation]:
        return [LatticePresentation(run, run.chains[0].name) for run in self.analysis.runs]

    @property
    def extent(self) -> str:
        kappas = counted(len(self.analysis.kappa), "kappa")
        state = "in all" if self.analysis.finished else "so far"
        return f"{len(self._runs)} runs pooled: {kappas}, {self.measured:,} sweeps {state}"

    def methods(self) -> str:
        runs = self._runs
        return (
            f"The histograms of {len(runs)} independent runs, of {self.measured:,} sweeps in all, "
            "were tested for agreement and reweighted together. Each jackknife bin joins one part "
            f"of every run. The first run was made as follows. {runs[0].methods()}"
        )

    def json_keys(self) -> dict[str, object]:
        each = (run.analysis for run in self._runs)
        runs = [
            {"seed": run.result.state.seed, "sweeps": run.sweeps, "eta": run.eta.formula}
            for run in each
        ]
        return {"pooled": runs, **super().json_keys()}

    def ensemble_keys(self) -> dict[str, object]:
        """Those that all runs share."""
        first, *others = (run.ensemble_keys() for run in self._runs)
        return {key: first[key] for key in first if all(o.get(key) == first[key] for o in others)}
