"""The body: a mesh with its unknowns, and a material in every cell."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..materials import Material
from ..mesh import Mesh
from ..method import Method
from ..physics.pointwise import Law, compile_law, compile_polar
from .configuration import Configuration
from .elements import Array, elements_of
from .interpolations import INTERPOLATIONS
from .unknowns import Integers, Unknowns

# Below this l_b per cell diameter, curvature no longer holds the turns that the moments miss.
HOLD_BELOW = 0.01
HOLD_MODULUS = 0.1  # in shear moduli: soft, so that it cannot lock
_HOLD_RAMP = 0.2  # the share of the threshold over which the hold fades in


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
        self.hold_shares = self._hold_shares(diameters)
        shear_moduli = np.array([material.shear_modulus for material in self.materials])
        self.hold_moduli = HOLD_MODULUS * shear_moduli[self.material_of] * self.hold_shares

    @cached_property
    def laws(self) -> list[Law]:
        """The compiled materials."""
        return [compile_law(material, self.comm) for material in self.materials]

    @cached_property
    def polar_address(self) -> int:
        """The compiled polar operator, or 0 if the coupling has none."""
        return compile_polar(self.comm).address if self.method.coupling == "gamma-spin" else 0

    def _hold_shares(self, diameters: Array) -> Array:
        if self.method.coupling != "gamma-spin":
            return np.zeros_like(diameters)
        lengths = np.array([material.bending_length for material in self.materials])
        shortfall = 1 - lengths[self.material_of] / (HOLD_BELOW * diameters)
        return np.asarray(np.clip(shortfall / _HOLD_RAMP, 0, 1))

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
