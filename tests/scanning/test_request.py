import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.cli.scan import read_request
from sqens_hpc.errors import InputError
from sqens_hpc.report.scan import Scan, ScanPoint, scan_json
from sqens_hpc.scanning.request import DEFAULT_PRECISION, make_request
from sqens_hpc.spec.precision import Target
from sqens_hpc.spec.runfile import Draft
from tests.analysis.synthetic import two_phases


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "run.toml").write_text('[model]\nname = "potts"\nq = 10\n')
    return lambda *vary, overrides=(), precision=(), largest=None: read_request(
        path.relative_to(tmp_path), overrides, vary, precision, largest
    )


def test_a_model_alone_leaves_the_sizes_and_the_lengths_to_the_scan(read):
    request = read()
    assert (request.sizes, request.precision, request.sets_lengths) == ((), DEFAULT_PRECISION, True)
    assert read(overrides=["model.l=24"]).sizes == (None,)
    precision = read(precision=["1e-4, Latent-Heat=2%"]).precision
    assert precision == {"beta": Target(1e-4, False), "latent_heat": Target(0.02, True)}


def test_a_request_keeps_the_options_that_ask_for_it(read):
    given = {"overrides": ["run.seed=3"], "precision": ["1e-4"], "largest": 32}
    assert " ".join(read("q=8:10:3", **given).options) == (
        "--set run.seed=3 --vary q=8.0,9.0,10.0 --precision beta=1e-4 --largest 32"
    )
    boxes = make_request(Draft({"model": {"name": "ising"}}), vary=[("L", [(4, 8), (8, 16)])])
    assert boxes.options == ("--vary", "L=4x8,8x16")


def test_every_combination_is_a_point_with_a_name_of_its_own(read):
    request = read("q=8,10:12:2", "model.L=24,16", "run.seed=1,2")
    assert (request.sizes, request.precision) == ((16, 24), {})
    assert [point.prefix for point in request.points][:3] == [
        *("q=8-seed=1-", "q=8-seed=2-", "q=10-seed=1-")
    ]
    last = request.points[-1].settings(24)
    assert (last.model.q, last.model.L, last.run.seed) == (12, 24, 2)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.floats(-3, 3), min_size=1, max_size=4, unique=True))
def test_a_varied_number_reaches_the_model_unrounded(values):
    request = make_request(Draft({"model": {"name": "j1j2", "L": 8}}), vary=[("J2", values)])
    assert [point.settings(None).model.J2 for point in request.points] == values
    assert len({point.prefix for point in request.points}) == len(values)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        (["q"], {}, "write KEY=LIST"),
        (["q=8,,9"], {}, "vary q: must be a number"),
        (["q=8,8.0"], {}, "8 is repeated"),
        (["q=8,9", "model.q=5,6"], {}, "given twice"),
        (["q=8,1"], {}, "--vary model.q: must be at least 2"),
        (["qq=8,9"], {}, '--vary model.qq: unknown key; .*"q"'),
        (["terms.bonds.coupling=1,2"], {}, "--vary model.terms: unknown key; a built-in model"),
        (["ensembel.lambda=1,2"], {}, '--vary ensembel: .*"ensemble"'),
        (["q=../8"], {}, "vary q: must be a number"),
        (["../q=8,9"], {}, "name a key"),
        (["L=16,24.5"], {}, "sizes are whole numbers"),
        (["L=8x8,8x16,16x16"], {}, "L = 8 x 16 is a box of another shape"),
        (["L=8,8x8"], {}, "8 is repeated"),
        (["lattice=square,Square"], {}, "are the same point"),
        (["L=1,16"], {}, "--vary model.L: must be at least 2"),
        (["T=0.5,0.6"], {}, "--vary ensemble.temperature: a run that squeezes the energy"),
        (["q=2:200:199", "run.seed=1:99:99"], {}, "19,701 combinations are past the limit"),
        (["L=16,24"], {"largest": 32}, "but L is given"),
        ([], {"precision": ["heat=1%"]}, "precision heat: unknown value"),
        ([], {"precision": ["beta=0"]}, "must be above zero"),
        (["L=8,9"], {"precision": ["1%"], "overrides": ["run.sweeps=9"]}, "can add nothing"),
        ([], {"overrides": ["model.q=1"]}, "--set model.q: must be at least 2"),
    ],
)
def test_bad_input_is_refused_before_any_work(read, vary, options, message):
    with pytest.raises(InputError, match=message):
        read(*vary, **options)


DECLARED = {
    "L": 8,
    "terms": {"bonds": {"coupling": -1, "neighbours": 1}, "field": {"coupling": 0.5}},
}


