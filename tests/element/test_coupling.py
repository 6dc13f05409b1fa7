"""The polar operator against SciPy, and the kernel's Nédélec interpolant against Basix."""

import basix
import basix.ufl
import numpy as np
import pytest
import scipy.linalg
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import cosserat_dolfinx as cd
from cosserat_dolfinx.element.kernel.sampling import Quantity
from cosserat_dolfinx.physics.pointwise import compile_polar
from cosserat_dolfinx.system.assembly import CellKernel
from cosserat_dolfinx.system.body import Body

from helpers.bodies import shuffled_bar
from helpers.cases import paper_material

TETRAHEDRON = basix.CellType.tetrahedron
GAPS = [0, 1e-15, 1e-12, 1e-9, 1e-6, 1e-3]
STRETCHES = {
    "single": lambda a, b, gap: (a, b, 1 + gap),
    "double": lambda a, b, gap: (a, a + gap, b),
    "triple": lambda a, b, gap: (a, a + gap, a - 2 * gap),
    "rotation": lambda a, b, gap: (1, 1 + gap, 1),
}


@pytest.mark.parametrize("kind", STRETCHES)
def test_polar_agrees_with_scipy(kind):
    polar, rng = compile_polar(MPI.COMM_WORLD), np.random.default_rng(0)
    for gap in GAPS * 50:
        stretch = np.diag(STRETCHES[kind](*rng.uniform(0.3, 2, 2), gap))
        R, axes = Rotation.random(2, rng=rng).as_matrix()
        for Z in (R @ axes @ stretch @ axes.T, R @ stretch, stretch):
            found = polar(np.pad(Z, [(0, 0), (0, 1)]).ravel())[:, :3]
            assert abs(found - scipy.linalg.polar(Z)[0]).max() < 1e-13


def turned_body(size, **method):
    """A curved body with rotations about changing axes, of about this size."""
    body = Body(shuffled_bar(), paper_material(), cd.Method(**method))
    spins, field = np.zeros(body.unknowns.count), body.unknowns.rotation
    spins[field.dofs] = size * np.sin(field.x @ [[1, 2, 0], [0, 1, -1], [2, 0, 1]])
    return body, body.at_rest.moved(spins)


def kernel_at(body, points):
    return CellKernel(body, np.array(points), np.ones(len(points)), body.mesh.cells())


def jacobians(body, points):
    slopes = body.unknowns.geometry_element.tabulate(1, np.array(points))[1:, :, :, 0]
    return np.einsum("jpn,cni->cpij", slopes, body.unknowns.cell_geometry)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_interpolant_is_that_of_basix_where_both_integrate_exactly(degree):
    """Such fields are constant rotations on curved cells, and small polynomial ones on straight."""
    element = basix.ufl.element("N2curl", TETRAHEDRON, degree - 1).basix_element
    points = basix.make_quadrature(TETRAHEDRON, 5)[0]

    def basix_interpolant(body, rows):
        pulled_back = rows @ jacobians(body, element.points)  # [cell, point, row, component]
        matrix = element.interpolation_matrix.reshape(element.dim, 3, -1)
        moments = np.einsum("djp,cprj->cdr", matrix, pulled_back)
        reference = np.einsum("cdr,pdj->cprj", moments, element.tabulate(0, points)[0])
        return reference @ np.linalg.inv(jacobians(body, points))

    def kernel_interpolant(body, spin_at):
        spins, field = np.zeros(body.unknowns.count), body.unknowns.rotation
        spins[field.dofs] = spin_at(field.x)
        return kernel_at(body, points).sample(body.at_rest.moved(spins), [Quantity.INTERPOLANT])[0]

    method, turn = cd.Method(degree=degree), Rotation.from_rotvec([1.0, -2.0, 0.5])
    body = Body(shuffled_bar(), paper_material(), method)
    expected = basix_interpolant(body, turn.as_matrix() - np.eye(3))
    assert abs(kernel_interpolant(body, lambda x: turn.as_rotvec()) - expected).max() < 1e-13

    def spin(x):
        return (0.3 + x @ [[1, 2, 0], [0, 1, -1], [2, 0, 1]]) ** (degree - 1)

    body = Body(shuffled_bar(mapping=lambda x: x), paper_material(), method)
    anti = np.cross(np.eye(3), spin(body.unknowns.positions(element.points))[..., None, :])
    ahead, back = (kernel_interpolant(body, lambda x, h=h: h * spin(x)) for h in (1e-6, -1e-6))
    expected = basix_interpolant(body, anti)
    assert abs((ahead - back) / 2e-6 - expected).max() < 1e-9 * abs(expected).max()


@pytest.mark.parametrize(
    "method",
    [{}, {"degree": 3}, {"degree": 3, "bubble": True}, {"rotation": "euler", "rotation_degree": 4}],
    ids=str,
)
def test_the_interpolant_is_tangentially_continuous_and_the_rotation_continuous(method):
    body, at = turned_body(0.4, coupling="nedelec", **method)
    corners, faces = basix.geometry(TETRAHEDRON), basix.topology(TETRAHEDRON)[2]
    weights = 0.2 + 0.4 * np.eye(3)  # a set that is the same in any order of the vertices
    points = np.concatenate([weights @ corners[face] for face in faces])
    sides = np.repeat([(corners[face[1:]] - corners[face[0]]).T for face in faces], 3, axis=0)
    tangents = (jacobians(body, points) @ sides).reshape(-1, 3, 2)
    sampled = kernel_at(body, points).sample(at, [Quantity.ROTATION, Quantity.INTERPOLANT])
    R, Z = sampled.reshape(2, -1, 3, 3)

    x = body.unknowns.positions(points).reshape(-1, 3)
    one, other = np.nonzero(np.triu(np.linalg.norm(x[:, None] - x, axis=-1) < 1e-9, 1))
    assert len(one) == 3 * 14  # twelve cells have 48 faces, of which 20 are outside
    assert abs(R[one] - R[other]).max() < 1e-12
    jumps = Z[one] - Z[other]
    assert abs(jumps @ tangents[one]).max() < 1e-12
    assert abs(jumps).max() > 1e-3


@pytest.mark.parametrize("degree", [2, 3])
def test_gamma_spin_is_the_polar_of_the_interpolant(degree):
    body, at = turned_body(0.4, degree=degree)
    kernel = kernel_at(body, body.unknowns.elements.quadrature[0])
    change, strain = kernel.sample(at, [Quantity.INTERPOLANT, Quantity.STRAIN]).reshape(2, -1, 3, 3)
    expected = np.array([scipy.linalg.polar(Z)[0] for Z in np.eye(3) + change])
    assert abs(np.eye(3) + strain.mT - expected).max() < 1e-13  # F = 1, so e = Qᵀ − 1
    assert abs(np.eye(3) + change - expected).max() > 1e-2
