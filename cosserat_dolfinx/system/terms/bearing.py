"""Terms that carry the body, and so have a reaction and stop rigid motions."""

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Condition
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration
from cosserat_dolfinx.system.places import FacePoints, Place, Restraints

from .region import Region
from .term import Term, add_blocks


class Bearing(Term):
    """It acts by forces at points of the faces of its `place`."""

    is_symmetric, tangent_follows_load, is_on_faces = True, False, True

    def __init__(self, condition: Condition, body: Body) -> None:
        super().__init__(condition, body)
        self.place = Place.of(condition, body.mesh)
        self.region = Region(body.unknowns, body.unknowns.displacement, self.place)
        self._dofs = self.region.field.dofs[self.region.nodes]

    def point_forces(self, at: Configuration, load: float) -> tuple[FacePoints, Array]:
        """Where it acts in an equilibrium, and what it exerts there [face, point, 3]."""
        raise NotImplementedError

    def restraints(self) -> Restraints:
        """How it holds the body at rest."""
        raise NotImplementedError

    def resultant(self, place: Place, at: Configuration, load: float) -> Array:
        """Its force and its moment about the origin, on the faces that it shares with a place."""
        (points, forces), chosen = self.point_forces(at, load), self.place.is_in(place)
        moments = np.cross(points.x + points.values(at.displacement), forces)
        return np.asarray(at.unknowns.total(np.sum([forces[chosen], moments[chosen]], axis=(1, 2))))

    def spread(self, forces: Array, points: FacePoints, at_points: Array) -> None:
        """Add the nodal forces of forces [face, point, 3]."""
        np.add.at(forces, self._dofs, points.shapes.mT @ at_points)

    def add_springs(self, matrix: PETSc.Mat, points: FacePoints, springs: Array) -> None:
        """Add the stiffness of springs [face, point, 3, 3] between the points and the ground."""
        faces = springs.any(axis=(1, 2, 3))
        shapes, springs, dofs = points.shapes[faces], springs[faces], self._dofs[faces]
        blocks = np.empty((*dofs.shape, *dofs.shape[1:]))
        for i, j in np.ndindex(3, 3):
            blocks[:, :, i, :, j] = shapes.mT @ (springs[..., i, j, None] * shapes)
        add_blocks(matrix, dofs, dofs, blocks)

    def _restraining(self, points: FacePoints, directions: Array) -> Restraints:
        """Along directions [face, point, k, 3], of which some may be zero."""
        faces, numbers, _ = chosen = np.nonzero(directions.any(axis=3))
        axes = self.region.tangents()[:, :, -points.coordinates.shape[2] :]
        narrowest = np.linalg.svd(axes[np.unique(faces)], compute_uv=False).min(initial=np.inf)
        x = points.x[faces, numbers]
        return Restraints(self.place.cells[faces], x, directions[chosen], narrowest / 8)
