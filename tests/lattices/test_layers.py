"""Only the directions in which bonds lead, and in which sizes grow, count."""

import math

import pytest

import sqens_hpc as sqens
from sqens_hpc.errors import InputError
from sqens_hpc.lattices.family import family
from sqens_hpc.lattices.lattice import Lattice, hypercubic
from sqens_hpc.lattices.named import named
from sqens_hpc.methods.hints import costly_terms, faster_size
from sqens_hpc.methods.inspection import inspect_model
from sqens_hpc.models.catalogue import Potts
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.facts import describe
from sqens_hpc.sampling.squeezing import of_energy
from sqens_hpc.spec.checking import check
from sqens_hpc.spec.settings import Settings
from tests.answers.exact import DATA
from tests.user_models.own_models import read, write_model

HONEYCOMB = {
    "vectors": [[1, 0, 0], [0.5, 0.866, 0], [0, 0, 5]],
    "basis": [[0, 0, 0.5], [0.3333, 0.3333, 0.5]],
}
IN_PLANE = {"coupling": -1, "sites": [[[0, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 1, 0]]]}
ACROSS = [[[0, 0, 0], [0, 0, 1]]]


def potts(lattice, L):
    return check(Potts, {"name": "potts", "q": 20, "lattice": lattice, "L": L})


def layer(L):
    return potts(HONEYCOMB, L).declare().bonded_lattice()


@pytest.mark.parametrize("height", [10, 20, 40])
def test_a_result_of_a_film_knows_a_cross_section_without_the_vacuum(height):
    vectors = [[1, 0, 0], [0, 1, 0], [0, 0, height]]
    film = {"vectors": vectors, "basis": [[0, 0, z / height] for z in range(4)]}
    lattice = describe("film", of_energy(potts(film, [12, 12, 1]).declare())).lattice
    assert (lattice.cross_section, lattice.length, lattice.bonded_dim) == (12, 12, 2)


def test_an_older_result_in_a_skewed_cell_has_the_upright_cross_section():
    lattice = sqens.load(DATA / "kept/format-1-skewed-cell.h5").state.model.lattice
    assert lattice.cross_section == lattice.extents[0]


def test_an_interface_need_not_follow_a_face_of_the_box():
    assert Lattice(((2, 1), (3, 2)), ((0, 0),), (8, 8)).cross_section == 8
    # Diagonal bonds join an odd box, but only a wall that goes round it diagonally cuts them all.
    odd, even = (hypercubic(2, L).bonded_by(hypercubic(2, L).shell(2)) for L in (5, 6))
    assert (odd.parts, odd.cross_section) == (1, pytest.approx(5 * math.sqrt(2)))
    assert (even.parts, even.cross_section) == (2, 6)


@pytest.mark.parametrize(
    ("vectors", "size"),
    [
        ([[9, 0, 0], [0, 1, 0], [0, 0, 1]], (1, 6, 6)),
        ([[1, 0, 9], [0, 1, 0], [0, 0, 9]], (6, 6, 1)),
        ([[1, 0, 0], [0, 9, 0], [0, 0, 9]], (6, 1, 1)),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 1]], 6),
    ],
)
def test_the_box_for_a_side_stacks_nothing(vectors, size):
    assert potts({"vectors": vectors}, 4).declare().bonded_lattice().size_for(6) == size
    assert potts({"vectors": vectors}, size).declare().parts() == 1


def test_a_term_makes_bonds_if_it_has_a_coupling_or_is_squeezed():
    terms = {"plane": IN_PLANE, "across": {"coupling": 0, "sites": ACROSS}}
    model = check(FromTerms, {"L": [4, 4, 4], "terms": terms}).declare()
    assert (model.bonded_lattice().bonded_dim, model.parts()) == (2, 4)
    assert (model.bonded_lattice("across").bonded_dim, model.parts("across")) == (3, 1)


def test_a_python_model_has_the_dimension_of_its_neighbours(tmp_path):
    model = build_model(read(write_model(tmp_path)).model)
    assert (model.bonded_lattice().bonded_dim, model.parts()) == (2, 1)
    model.functions = model.functions._replace(neighbours=((1, 0), (-1, 0)))
    assert (model.bonded_lattice().bonded_dim, model.parts()) == (1, model.lattice.extents[1])


def test_a_family_has_the_dimension_in_which_it_grows():
    layers = family([layer([8, 8, 1]), layer([6, 6, 1])], "ab")
    assert (layers.dim, layers.lengths.tolist()) == (2, [8, 6])
    assert layers.areas == pytest.approx([8, 6], rel=1e-4)
    films = family([named("cubic", (L, L, 4)) for L in (8, 12)], "ab")
    assert (films.dim, films.lengths.tolist(), films.areas.tolist()) == (2, [8, 12], [32, 48])
    doubled = Lattice(((2, 0, 0), (0, 1, 0), (0, 0, 1)), ((0, 0, 0), (0.5, 0, 0)), (4, 8, 8))
    assert family([doubled], "a").widths == pytest.approx([8])


def test_a_family_keeps_its_shape_and_stacks_no_layers():
    with pytest.raises(InputError, match="b: L = 12 x 16 is a box of another shape"):
        family([named("square", 8), named("square", (12, 16))], "ab")
    with pytest.raises(InputError, match=r"b: no bonds join the 8 parts .* L = \[8, 8, 1\]"):
        family([layer(6), layer(8)], "ab")


@pytest.mark.parametrize("L", [[6, 6, 1], 3])
def test_the_hint_for_a_layer_is_one_layer(L):
    table = potts(HONEYCOMB, L)
    (x, y, z), _ = faster_size(table, build_model(table), None)
    assert x == y > 6
    assert z == 1


def test_no_hint_drops_the_term_that_joins_the_layers():
    def costly(*joining):
        far = {"coupling": -0.1, "sites": [[[0, 0, 0], [0, 0, n]] for n in range(1, 35)]}
        terms = {"plane": IN_PLANE, "far": far} | dict(joining)
        table = check(FromTerms, {"L": [16, 16, 36], "terms": terms})
        return [name for name, _ in costly_terms(table, build_model(table), None)]

    assert costly() == []
    assert costly(("across", {"coupling": -1, "sites": ACROSS})) == ["far"]


def test_check_says_that_a_box_stacks_layers():
    lines = inspect_model(check(Settings, {"model": potts(HONEYCOMB, 3)}))
    assert next(lines) == ("model", "potts, 54 sites in 2D")
    warning = next(text for label, text in lines if label == "warning")
    assert warning == "the box has 3 unconnected parts; to stack none, take L = [3, 3, 1]"
