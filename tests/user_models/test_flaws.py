"""Each flaw in a user's model gives one line that names the file, the line and the cause."""

import re

import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.user_models.checker import check_model
from tests.manual.pages import blocks
from tests.user_models.own_models import line_of, read, write_model

PROPOSAL = "int(randoms[0] * parameters[0])"
CHANGE = "(matches(new, near) - matches(old, near),)"
STEPS = "term_steps = (1,)"
BEFORE_COMPILING = [
    ("def ordered(self):", "def ordered(self)", "def ordered", "SyntaxError: expected ':'"),
    ("import math", "import maths", "import maths", "No module named 'maths'"),
    ("import math", "raise SystemExit", "raise", "SystemExit"),
    ("(Model)", "", None, "holds no model"),
    ("def matches", "class Other(Model): ...\ndef matches", None, "Other and TriangularPotts"),
    ("def change", "def chnage", None, "lacks the method `change(old, new, near, parameters)`"),
    ("def terms", "def term", None, 'Is "term" meant for it?'),
    ("@staticmethod\n    def change(", "def change(self, ", "def change", "it has no self"),
    ("self.q = q", "raise ValueError('L is odd')", "raise", "ValueError: L is odd"),
    ("(-J,)", "(-J)", "self.couplings", "`couplings` must be a tuple"),
    ("(-J,)", "(0,)", "self.couplings", "the strongest is near 1"),
    ("(-1, -1),", "(-1,),", "neighbours =", "`neighbours` must be a tuple of offsets"),
    ("(-1, -1),", "(12, 0),", "neighbours =", "the neighbour (12, 0) is the site itself"),
    (STEPS, "term_steps = (1, 1)", "term_steps", "for each coupling"),
    (STEPS, "spin_type = 'float'", "spin_type", "must be one of bit, int8"),
    (STEPS, "order_names = ('m')", "order_names", "must be a tuple"),
    (STEPS, "spin_type = 'bit'", "def random", "which spin_type bit cannot hold"),
    ("np.zeros(self.shape)", "np.zeros(3)", "def ordered", "of shape self.shape, (12, 12)"),
    ("np.zeros(self.shape)", "np.full(self.shape, 0.5)", "def ordered", "gave the spin 0.5"),
    ("rng.integers", "np.random.default_rng().integers", "def random", "from `rng` alone"),
]
WHILE_COMPILING = [
    (PROPOSAL, "self.q", "return self.q", "Numba cannot compile `propose`"),
    (PROPOSAL, "randoms[1]", "randoms[1]", "`randoms` holds `draws` numbers"),
    (PROPOSAL, "parameters[1]", "def propose", "IndexError"),
    (PROPOSAL, "np.random.randint(10)", "def propose", "no random numbers but `randoms`"),
    ("other == spin", "other.colour", "other.colour", "Unknown attribute 'colour'"),
    (CHANGE, "1", "def change", "write (x,) for one"),
    ("(bonds,)", "(bonds, 1)", "def terms", "one for each of the 1 in `couplings`"),
    ("bonds = 0", "spins[0] = bonds = 0", "spins[0] =", "read-only"),
    ("count += other == spin", "count += 2 * (other == spin)", "def change", "`terms` changes by"),
    (STEPS, "term_steps = (2,)", "term_steps", "but a move changed the terms by"),
    (PROPOSAL, "(spin + 1) % 10", "def propose", "with probability 1, but back with 0"),
]
LATE = [
    ("math.log(q)", "q", "self.log_states", "must be log(10)"),
    ("/ (q - 1),)", "/ (q - 1), 1)", "def order(", "one for each of the 1 in `order_names`"),
    ("q = int(parameters[0])", "q = 3", "def order(", "IndexError"),
    (STEPS, "def ground(self): return -3, 0", "def ground", "the energy reaches -432"),
    (STEPS, "def energy_range(self): return -2, 0", "def energy_range", "spans (-3, 0)"),
]


def refusal(run_file, *overrides):
    with pytest.raises(InputError) as caught:
        preflight(read(run_file, *overrides))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    BEFORE_COMPILING
    + WHILE_COMPILING
    + [pytest.param(*flaw, marks=pytest.mark.validate) for flaw in LATE],
)
def test_a_flaw_is_named_with_its_line(old, new, place, cause, tmp_path):
    run_file = write_model(tmp_path, (old, new))
    message, line = refusal(run_file), f", line {line_of(run_file, place)}" if place else ""
    assert message.startswith(f"{tmp_path / 'triangular.py'}{line}: ")
    assert cause in message


def test_the_mismatch_in_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path, ("(-1, -1), ", ""))
    assert refusal("triangular.toml") == blocks("python-model", "text")[1].strip()


def test_a_rare_mismatch_is_found_on_a_large_lattice(tmp_path):
    edit = (CHANGE, "(matches(new, near) - matches(old, near) + (old == 3 and new == 7),)")
    assert "goes from 3 to 7" in refusal(write_model(tmp_path, edit), "model.L=512")


def test_a_large_lattice_is_summed_a_handful_of_times(tmp_path):
    counted = ("        bonds = 0\n", "        bonds = 0\n        self.summed.append(spins.size)\n")
    settings = read(write_model(tmp_path, counted, (STEPS, f"{STEPS}\n    summed = []")))
    model = build_model(settings.model.model_copy(update={"L": 1024}))
    assert check_model(model, settings.model.path).moves == 2000
    assert 0 < model.own.summed.count(1024**2) <= 6


@pytest.mark.validate
def test_the_size_that_was_asked_for_decides_what_is_a_flaw(tmp_path):
    only_large = ("self.q = q", "self.q = q; assert self.size > 64")
    assert preflight(read(write_model(tmp_path, only_large), "model.L=66")).moves == 2000
    wrong_if_large = ("return (bonds,)", "return (bonds * (1 + (self.size > 64)),)")
    assert "`terms` changes by" in refusal(write_model(tmp_path, wrong_if_large), "model.L=128")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.Jj=2", r'model.Jj: unknown key for .*triangular.py; use one of "L", "q", "J"'),
        ("model.q=2.5", "model.q: must be a whole number"),
        ("model.J=strong", "model.J: must be a number"),
        ("model.J=0,5", "model.J: .* decimal comma"),
        ("model.J.x=1", "model.J: must be a number, not a table"),
        ("model.source=x", "model.source: cannot be the name"),
        ("model.L=1", "model.L: must be at least 2"),
        ("model.file=none.py", "model.file: there is no .*none.py"),
        ("model.file=.", "is not a file"),
    ],
)
def test_the_keys_are_checked_against_the_model(override, message, tmp_path):
    assert re.search(message, refusal(write_model(tmp_path), override))


def test_keys_are_forgiven_suggested_and_missed(tmp_path):
    run_file = write_model(tmp_path, ("J: float = 1.0", "J=1, field=0.0"))
    model = build_model(read(run_file, "model.j=2.5", "model.q=1e1").model).own
    assert (model.couplings, model.q, type(model.q)) == ((-2.5,), 10, int)
    assert 'did you mean "field"?' in refusal(run_file, "model.feild=1")
    run_file.write_text(run_file.read_text().replace("q = 10", ""))
    assert "add a line `q = ...`" in refusal(run_file)
    run_file.write_text(run_file.read_text().replace("file =", "name ="))
    assert 'write file = "triangular.py"' in refusal(run_file)
