"""An obstacle's forces, at points several times closer than the nodes.

Each point has a force λ ≥ 0 and a slack s = g + λ/k ≥ 0, where g is its gap, and λ s = 0. The
stiffness k is so large that it only makes the forces unique.
"""

from functools import partial

import numpy as np
from petsc4py import PETSc

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.inputs.conditions import Obstacle
from cosserat_dolfinx.runtime.parallel import diagonal
from cosserat_dolfinx.system.body import Body
from cosserat_dolfinx.system.configuration import Configuration, Touch
from cosserat_dolfinx.system.places import FacePoints, Restraints
from cosserat_dolfinx.system.terms.bearing import Bearing
from cosserat_dolfinx.system.terms.term import term_of

from .patches import Patches
from .start import refuse_start_inside
from .surfaces import Round, surface_of

PROMISED = 1e-3  # of the indentation: the deepest that the body may be inside
_STIFFNESS = 3e3  # of a point, over that of its whole cell
_TETHER = 2e-12  # of the cells' stiffness: just clear of the rounding in the tangent
_ROUNDING = 1e-14  # of the body's size
# A start inside by less than these is the mesh's own error.
_DIGITS = 1e-6  # of the body's size
_MISFIT = 0.05  # of a curved face's bulge
_NEAR = 0.01  # of the points' spacing
_LOWEST = 1e-4  # of the range of a face's gaps
_TANGENT = 0.95  # the least cosine between normals of surfaces that only graze each other


