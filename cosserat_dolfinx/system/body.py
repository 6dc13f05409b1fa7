"""The body: a mesh with its unknowns, and a material in every cell."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import basix
import numpy as np

from cosserat_dolfinx.element.couplings import COUPLINGS, CellProperties
from cosserat_dolfinx.element.rotations.interpolations import INTERPOLATIONS
from cosserat_dolfinx.element.shapes import Array, Integers, Shape, shape_of, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import moduli_of, notices_of
from cosserat_dolfinx.inputs.materials.moduli import Moduli
from cosserat_dolfinx.inputs.materials.planar import refuse_leaving_plane
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method, elements_of
from cosserat_dolfinx.inputs.section import Section
from cosserat_dolfinx.physics.pointwise import Law, compile_law

from .configuration import Configuration
from .unknowns import Unknowns


class Body:
    """Everything that the internal energy depends on. Making one compiles nothing."""

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Mapping[Any, Material],
        method: Method,
        section: Section | None = None,
    ) -> None:
        self.mesh, self.method, self.comm = mesh, method, mesh.comm
        self.section, self.is_plane_stress = section, bool(section and section.plane == "stress")
        self.materials, self.material_of = _assign(mesh, material)
        shape, thickness = shape_of(mesh.domain), section.thickness if section else 1.0
        self.unknowns = Unknowns(mesh, elements_of(method, shape), thickness)
        self.interpolation = INTERPOLATIONS[method.rotation]
        self.coupling = COUPLINGS[method.coupling]
        self.at_rest = Configuration.at_rest(self.unknowns, self.interpolation.chart)
        self._refuse_too_curved()

        corners = self.unknowns.cell_geometry[:, : len(shape.vertices), shape.moves]
        jacobians = corners.mT @ tabulate(shape.lattice(1), shape.centre[None])[1][0]
        self.cell_volumes = volumes = np.abs(np.linalg.det(jacobians)) * (
            thickness * basix.cell.volume(shape.kind)
        )
        self.volume = float(self.unknowns.total(volumes.sum()))  # of straight cells: a scale only
        self.cell_volume = self.volume / self.unknowns.total(len(corners))
        self.cell_size = (self.cell_volume / thickness) ** (1 / shape.dim)
        for each in self.materials if section else ():
            refuse_leaving_plane(each, self.cell_size)

        first, second = np.triu_indices(len(shape.vertices), 1)
        self.cells = CellProperties(
            diameter=np.linalg.norm(corners[:, first] - corners[:, second], axis=-1).max(axis=1),
            stockiness=_stockiness(shape, jacobians),
            shear_modulus=self._by_cell(lambda moduli: moduli.shear),
            bulk_modulus=self._by_cell(lambda moduli: moduli.bulk),
            couple_modulus=self._by_cell(lambda moduli: moduli.couple),
            bending_length=self._by_cell(lambda moduli: moduli.bending_length),
            is_stiff_in_determinant=self._by_cell(lambda moduli: moduli.is_stiff_in_determinant),
        )
        self._doubts = [d for d in self.coupling.doubts(self.cells) if self._anywhere(d.cells)]
        for doubt in self._doubts:
            if doubt.is_fatal:
                raise InputError(doubt.message)
        # A free thickness keeps the volume, so that no bulk modulus constrains the cells.
        unbound = {"bulk_modulus": 0 * volumes} if self.is_plane_stress else {}
        cells = replace(self.cells, **unbound)
        self.coupling_constants = self.coupling.constants(cells, self.unknowns.elements)
        self.held_couple_shares, self.wide_couple_shares = self.coupling.couple_shares(self.cells)

    @cached_property
    def laws(self) -> list[Law]:
        """The compiled materials."""
        return [compile_law(each.energy, each.parameters, self.comm) for each in self.materials]

    @property
    def resolution(self) -> Array:
        """The bending length over each cell's size."""
        return self.cells.resolution

    @property
    def warnings(self) -> list[str]:
        """Where cells are too large for the internal length, and results suffer."""
        return [doubt.message for doubt in self._doubts]

    @property
    def notices(self) -> list[str]:
        """What a user should know of the materials, with this coupling."""
        found = (notices_of(material, self.coupling.may_lock) for material in self.materials)
        return list(dict.fromkeys(notice for notices in found for notice in notices))

    def _by_cell(self, value_of: Callable[[Moduli], float]) -> Array:
        moduli = map(moduli_of, self.materials)
        felt = map(Moduli.in_plane_stress, moduli) if self.is_plane_stress else moduli
        return np.array(list(map(value_of, felt)))[self.material_of]

    def _anywhere(self, cells: np.ndarray) -> bool:
        return self.unknowns.total(int(cells.sum())) > 0

    def _refuse_too_curved(self) -> None:
        method, geometry_degree = self.method, self.unknowns.geometry_element.degree
        if geometry_degree > method.degree:
            raise InputError(
                f"The mesh has curved cells of degree {geometry_degree}, and displacements of "
                f"degree {method.degree} cannot turn those rigidly. Use degree = "
                f"{geometry_degree}, or a mesh of order {method.degree}."
            )


def _stockiness(shape: Shape, jacobians: Array) -> Array:
    """The least spread of each cell's corners in any direction, over the greatest."""
    spreads = np.linalg.svd(jacobians @ (shape.vertices - shape.centre).T, compute_uv=False)
    return np.asarray(spreads[:, -1] / spreads[:, 0])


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
