"""A problem too large for memory is refused before it is built, and no other."""

import pytest
from petsc4py import PETSc

import cosserat_dolfinx as cd
from cosserat_dolfinx import problem
from cosserat_dolfinx.runtime import memory
from cosserat_dolfinx.system import capacity
from cosserat_dolfinx.system.capacity import require_memory, tangent_size

from helpers.cases import paper_material

HELD = [cd.Clamp("xmin")]


@pytest.fixture
def free(monkeypatch):
    return lambda size: monkeypatch.setattr(memory, "_free_in_process", lambda: size)


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        *(
            ("tetrahedron", o)
            for o in [{}, {"degree": 3}, {"rotation_degree": 5}, {"bubble": True}]
        ),
        ("hexahedron", {"degree": 2}),
    ],
    ids=str,
)
def test_the_count_of_entries_is_that_of_the_dofmap(cell, options):
    mesh, method = cd.box((1, 1, 1), (2, 2, 1), cell=cell), cd.Method(**options)
    built = cd.Problem(mesh, paper_material(), HELD, method=method)
    dofmap = built._model.body.unknowns.space.dofmap
    pairs = {(a, b) for cell in dofmap.list.tolist() for a in cell for b in cell}
    assert tangent_size(mesh, method) == (built.unknowns, len(pairs) * dofmap.index_map_bs**2)


def test_nothing_is_built_for_a_problem_that_cannot_fit(free, monkeypatch):
    mesh = cd.box((1, 1, 1), (8, 8, 8))
    small = cd.Problem(mesh, paper_material(), HELD)
    monkeypatch.setattr(problem, "Model", None)
    free(2e8)
    for by, unknowns in [("mesh", 6 * 33**3), ("degree", 6 * 25**3)]:
        with pytest.raises(cd.InputError, match=f"{unknowns:,} unknowns.*0.2 GB are free"):
            small.compare_refined(by)
    with pytest.raises(cd.InputError, match="93,750 unknowns on 3,072 cells"):
        cd.Problem(mesh, paper_material(), HELD, method=cd.Method(degree=3))
    with pytest.raises(cd.InputError, match="Preparing a mesh of 384,000 cells"):
        cd.box((1, 1, 1), (40, 40, 40))


def test_what_was_measured_to_fit_is_let_through(free):
    free(4.0e8)  # the iterative solver's growth in resident memory on this mesh
    require_memory(cd.box((1, 1, 1), (12, 12, 12)), cd.Method(), {}, "iterative")


@pytest.mark.parametrize(
    ("largest", "message"), [(100, "162 unknowns .* 64-bit"), (10_000, "2 times as many ranks")]
)
def test_indices_that_would_overflow_are_refused(monkeypatch, largest, message):
    monkeypatch.setattr(capacity, "_LARGEST_INDEX", largest)
    with pytest.raises(cd.InputError, match=message):
        cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), paper_material(), HELD)


def test_an_allocation_that_fails_later_is_explained(monkeypatch):
    def exhausted(*_):
        raise PETSc.Error(101) from PETSc.Error(55)  # as from a callback

    monkeypatch.setattr(problem, "Model", exhausted)
    with pytest.raises(cd.InputError, match="memory ran out for a mesh of 6 cells"):
        cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), paper_material(), HELD)
