"""p-multigrid down to the vertices, and GAMG below. It is positive definite for any tangent."""

from collections.abc import Mapping

from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linear import mumps
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent

from .blocks import Product
from .coarse_space import CoarseSpace
from .galerkin import galerkin

_FACTORISE_BELOW = 20_000  # coarse unknowns
_LEAST_SHIFT = 1e-10  # of the coarse diagonal


class Multigrid:
    """One V-cycle, for the tangent's matrix.

    Attributes:
        operator: Multiplies by the matrix and its `low_rank`, after an `update`.
        factors: Those of the coarsest level, if MUMPS made them.
        shift: How much of its diagonal the coarse matrix needed to be positive definite.
    """

    def __init__(self, tangent: Tangent, options: Options, statistics: Statistics) -> None:
        self.tangent, self._options, self._statistics = tangent, options, statistics
        self._space, basis = CoarseSpace(tangent.equations), tangent.equations.basis
        self._coarse = self._space.create_matrix()
        self._forces, self._motion = basis.vector(), basis.vector()
        self._product, sizes = Product(), (self._forces.sizes,) * 2
        self._sparse = PETSc.Mat().createPython(sizes, self._product, tangent.equations.comm)
        self.operator = tangent.completed(self._sparse)
        for each in (self._sparse, self.operator):
            each.setOption(PETSc.Mat.Option.SYMMETRIC, tangent.equations.is_symmetric)
        self._pc: PETSc.PC = None
        self._edition: int | None = None
        self.factors: PETSc.Mat = None
        self.shift = 0.0
        options.suggest(_options_for(self._space.count))

    def update(self) -> None:
        """Set it up for the current tangent."""
        if self._edition != self.tangent.edition:
            with self._statistics.timing("multigrid_setup"):
                self._set_up()
            self._edition = self.tangent.edition

    def precondition(self, pc: PETSc.PC) -> None:
        """Make it the work of a preconditioner."""
        pc.setType("python")
        pc.setPythonContext(self)

    def apply(self, _: PETSc.PC, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """PETSc's call. Held unknowns stay apart from the others."""
        motion.array[:] = self(forces.array_r)

    def __call__(self, forces: Array) -> Array:
        held = self.tangent.equations.basis.held
        self._statistics.krylov_iterations += 1
        self._forces.array[:] = forces * ~held
        with self._statistics.timing("linear_solves"):
            self._pc.apply(self._forces, self._motion)
        motion = self._motion.array_r.copy()
        motion[held] = forces[held]
        return motion

    def close(self) -> None:
        """Free the levels."""
        self._free_levels()
        self._coarse.destroy()
        self.operator.destroy()
        self._sparse.destroy()

    def _set_up(self) -> None:
        self._free_levels()
        self._product.follow(self.tangent.matrix)
        at, coarse = self.tangent.at, self._coarse
        prolongation = self._space.prolongation(at)
        galerkin(self.tangent.matrix, prolongation, coarse)
        self._space.hold_idle_spins(coarse)
        coarse.setNearNullSpace(self._space.rigid_motions(at))
        coarse.setOption(PETSc.Mat.Option.SPD, False)  # or MUMPS would not count its pivots
        coarse.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        diagonal, earlier, self.shift = coarse.getDiagonal(), self.shift, 0.0
        while True:
            self._pc = self._create(prolongation)
            self.factors = mumps.set_up(self._pc)
            if not mumps.make_room(self.factors, self._options):
                if self._is_definite or self.shift > 1:
                    return
                self.shift = max(10 * self.shift, earlier / 10, _LEAST_SHIFT)
                coarse.setDiagonal(diagonal + self.shift * abs(diagonal))
            self._free_levels()

    @property
    def _is_definite(self) -> bool:
        """A user's own coarse solver is taken on trust."""
        report = self.factors.getMumpsInfog if self.factors else lambda _: 0
        return report(mumps.STATUS) >= 0 and report(mumps.NEGATIVE_PIVOTS) == 0

    def _create(self, prolongation: PETSc.Mat) -> PETSc.PC:
        pc = PETSc.PC().create(self.tangent.equations.comm)
        pc.setOptionsPrefix(self._options.prefix)
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setOperators(self._sparse, self.tangent.matrix)
        pc.setMGInterpolation(1, prolongation)
        pc.getMGCoarseSolve().setOperators(self._coarse)
        pc.setFromOptions()
        return pc

    def _free_levels(self) -> None:
        if self._pc:
            self._pc.destroy()
            if self.factors:
                self.factors.destroy()
            PETSc.garbage_cleanup(self.tangent.equations.comm)


def _options_for(coarse_unknowns: int) -> dict[str, object]:
    """Chebyshev smoothing on nodal blocks, which acts the same on any number of ranks."""
    smoother = {"ksp_type": "chebyshev", "ksp_max_it": 2, "pc_type": "pbjacobi"}
    factors = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    factors[f"mat_mumps_icntl_{mumps.SERIAL_ROOT}"] = "1"
    coarse: dict[str, object] = {"ksp_type": "preonly", **factors}
    if coarse_unknowns > _FACTORISE_BELOW:
        # The coarse level is cheap, and three cycles on it are nearly as good as its factorisation.
        coarse = {"ksp_type": "richardson", "ksp_max_it": 3, "ksp_norm_type": "none"}
        coarse |= {"pc_type": "gamg", "pc_gamg_coarse_eq_limit": 3000}
        coarse |= {"pc_gamg_aggressive_coarsening": 0}
        coarse |= _prefixed("mg_levels_", smoother) | _prefixed("mg_coarse_", factors)
    return _prefixed("mg_levels_", smoother) | _prefixed("mg_coarse_", coarse)


def _prefixed(prefix: str, options: Mapping[str, object]) -> dict[str, object]:
    return {prefix + key: value for key, value in options.items()}
