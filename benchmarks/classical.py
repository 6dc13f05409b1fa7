"""What a classical body costs, beside a Cosserat body and beside DOLFINx's linear elasticity.

./run python benchmarks/classical.py [CELLS ALONG A SIDE]
"""

import logging
import sys
import time

import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc

import cosserat_dolfinx as cd

MATERIALS = {
    "classical": cd.Material.classical(1200, 0.3),
    "Cosserat": cd.Material.lakes(1200, 0.3, 0.7, 0.05, 0.05, 1.1),
}
PARTS = ("tangent", "factorisation")


def ours(mesh, material):
    """A block is squeezed under a platen that is free to turn."""
    conditions = [cd.Clamp("zmin"), cd.Platen("zmax", z=-1e-7, free=["rz"])]
    problem = cd.Problem(mesh, material, conditions)
    problem.compile()
    start = time.process_time()
    spent = problem.solve(estimate=False, stability=False, solver="direct").statistics
    counts = spent.tangent_assemblies, spent.factorisations
    each = [spent.seconds[part] / count for part, count in zip(PARTS, counts)]
    return problem.unknowns, *each, time.process_time() - start


def stock(mesh):
    """Springs stand in for the supports."""
    space = fem.functionspace(mesh.domain, ("Lagrange", 2, (3,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    work = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + ufl.div(u) * ufl.div(v)
    form = fem.form(work * ufl.dx + ufl.dot(u, v) * ufl.ds)
    start = time.process_time()
    (matrix := assemble_matrix(form)).assemble()
    assembled, factors = time.process_time(), PETSc.PC().create(mesh.comm)
    factors.setOperators(matrix)
    factors.setType("cholesky")
    factors.setFactorSolverType("mumps")
    factors.setUp()
    end = time.process_time()
    return matrix.size[0], assembled - start, end - assembled, end - start


if __name__ == "__main__":
    logging.getLogger("cosserat_dolfinx").setLevel(logging.ERROR)
    cells = [int(sys.argv[1]) if len(sys.argv) > 1 else 10] * 3
    print(f"{'seconds':24}", *(f"{name:>14}" for name in ("unknowns", *PARTS, "all")))
    for cell in ("tetrahedron", "hexahedron"):
        mesh = cd.box((1, 1, 1), cells, cell=cell)
        rows = {name: ours(mesh, each) for name, each in MATERIALS.items()} | {
            "DOLFINx": stock(mesh)
        }
        for name, (count, *seconds) in rows.items():
            print(f"{f'{cell}, {name}':24} {count:14,}", *(f"{each:14.2f}" for each in seconds))
