"""The iterative solver: a Krylov method with p-multigrid down to the vertices, and GAMG below."""

from collections.abc import Callable, Mapping

from petsc4py import PETSc

from cosserat_dolfinx.errors import ConvergenceError
from cosserat_dolfinx.solver.options import Options
from cosserat_dolfinx.solver.statistics import Statistics
from cosserat_dolfinx.solver.tangent import Tangent

from . import mumps
from .coarse_space import CoarseSpace
from .solver import LinearSolver, StepFailed

MOST_ITERATIONS = 500
_FACTORISE_BELOW = 20_000  # coarse unknowns


class IterativeSolver(LinearSolver):
    """Its memory and its work grow in proportion to the unknowns."""

    takes_blocks = True

    def __init__(self, tangent: Tangent, options: Options, statistics: Statistics) -> None:
        super().__init__(tangent, options, statistics)
        self._coarse_space = CoarseSpace(tangent.equations)
        self._multigrid: PETSc.PC = None
        self._edition: int | None = None
        is_symmetric = tangent.equations.is_symmetric
        options.suggest(_multigrid_options(self._coarse_space.count, is_symmetric))
        self._stalls, ksp = 0, self.ksp  # since the last equilibrium
        if is_symmetric:
            ksp.setType("cg")
            if "ksp_type" not in self._options.users:
                ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        else:
            ksp.setType("gmres")
            ksp.setGMRESRestart(100)
        ksp.setTolerances(atol=0.0, max_it=MOST_ITERATIONS)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(self)

    def prepare(self, accuracy: Callable[[], float]) -> None:
        """Set up the multigrid for the current tangent."""
        while self._edition != self.tangent.edition:
            self._free_levels()
            with self._statistics.timing("multigrid_setup"):
                self._multigrid = self._create_multigrid()
                self._mumps = mumps.set_up(self._multigrid)
            if not mumps.make_room(self._mumps, self._options):
                self._edition = self.tangent.edition
        if "ksp_rtol" not in self._options.users:
            sees_strain = self.ksp.getNormType() == PETSc.KSP.NormType.NATURAL
            self.ksp.setTolerances(rtol=accuracy() / (1 if sees_strain else 100))

    def apply(self, _: PETSc.PC, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """PETSc's call."""
        self._statistics.krylov_iterations += 1
        self.estimate(forces, motion)

    def estimate(self, forces: PETSc.Vec, motion: PETSc.Vec) -> None:
        """Solve roughly, by one V-cycle."""
        with self._statistics.timing("linear_solves"):
            self._multigrid.apply(forces, motion)

    def failure(self, load: float, at_equilibrium: bool) -> Exception:
        """A shorter step is no cure for a stall at an equilibrium, nor if it has been tried."""
        stall = (
            f"the iterative solver stalled after {self.ksp.getIterationNumber()} iterations. "
            'It needs a stable state, a stocky body and μc up to about 10 μ: use solver = "direct"'
        )
        self._stalls += self.ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
        if at_equilibrium or self._stalls > 1:
            return ConvergenceError(f"On the way to load {load:.6g}, {stall}.")
        return StepFailed(stall)

    def note_success(self) -> None:
        """Forgive the stalls."""
        self._stalls = 0

    def close(self) -> None:
        """Free the coarse levels too."""
        self._free_levels()
        super().close()

    def _free_levels(self) -> None:
        if self._multigrid:
            self._multigrid.destroy()
            self._mumps = None
            PETSc.garbage_cleanup(self.tangent.equations.comm)

    def _create_multigrid(self) -> PETSc.PC:
        fine, at, equations = self.tangent.matrix, self.tangent.at, self.tangent.equations
        prolongation = self._coarse_space.prolongation(at)
        unblocked = fine.convert("aij", PETSc.Mat())  # PETSc multiplies only these
        product = unblocked.ptap(prolongation)
        coarse = product.copy()  # a product would keep its factors alive
        product.destroy()
        unblocked.destroy()
        coarse.setNearNullSpace(self._coarse_space.rigid_motions(at))
        coarse.setOption(PETSc.Mat.Option.SPD, equations.is_symmetric)

        multigrid = PETSc.PC().create(equations.comm)
        multigrid.setOptionsPrefix(self._options.prefix)
        multigrid.setType("mg")
        multigrid.setMGLevels(2)
        multigrid.setOperators(fine)
        multigrid.setMGInterpolation(1, prolongation)
        multigrid.getMGCoarseSolve().setOperators(coarse)
        multigrid.setFromOptions()
        return multigrid


def _multigrid_options(coarse_unknowns: int, is_symmetric: bool) -> dict[str, object]:
    """Chebyshev smoothing on nodal blocks, which acts the same on any number of ranks."""
    smoother = {"ksp_type": "chebyshev", "ksp_max_it": 2, "pc_type": "pbjacobi"}
    factors = {
        "pc_type": "cholesky" if is_symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
    }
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
