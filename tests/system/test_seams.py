"""A new term and a new support need no edit of the package: both are defined here alone."""

from dataclasses import KW_ONLY

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.inputs.conditions import Condition, Support
from cosserat_dolfinx.inputs.validation import Positive, Vector, validated
from cosserat_dolfinx.system.places import Place
from cosserat_dolfinx.system.terms.region import Region
from cosserat_dolfinx.system.terms.term import Term, add_blocks, term_of

from helpers.cases import paper_material

YOUNG, POISSON = 1200, 0.3


@validated
class Bed(Condition):
    """Springs that push back with `stiffness` times the displacement along a `normal`."""

    title = "bed"

    _: KW_ONLY
    stiffness: Positive
    normal: Vector


@term_of.register(Bed)
class Springs(Term):
    is_symmetric, tangent_follows_load = True, False

    def __init__(self, condition, body):
        super().__init__(condition, body)
        field, normal = body.unknowns.displacement, condition.normal
        region = Region(body.unknowns, field, Place.of(condition, body.mesh))
        points = np.eye(len(region.weights))
        shapes = region.nodal(np.broadcast_to(points, (len(region.cells), *points.shape)))
        self.blocks = condition.stiffness * np.einsum(
            "faq,fq,fbq,i,j->faibj", shapes, region.measures, shapes, normal, normal
        )
        self.nodes, self.dofs = region.nodes, field.dofs[region.nodes]

    def add_forces(self, forces, at, load):
        pull = np.einsum("faibj,fbj->fai", self.blocks, at.displacement[self.nodes])
        np.add.at(forces, self.dofs, -pull)

    def add_tangent(self, matrix, at, load):
        add_blocks(matrix, self.dofs, self.dofs, self.blocks)


@validated
class Ram(Support):
    """Pushes a plane face along its normal by `shift`, and lets it slide and turn."""

    title = "ram"

    _: KW_ONLY
    shift: Vector

    def held_displacement(self, x, load):
        length = np.linalg.norm(self.shift)
        return np.array([self.shift]) / length, np.full((len(x), 1), load * length)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_ram_presses_a_bar_into_a_bed_like_two_springs_in_series(cell):
    turn, length, stiffness, shift = Rotation.from_rotvec([0.9, -1.7, 0.6]), 2, 300, 0.06
    mesh, axis = (
        cd.box((length, 1, 1), (1, 1, 1), cell=cell, mapping=turn.apply),
        turn.apply([1, 0, 0]),
    )
    conditions = [Bed("xmin", stiffness=stiffness, normal=axis), Ram("xmax", shift=-shift * axis)]
    mirrors = [cd.Symmetry("ymin"), cd.Symmetry("zmin")]
    state = cd.Problem(mesh, paper_material(), conditions + mirrors).solve()

    stress = shift / (1 / stiffness + length / YOUNG)
    bulge = POISSON * stress / YOUNG
    assert state.reaction("xmax").force == approx(-stress * axis)
    moved = state.displacement_at(turn.apply([0, 1, 1]))
    assert moved == approx(turn.apply([-stress / stiffness, bulge, bulge]))
    assert state.stable
    assert state.statistics.newton_iterations <= 2  # the problem is linear, if the tangent is right


def test_a_later_run_leaves_the_equations_of_an_earlier_one_alone():
    couple = cd.BodyCouple(value=(1, 0, 0), table=[[0, 0], [1, 0], [2, 1]])
    conditions = [cd.Clamp("xmin"), cd.Force("xmax", total=(1, 0, 0)), couple]
    problem = cd.Problem(cd.box((1, 1, 1), (1, 1, 1)), paper_material(), conditions)
    earlier = problem.steps(2)
    first = next(earlier)
    assert problem.solve([2]).stable is None  # the couple has no potential
    assert [first.stable, next(earlier).stable, problem.solve().stable] == [True] * 3