@term_of.register(Obstacle)
class Contact(Bearing):
    """Without a `Touch` in the configuration, it exerts nothing. Arrays are [face, point].

    Attributes:
        stiffness: k.
        rounding: That of a gap.
        allowance: How far the body may be inside at rest, for the errors of its mesh.
        near: The gap below which a point can hold a body that nothing else holds.
        first_points: In the patches' middles, but for those that touch at rest.
        starts_in_touch: Marks the points that are so near at rest.
        tethers: Faint springs in the tangent alone, lest it be singular while such a body floats.
    """

    condition: Obstacle

    def __init__(self, condition: Obstacle, body: Body) -> None:
        super().__init__(condition, body)
        unknowns, cells, region = body.unknowns, body.cells, self.region
        self.surface, self.patches = surface_of(condition), Patches(unknowns, self.place)
        middles = self.patches.middles
        modulus = cells.bulk_modulus + 4 / 3 * cells.shear_modulus
        of_cell = (modulus / body.cell_volumes)[region.cells] * region.measures.sum(axis=1) ** 2
        self.stiffness = np.broadcast_to(_STIFFNESS * of_cell[:, None], middles.shape[:2])

        size = diagonal(body.comm, unknowns.displacement.x)
        normals = region.normals().mean(axis=1, keepdims=True)
        heights: Array = np.vecdot(region.positions(region.points), normals)
        self.rounding, self.near = _ROUNDING * size, _NEAR * self.patches.spacing
        self._digits = _DIGITS * size
        self.allowance = self._digits + _MISFIT * unknowns.largest(np.ptp(heights, axis=1))

        at_rest = partial(self.clearance, load=0.0)
        nearest, gaps = self.patches.deepest(
            lambda x, moved: at_rest(x, moved)[0], body.at_rest.displacement, self.near
        )
        refuse_start_inside(condition, unknowns, self.patches.points(nearest).x, self.allowance)
        self.starts_in_touch = gaps <= self.near
        count = max(unknowns.total(int(self.starts_in_touch.sum())), 1)
        self.tethers = _TETHER * _stiffness_of_cells(body) / count * self.starts_in_touch
        is_nearer = gaps < at_rest(self.patches.points(middles).x, 0.0)[0] - self.rounding
        moves = (self.starts_in_touch & is_nearer)[..., None]
        self.first_points = self.patches.points(np.where(moves, nearest, middles))

    def shift(self, load: float) -> Array:
        """The obstacle's translation."""
        return self.condition.factor(load) * np.array(self.condition.translation)

    def clearance(self, x: Array, moved: Array | float, load: float) -> tuple[Array, Array]:
        """The distances and normals of any points of the body, with their displacements."""
        return self.surface.clearance(x - self.condition.centre, moved - self.shift(load))

    def gaps_of(self, x: Array, moved: Array, load: float) -> Array:
        """Their gaps, in which an overlap at rest does not count."""
        return self.clearance(x, moved, load)[0] - self._overlap(x)

    def gaps(self, at: Configuration, load: float) -> tuple[Array, Array]:
        """g, and the obstacle's normals."""
        touch = at.touches[self.condition]
        x, moved = touch.points.x, touch.points.values(at.displacement)
        gaps, normals = self.clearance(x, moved - touch.lag, load)
        return gaps - self._overlap(x) + np.sum(normals * touch.lag, axis=-1), normals

    def seen(self, at: Configuration, load: float) -> Array:
        """Where the points are, from the obstacle's centre."""
        points = at.touches[self.condition].points
        return points.x - self.condition.centre + points.values(at.displacement) - self.shift(load)

    def pushes(self, at: Configuration) -> Array:
        """λ, without what the solver's tolerance has left of it at points that are clear."""
        touch, motion = at.touches[self.condition], at.unknowns.largest(at.displacement)
        return touch.force * (touch.slack <= PROMISED * motion + self.rounding)

    def point_forces(self, at: Configuration, load: float) -> tuple[FacePoints, Array]:
        forces = self.pushes(at)[..., None] * self.gaps(at, load)[1]
        return at.touches[self.condition].points, forces

    def restraints(self) -> Restraints:
        """Beside the place where curved surfaces touch, points and normals hold nothing more."""
        points = self.first_points
        gaps, normals = self.clearance(points.x, 0.0, 0.0)
        rises = gaps - gaps.min(axis=1, keepdims=True)
        is_lowest = rises <= _LOWEST * rises.max(axis=1, keepdims=True) + self.rounding
        holds = self.starts_in_touch & (is_lowest | (rises.max(axis=1) <= self._digits)[:, None])
        if isinstance(self.surface, Round):
            own = self.patches.normals(points.coordinates)
            normals = np.where(np.abs(np.vecdot(own, normals))[..., None] > _TANGENT, own, normals)
        return self._restraining(points, (holds[..., None] * normals)[:, :, None])

    def add_forces(self, forces: Array, at: Configuration, load: float) -> None:
        """λ, and what a change of the gaps adds to it while λ s stays the same."""
        if touch := at.touches.get(self.condition):
            gaps, normals = self.gaps(at, load)
            misfit = touch.slack - gaps - touch.force / self.stiffness
            moved = np.abs(at.displacement[touch.points.nodes]).max(axis=(1, 2))[:, None]
            misfit *= np.abs(misfit) > 8 * np.finfo(float).eps * moved  # k would magnify rounding
            pushes = touch.force + springs(touch.force, touch.slack, self.stiffness) * misfit
            self.spread(forces, touch.points, pushes[..., None] * normals)

    def add_tangent(self, matrix: PETSc.Mat, at: Configuration, load: float) -> None:
        """The forces turn as the points slide round the obstacle. `add_stiffness` has the rest."""
        if touch := at.touches.get(self.condition):
            curvature = self.surface.curvature(*self.gaps(at, touch.load))
            self.add_springs(matrix, touch.points, -self.pushes(at)[..., None, None] * curvature)

    def add_stiffness(self, matrix: PETSc.Mat, at: Configuration, is_seat: bool) -> None:
        """Add the part of the tangent that acts along the normals."""
        if touch := at.touches.get(self.condition):
            normals = self.gaps(at, touch.load)[1]
            sizes = springs(touch.force, touch.slack, self.stiffness)
            if is_seat and self._is_idle(touch, sizes):
                sizes += self.tethers
            dyads = normals[..., None] * normals[..., None, :]
            self.add_springs(matrix, touch.points, sizes[..., None, None] * dyads)

    def untouched(self, at: Configuration, load: float, is_seat: bool) -> Touch:
        """No forces. A seat stays in touch where it starts so, or nothing would hold the body."""
        points = self.first_points
        slack = self.gaps_of(points.x, points.values(at.displacement), load).clip(self.rounding)
        return Touch(points, 0 * slack, slack * ~(is_seat & (slack <= self._digits)), load)

    def _is_idle(self, touch: Touch, sizes: Array) -> bool:
        sums = np.sum([touch.force, sizes - self.tethers], axis=(1, 2))
        force, excess = self.body.unknowns.total(sums)
        return bool(force == 0 or excess < 0)

    def _overlap(self, x: Array) -> Array:
        return self.clearance(x, 0.0, 0.0)[0].clip(max=0)


def springs(force: Array, slack: Array, stiffness: Array) -> Array:
    """−∂λ/∂g = 1/(s/λ + 1/k) at a constant λ s. A point with neither is in touch."""
    shares = np.divide(force, force + slack * stiffness, out=np.ones(force.shape), where=slack > 0)
    return np.asarray(stiffness * shares)


def _stiffness_of_cells(body: Body) -> float:
    """The root of the sum of the squares, as rounding errors add up. Collective."""
    cells = body.cells
    moduli = cells.bulk_modulus + cells.shear_modulus + cells.couple_modulus
    each = moduli * body.cell_volumes / (cells.stockiness * cells.diameter) ** 2
    return float(body.unknowns.total(each @ each) ** 0.5)
