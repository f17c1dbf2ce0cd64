"""docs/reference/file-format.md names every entry of the file, and its example works."""

import re

import h5py
import numpy as np
import pytest

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage.file import save
from tests.answers.exact import simulate
from tests.manual.pages import blocks, page
from tests.storage.results import make_result

PAGE = page("file-format")


def described(mark="###"):
    """The number of axes of each dataset that the page names, and None for each other entry."""
    entries = {}
    sections = rf"^{mark} `(\S+)`\n(.*?)(?=^#)"
    for group, text in re.findall(sections, PAGE, re.MULTILINE | re.DOTALL):
        for names, shape in re.findall(r"^\| (`.*?`) \|(.*?)\|", text, re.MULTILINE):
            axes = len(re.findall(r"\w+", shape)) if shape.strip() else None
            entries |= {f"{group.rstrip('/')}/{n}": axes for n in re.findall(r"`(\w+)`", names)}
    return entries


def present(group):
    """The same for a file. A list of records counts as its first member, any other as an entry."""
    if "length" in group.attrs and "0" not in group:
        return {group.name: None}
    entries = {f"{group.name.rstrip('/')}/{name}": None for name in group.attrs}
    for member in group.values():
        is_group = isinstance(member, h5py.Group)
        entries |= present(member) if is_group else {member.name: member.ndim}
    return {
        re.sub(r"/\d+", "", path): axes
        for path, axes in entries.items()
        if not path.endswith(("/class", "/length"))
    }


def test_the_page_names_every_entry_and_no_other(tmp_path):
    save(tmp_path / "out.h5", make_result(), SingleRank())
    with h5py.File(tmp_path / "out.h5") as file:
        assert present(file) == described()


@pytest.mark.parametrize("ensemble", [{"lambda": 2, "kappa": [-2, -1]}, {}], ids=str)
def test_the_example_reads_beta_whoever_chose_lambda(ensemble, tmp_path, monkeypatch):
    model, run = {"name": "potts", "L": 4, "q": 10}, {"sweeps": 200, "warmup": 50, "seed": 1}
    result = simulate(model=model, ensemble=ensemble, run=run)
    save(tmp_path / "out.h5", result, SingleRank())
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(blocks("file-format", "python")[0], found)
    streams, ladder = result.state.streams, result.state.ladder
    u = streams.shift + streams.moments[..., 0].sum(axis=1) / result.sweeps
    assert np.allclose(found["beta"], [ladder.eta.derivative(ladder.kappa, u)], rtol=1e-12)
