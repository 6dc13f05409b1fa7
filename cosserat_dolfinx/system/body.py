"""The body: a mesh with its unknowns, and a material in every cell."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cosserat_dolfinx.element.elements import elements_of
from cosserat_dolfinx.element.interpolations import INTERPOLATIONS
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition, Load
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method
from cosserat_dolfinx.physics.pointwise import Law, compile_law, compile_polar
from cosserat_dolfinx.runtime.parallel import warn

from .configuration import Configuration
from .unknowns import Integers, Unknowns

# Only curvature holds the turns that the Nédélec moments miss, so it fails to as l_b falls below
# the cell's diameter. Each cure is full below its first ratio, and off above its second.
HOLD_RANGE = (0.008, 0.01)  # the holding energy κ ‖R − Q‖², and a body couple that acts on Q
COUPLE_RANGE = (0.1, 0.3)  # the latter alone, if it is needed: see `solver.body_couples`
HOLD_MODULUS = 0.1  # κ in shear moduli: soft, so that it does not lock
THIN_LAYER = 0.05  # below this, a couple traction's boundary layer is not resolved
NEDELEC_SOFTENS = 0.05  # below this, those turns shrink Π R almost for free


class Body:
    """Everything that the internal energy depends on. Making one compiles nothing."""

    def __init__(
        self, mesh: Mesh, material: Material | Mapping[Any, Material], method: Method
    ) -> None:
        self.mesh, self.method, self.comm = mesh, method, mesh.comm
        self.materials, self.material_of = _assign(mesh, material)
        self.unknowns = Unknowns(mesh, elements_of(method))
        self.interpolation = INTERPOLATIONS[method.rotation]
        self.at_rest = Configuration.at_rest(self.unknowns, self.interpolation.chart)
        self._refuse_what_cannot_work()

        corners = self.unknowns.cell_geometry[:, :4]
        edges = corners[:, [1, 2, 3, 2, 3, 3]] - corners[:, [0, 0, 0, 1, 1, 2]]
        diameters = np.linalg.norm(edges, axis=-1).max(axis=1)
        volume = self.unknowns.total(np.abs(np.linalg.det(edges[:, :3])).sum() / 6)
        self.volume = float(volume)  # of the straight cells: a scale only
        self.cell_size = (self.volume / self.unknowns.total(len(corners))) ** (1 / 3)
        lengths = np.array([material.bending_length for material in self.materials])
        moduli = np.array([HOLD_MODULUS * material.shear_modulus for material in self.materials])
        self._resolution = ratios = lengths[self.material_of] / diameters
        cured = (method.coupling == "gamma-spin", 0)
        self.hold_moduli = moduli[self.material_of] * np.interp(ratios, HOLD_RANGE, cured)
        self.held_couple_shares = np.interp(ratios, HOLD_RANGE, cured)
        self.wide_couple_shares = np.interp(ratios, COUPLE_RANGE, cured)

    @cached_property
    def laws(self) -> list[Law]:
        """The compiled materials."""
        return [compile_law(material, self.comm) for material in self.materials]

    @cached_property
    def polar_address(self) -> int:
        """The compiled polar operator, or 0 if the coupling has none."""
        return compile_polar(self.comm).address if self.method.coupling == "gamma-spin" else 0

    def warn_of_coarse_cells(self, conditions: Sequence[Condition]) -> None:
        """Say where cells are too large for the internal length, and results suffer."""
        if self.method.coupling == "nedelec" and self._any_below(NEDELEC_SOFTENS, slice(None)):
            warn(
                self.comm,
                f"l_b is below {NEDELEC_SOFTENS:.0%} of some cells' size. There, coupling = "
                '"nedelec" can be far too soft at finite rotations. Use "gamma-spin".',
            )
        for load in conditions:
            if not (isinstance(load, Load) and load.kind == "couple_traction"):
                continue
            assert load.on is not None
            if self._any_below(THIN_LAYER, self.mesh.facets(load.on)[:, 0]):
                warn(
                    self.comm,
                    f"{load} acts through a layer about l_b thick, and l_b is below "
                    f"{THIN_LAYER:.0%} of the cells' size there. Rotations and stresses at that "
                    "face depend on the mesh (with l_b = 0 they have no limit); those further "
                    "away are sound. Refine there, or apply the moment by force tractions.",
                )

    def _any_below(self, ratio: float, cells: Integers | slice) -> bool:
        return bool(self.comm.allreduce(int(np.sum(self._resolution[cells] < ratio))))

    def _refuse_what_cannot_work(self) -> None:
        method, geometry_degree = self.method, self.unknowns.geometry_element.degree
        if geometry_degree > method.degree:
            raise InputError(
                f"The mesh has curved cells of degree {geometry_degree}, and displacements of "
                f"degree {method.degree} cannot turn those rigidly. Use degree = "
                f"{geometry_degree}, or a mesh of order {method.degree}."
            )
        if method.coupling == "nedelec" and any(m.bending_length == 0 for m in self.materials):
            raise InputError(
                'With no internal length, coupling = "nedelec" leaves some nodal rotations '
                'undetermined. Use coupling = "gamma-spin", which holds them.'
            )


def _assign(
    mesh: Mesh, material: Material | Mapping[Any, Material]
) -> tuple[tuple[Material, ...], Integers]:
    """The materials, and the index of each owned cell's."""
    owner = np.full(len(mesh.cells()), -1)
    if isinstance(material, Material):
        return (material,), owner + 1
    regions = sorted(material, key=str)  # so that the order in a case file cannot matter
    for number, region in enumerate(regions):
        cells = mesh.cells(region)
        other = max(mesh.comm.allgather(owner[cells].max(initial=-1)))
        if other >= 0:
            raise InputError(
                f'The regions "{regions[other]}" and "{region}" overlap, so some cells have two '
                "materials. Give materials to volume groups that share no cell."
            )
        owner[cells] = number
    if bare := mesh.comm.allreduce(int(np.sum(owner < 0))):
        lacking = [
            f'"{name}"'
            for name in mesh.volumes
            if mesh.comm.allreduce(int(np.sum(owner[mesh.cells(name)] < 0)))
        ]
        fix = f"Give one to {' or '.join(lacking)}" if lacking else "Put them in a volume group"
        raise InputError(f"{bare} cells have no material. {fix}.")
    return tuple(material[region] for region in regions), owner
