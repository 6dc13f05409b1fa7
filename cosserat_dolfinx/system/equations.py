"""The equations of equilibrium, as the solver sees them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array

from .assembly import BodyCouples, CellKernel, Residual, Split
from .body import Body
from .configuration import Blend, Configuration
from .constraints.basis import Basis
from .constraints.removal import Removal
from .constraints.rigid_motions import loose_pieces
from .constraints.supports import Supports
from .terms.bearing import Bearing
from .terms.contact.obstacle import Contact
from .terms.contact.storage import restored_touch, touch_by_cell
from .terms.potential import have_potential
from .terms.term import Term, body_couples_of, forces_of
from .unknowns import Unknowns

_MOTION_OF_A_STRAIN = 0.1


@dataclass(frozen=True, eq=False)
class Equations:
    """The body's forces less those of the terms, among the motions that the supports allow.

    Attributes:
        levels: Loads that show all that the terms do in the run.
        is_symmetric: The terms have a potential, so the tangent of the free unknowns is symmetric.
        couple_shares: Each cell's share of a body couple that acts on the coupling's rotation.
        get_kernel: Compiles the cell kernel when it is first called.
    """

    body: Body
    supports: Supports
    basis: Basis
    terms: Sequence[Term]
    levels: Sequence[float]
    is_symmetric: bool
    couple_shares: Array
    get_kernel: Callable[[], CellKernel]

    @classmethod
    def of(
        cls,
        body: Body,
        supports: Supports,
        terms: Sequence[Term],
        levels: Sequence[float],
        kernel: Callable[[], CellKernel],
        removal: Removal | None = None,
    ) -> Self:
        """Find out what the terms add up to at the levels. With none, go by what they declare."""
        basis = Basis(body, supports, removal)
        doubtful = [term for term in terms if not term.is_symmetric]
        tests = (have_potential(doubtful, load, body, supports, basis) for load in levels)
        is_symmetric = not doubtful or (bool(levels) and all(tests))
        shares = body.wide_couple_shares
        return cls(body, supports, basis, terms, levels, is_symmetric, shares, kernel)

    @property
    def unknowns(self) -> Unknowns:
        """Those of the body."""
        return self.body.unknowns

    @property
    def comm(self) -> MPI.Comm:
        """The ranks that share the body."""
        return self.body.comm

    @property
    def kernel(self) -> CellKernel:
        """The cell kernel at the quadrature points."""
        return self.get_kernel()

    @property
    def tangent_follows_load(self) -> bool:
        """Whether the tangent in one configuration may differ from load to load."""
        may_swing = bool(self.supports.turning_plates)  # and carry the loads on them along
        return any(may_swing or term.tangent_follows_load for term in self.terms)

    @cached_property
    def contacts(self) -> list[Contact]:
        """The obstacles' terms."""
        return [term for term in self.terms if isinstance(term, Contact)]

    @cached_property
    def is_seated(self) -> bool:
        """Whether the body needs its obstacles to hold it. Collective."""

        def freedom(terms: Iterable[Term]) -> int:
            restraints = [each.restraints() for each in terms if isinstance(each, Bearing)]
            return sum(p.free.shape[1] for p in loose_pieces(self.body, self.supports, restraints))

        others = (term for term in self.terms if term not in self.contacts)
        return freedom(others) > freedom(self.terms)

    def untouched(self, at: Configuration, load: float) -> Configuration:
        """A configuration to start from, on which no obstacle pushes yet."""
        touches = {
            each.condition: each.untouched(at, load, self.is_seated) for each in self.contacts
        }
        return replace(at, touches=touches) if touches else at

    def by_cell(self, at: Configuration) -> dict[str, Array]:
        """All unknowns, for a checkpoint."""
        touches = (touch_by_cell(each, at.touches[each.condition]) for each in self.contacts)
        return at.by_cell() | {f"contact_{n}": values for n, values in enumerate(touches, 1)}

    def restored(self, by_cell: dict[str, Array], load: float) -> Configuration:
        """The configuration whose `by_cell` gave these values."""
        touches = {
            contact.condition: restored_touch(contact, by_cell[f"contact_{n}"], load)
            for n, contact in enumerate(self.contacts, 1)
        }
        return replace(self.body.at_rest.restored(by_cell), touches=touches).strained(load)

    def residual(self, at: Configuration, load: float) -> Residual:
        """The residual. An eigenstrain that `at` still lacks enters to first order."""
        found = self.kernel.residual(at, self._couples(load), forces_of(self.terms, at, load))
        return found._replace(forces=found.forces + self.kernel.forces_of_change(at, at.lag(load)))

    def mixed_residual(
        self, at: Configuration, load: float, stresses: Array
    ) -> tuple[Residual, Array]:
        """The residual of extrapolated stresses, and what the true ones have beyond them."""
        forces = forces_of(self.terms, at, load)
        return self.kernel.mixed_residual(at, self._couples(load), forces, stresses)

    def drop(self, at: Configuration, load: float, other: float, forces: Array) -> Array:
        """How far the residual `forces` at one load lie above those at another."""
        if self.body.eigenstrains or any(term.has_body_couples for term in self.terms):
            return forces - self.residual(at, other).forces
        gain = forces_of(self.terms, at, other) - forces_of(self.terms, at, load)
        return self.unknowns.owned_sums(
            gain
        )  # the body's own forces cancel, so the kernel can rest

    def free_motion(self, blend: Blend) -> float:
        """Roughly how far an eigenstrain would move the body if nothing held it, over its size."""
        if not self.body.eigenstrains:
            return 0.0
        squares = np.sum(self.kernel.felt(blend) ** 2, axis=(2, 3)).mean(axis=1)
        mean = self.unknowns.total(float(squares @ self.body.cell_volumes)) / self.body.volume
        return _MOTION_OF_A_STRAIN * math.sqrt(mean)

    def create_matrix(self, in_blocks: bool = True) -> PETSc.Mat:
        """Room for the tangent: in blocks, which insert faster, unless it has to be turned."""
        in_blocks &= self.unknowns.block_size > 1 and self.basis.is_diagonal
        return self.kernel.create_matrix("baij" if in_blocks else "aij")

    def assemble_tangent(
        self,
        matrix: PETSc.Mat,
        at: Configuration,
        load: float,
        stresses: Array | None = None,
        split: Split | None = None,
    ) -> None:
        """The tangent in displacements and spins, with no support applied. With a `split`, K₁."""
        matrix.zeroEntries()
        self.kernel.add_tangent(matrix, at, self._couples(load), stresses, split)
        for term in self.terms:
            term.add_tangent(matrix, at, load)
        if plates := self.supports.turning_plates:
            if stresses is None:
                forces = self.residual(at, load).forces
            else:
                forces = self.mixed_residual(at, load, stresses)[0].forces
            for plate in plates:
                plate.add_tangent(matrix, at, forces)
        matrix.assemble()

    def _couples(self, load: float) -> BodyCouples:
        return BodyCouples(body_couples_of(self.terms, self.unknowns, load), self.couple_shares)
