"""Choose between the direct and the iterative solver, before either has taken any memory."""

from typing import NamedTuple

from petsc4py import PETSc

from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.runtime.memory import shortage
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.capacity import tangent_size
from cosserat_dolfinx.system.equations import Equations

from . import mumps
from .iterative import MOST_ITERATIONS
from .multigrid.coarse_space import CoarseSpace
from .split_tangent import stiffness_ratios, would_split

_SMALL = 10_000  # unknowns: any factorisation is quick
# Fitted to timings: one Krylov iteration takes as long as so many of MUMPS's operations an entry.
_OPERATIONS_PER_ENTRY = 150
_COPIES = 32  # bytes for each entry of the tangent beside the factors


class Factors(NamedTuple):
    """What a factorisation of the tangent would take."""

    operations: float
    fits: bool


def prefers_iterative(equations: Equations) -> bool:
    """Whether the factors would not fit in memory, or multigrid is sure to be faster."""
    body = equations.body
    if equations.unknowns.count < _SMALL or body.section or equations.contacts:
        return False
    if equations.supports.periodicity:
        return False
    factors, iterations = foresee_factors(equations), foresee_iterations(equations)
    work = _OPERATIONS_PER_ENTRY * _entries(body) * iterations
    return not factors.fits or (iterations < MOST_ITERATIONS / 4 and work < factors.operations)


def foresee_iterations(equations: Equations) -> float:
    """Roughly those of a Newton step. They grow with the cells' thinness, and with the moduli."""
    body, unknowns = equations.body, equations.unknowns
    thinness = unknowns.largest(1 / body.cells.stockiness)
    thinness *= max(moduli_of(each).contrast for each in body.extremes) ** 0.5  # it acts alike
    if would_split(body):
        return 15 * thinness * max(1, unknowns.largest(body.resolution)) ** 0.5
    return 5 * thinness * max(1, stiffness_ratios(body).max() / 10) ** 0.5


def foresee_factors(equations: Equations) -> Factors:
    """Let MUMPS order the vertices alone. Each of a separator's stands for k² nodes."""
    body, comm = equations.body, equations.comm
    graph, pc = CoarseSpace(equations).graph(), PETSc.PC().create(comm)
    pc.setOperators(graph)
    pc.setType("cholesky")
    pc.setFactorSolverType("mumps")
    pc.setFactorSetUpSolverType()
    factors = pc.getFactorMatrix()
    mumps.call("MatCholeskyFactorSymbolic", factors, graph, None, None)
    entries, operations = (
        factors.getMumpsInfog(mumps.ENTRIES),
        factors.getMumpsRinfog(mumps.OPERATIONS),
    )
    for each in (factors, pc, graph):
        each.destroy()
    per_node = 3 if body.unknowns.all_classical else 6
    width, sides = per_node * body.method.degree**2, 1 if equations.is_symmetric else 2
    entries = sides * width**2 * (entries if entries > 0 else -1e6 * entries)
    needed = 8 * entries + _COPIES * _entries(body)
    return Factors(sides * width**3 * operations, not shortage(comm, needed / comm.size))


def _entries(body: Body) -> int:
    return tangent_size(body.mesh, body.method, body.unknowns.all_classical)[1]
