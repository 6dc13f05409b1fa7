"""The standard coupling: the interpolated rotation itself meets F, so Q = R."""

from cosserat_dolfinx.element.kernel.products import add_rotation_force, directions
from cosserat_dolfinx.element.kernel.tensors import ZERO, anti, axial
from cosserat_dolfinx.element.kernel.workspace import FORWARD, Cell, Stage
from cosserat_dolfinx.physics import density
from cosserat_dolfinx.physics.energies import Expr

from .coupling import Coupling, Site
from .frame import Frame, apply_stress, find_strain


class Standard(Coupling):
    """e = RᵀF − 1."""

    name = "standard"

    def strain(self, at: density.Kinematics) -> Expr:
        return density.strain(at.R, at.distortion)

    def stage(self, site: Site) -> Stage:
        return Stage("the standard coupling", couple_directly, Frame(site.cell.extents))


def couple_directly(cell: Cell, frame: Frame, phase: int, index: int) -> None:
    """The stage's entry point."""
    for q in range(len(cell.weights)):
        R = cell.rotation[q]
        if phase == FORWARD:
            frame.Q[q], frame.change[q] = R, R @ anti(cell.turn[q])
            find_strain(cell, q, R, True)
            for j in range(directions(cell, 0)):
                frame.changes[q, j] = R @ anti(cell.turns[q, j])
            continue
        apply_stress(cell, frame, index, q, ZERO)
        add_rotation_force(cell, 0, q, frame.force[q])
        for j in range(directions(cell, 0)):
            cell.turn_partners[q, j] += axial(R.T @ frame.partners[q, j])
