"""The manual's first model, to be run as it stands or with edits."""

from sqens_hpc.spec.runfile import read_run_file
from tests.manual.pages import blocks

SOURCE = blocks("python-model", "python")[0]
SHORT_RUN = """
[ensemble]
lambda = 2
kappa = [-3, -2.2, -1.4]
[run]
sweeps = 600
warmup = 100
seed = 1
"""


def write_model(folder, *edits, tail=SHORT_RUN):
    """The path of the run file. Each edit is (old, new)."""
    source = SOURCE
    for old, new in edits:
        assert source.count(old) == 1, old
        source = source.replace(old, new)
    folder.mkdir(exist_ok=True)
    (folder / "triangular.py").write_text(source)
    (folder / "triangular.toml").write_text(blocks("python-model", "toml")[0] + tail)
    return folder / "triangular.toml"


def line_of(run_file, text):
    lines = run_file.with_suffix(".py").read_text().splitlines()
    return next(number for number, line in enumerate(lines, 1) if text in line)


def read(run_file, *overrides):
    return read_run_file(run_file, overrides).settings
