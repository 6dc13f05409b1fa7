"""An elastic bed."""

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Foundation
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.places import FacePoints, Restraints

from .bearing import Bearing
from .term import term_of


@term_of.register(Foundation)
class Springs(Bearing):
    """The traction −(k N ⊗ N + k_t (1 − N ⊗ N)) u."""

    def __init__(self, condition: Foundation, body: Body) -> None:
        super().__init__(condition, body)
        self._points, normals = self.region.face_points(), self.region.normals()
        along = normals[..., None] * normals[..., None, :]
        springs = condition.stiffness * along + condition.tangential_stiffness * (np.eye(3) - along)
        self._springs = self.region.measures[..., None, None] * springs
        self._resisted = along + bool(condition.tangential_stiffness) * (np.eye(3) - along)

    def point_forces(self, at: Configuration, load: float) -> tuple[FacePoints, Array]:
        return self._points, -np.matvec(self._springs, self._points.values(at.displacement))

    def restraints(self) -> Restraints:
        return self._restraining(self._points, self._resisted)

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        self.spread(forces, *self.point_forces(at, load))

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, load: float) -> None:
        self.add_springs(matrix, self._points, self._springs)

    def stored_work(self, at: Configuration) -> float:
        moved = self._points.values(at.displacement)
        return at.unknowns.total(float(np.vdot(moved, np.matvec(self._springs, moved))))