@pytest.mark.parametrize(
    ("model", "term", "own", "other"),
    [
        ({"name": "blume-capel", "L": 8}, "occupation", "delta", "h"),
        (DECLARED, "field", "model.terms.field.coupling", "model.terms.bonds.coupling"),
    ],
)
def test_the_coupling_that_a_scan_finds_cannot_be_varied(model, term, own, other):
    draft = Draft({"model": model, "ensemble": {"variable": term, "temperature": 0.5}})
    with pytest.raises(InputError, match=f'{own}: this is the coupling of "{term}".*vary T'):
        make_request(draft, vary=[(own, [1, 2])])
    assert len(make_request(draft, vary=[(other, [1, 2]), ("T", [0.4, 0.5])]).points) == 4


@pytest.mark.parametrize(
    "key", ["bonds", "bonds.coupling", "terms.bonds", "Terms.Bonds.Coupling", "model.terms.bonds"]
)
def test_a_declared_coupling_is_varied_by_any_short_form_of_its_key(key):
    points = make_request(Draft({"model": DECLARED}), vary=[(key, [-1, -2])]).points
    assert [point.prefix for point in points] == ["bonds=-1-", "bonds=-2-"]
    assert points[1].settings(None).model.terms["bonds"].coupling == -2


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (
            "model.terms.bond.coupling",
            'vary .*: the model has no term "bond"; did you mean "bonds"',
        ),
        ("bonds.couplng", '--vary model.terms.bonds.couplng: unknown key; .*"coupling"'),
    ],
)
def test_a_misspelt_term_or_key_is_refused(key, message):
    with pytest.raises(InputError, match=message):
        make_request(Draft({"model": DECLARED}, path="run.toml"), vary=[(key, [1, 2])])


TRIANGLES = {"coupling": -1, "sites": [[[0, 0], [1, 0], [0, 1]], [[1, 0], [0, 1], [1, 1]]]}


@pytest.mark.parametrize(
    ("model", "sides"),
    [
        ({"name": "j1j2", "J2": 0.6}, [4, 6, 8, 10]),
        ({"lattice": "triangular", "terms": {"triangles": TRIANGLES}}, [6, 12, 18, 24]),
        ({"terms": {"wave": {"coupling": 1, "wavevector": [1 / 7, 0]}}}, [14, 28, 42, 56]),
    ],
)
def test_the_chosen_sides_fit_the_period_of_the_model(model, sides):
    (point,) = make_request(Draft({"model": model})).points
    assert [side for side, _ in point.fitting_sides()][:4] == sides


def test_no_name_of_a_term_replaces_a_key_of_the_output():
    found = diagram_point([summarise(two_phases(L, L / 2, 1e5), f"L{L}.h5") for L in (16, 20)])

    def keys_of(varied):
        return json.loads(scan_json(Scan((ScanPoint(varied, found),), None, ())))["points"][0]

    ours = keys_of({})
    assert {"temperature", "u_low", "u_low_err", "fits", "largest_L"} < ours.keys()
    for name in [*ours, "x_low", "jump_err", "slope_bonds", "bonds_err", "seed", "own_low"]:
        terms = {"bonds": DECLARED["terms"]["bonds"], name: {"coupling": 1}}
        vary = [(f"terms.{name}", [2]), ("bonds", [-2]), ("run.seed", [3])]
        draft = Draft({"model": {"L": 8, "terms": terms}, "observables": {"own": {}}})
        (point,) = make_request(draft, vary=vary).points
        assert point.named_values[f"model.terms.{name}.coupling"] == 2
        assert list(point.named_values.values()) == [2, -2, 3]
        assert ours.items() <= keys_of(point.named_values).items()


LAYER = {"vectors": [[1, 0, 0], [0, 1, 0], [0, 0, 5]]}


def test_a_layer_grows_only_along_its_bonds():
    draft = Draft({"model": {"name": "potts", "q": 8, "lattice": LAYER}})
    (point,) = make_request(draft).points
    assert point.settings(12).model.L == (12, 12, 1)
    assert (16, 256) in point.fitting_sides()


@pytest.mark.parametrize("listed", ["12x12x4,8X8X4", "[12, 12, 4], [8,8,4]"])
def test_the_sizes_of_a_film_are_given_as_boxes(read, listed):
    request = read(f"L={listed}")
    (point,) = request.points
    assert [point.settings(size).model.L for size in request.sizes] == [(8, 8, 4), (12, 12, 4)]


def test_set_takes_the_short_names_of_vary():
    draft = Draft({"model": DECLARED, "ensemble": {"variable": "field"}})
    full = ["model.L=12", "ensemble.temperature=2", "model.terms.bonds.coupling=-3", "model.q=3"]
    assert draft.check(["l=12", "T=2", "Bonds=-3", "q=3"]) == draft.check(full)
    assert draft.check(["T=2", "variable=bonds"]).ensemble.variable == "bonds"
    table = draft.check(["T=2", "terms.bonds={coupling=1, neighbours=2}"]).model.terms["bonds"]
    assert (table.coupling, table.neighbours) == (1, 2)
