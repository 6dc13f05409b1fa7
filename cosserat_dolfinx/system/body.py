"""The body: a mesh with its unknowns, and a material in every cell."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import basix
import numpy as np

from cosserat_dolfinx.element.couplings import COUPLINGS, CellProperties
from cosserat_dolfinx.element.couplings.coupling import RUBBERY
from cosserat_dolfinx.element.rotations.interpolations import INTERPOLATIONS
from cosserat_dolfinx.element.shapes import Array, Integers, Shape, shape_of, tabulate
from cosserat_dolfinx.errors import InputError
from cosserat_dolfinx.inputs.conditions import Condition, Eigenstrain, Support
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import (
    constants_of,
    is_classical,
    moduli_of,
    notices_of,
    varying_constants,
)
from cosserat_dolfinx.inputs.materials.moduli import Moduli
from cosserat_dolfinx.inputs.materials.planar import refuse_leaving_plane
from cosserat_dolfinx.inputs.mesh import Mesh
from cosserat_dolfinx.inputs.method import Method, elements_of
from cosserat_dolfinx.inputs.section import Section
from cosserat_dolfinx.inputs.validation import shown
from cosserat_dolfinx.physics.pointwise import Law, compile_law

from .configuration import Configuration
from .grading.eigenstrains import Source
from .grading.materials import Grading
from .grading.points import of_rows
from .places import Place
from .unknowns import Unknowns


class Body:
    """Everything that the internal energy depends on. Making one compiles no kernel.

    Attributes:
        materials: Uniform ones. For one whose constants vary, its `Grading.typical` stands in.
        gradings: By the numbers of those materials.
        extremes: Uniform materials that span the moduli of the body.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Mapping[Any, Material],
        method: Method,
        section: Section | None = None,
        conditions: Sequence[Condition] = (),
    ) -> None:
        self.mesh, self.method, self.comm = mesh, method, mesh.comm
        self.section, self.is_plane_stress = section, bool(section and section.plane == "stress")
        stated, self.material_of = _assign(mesh, material)
        shape, thickness = shape_of(mesh.domain), section.thickness if section else 1.0
        grips = [Place.of(c, mesh) for c in conditions if isinstance(c, Support) and c.is_rigid]
        assumed, classical = None, [is_classical(each) for _, each in stated]
        while classical != assumed:  # only its values on the mesh tell for sure, if a C varies
            assumed, in_cells = classical, np.array(classical)[self.material_of]
            bare = in_cells if any(classical) else None
            self.unknowns: Unknowns = Unknowns(
                mesh, elements_of(method, shape), thickness, bare, grips
            )
            self._refuse_too_curved()
            self._grade(stated)
            classical = [is_classical(each) for each in self.materials]
        self.interpolation = INTERPOLATIONS[method.rotation]
        self.coupling = COUPLINGS[method.coupling]
        self.at_rest = Configuration.at_rest(self.unknowns, self.interpolation.chart)
        self.eigenstrains = [
            Source(each, self.unknowns, self.coupling)
            for each in conditions
            if isinstance(each, Eigenstrain)
        ]

        corners = self.unknowns.cell_geometry[:, : len(shape.vertices), shape.moves]
        jacobians = corners.mT @ tabulate(shape.lattice(1), shape.centre[None])[1][0]
        self.cell_volumes = volumes = np.abs(np.linalg.det(jacobians)) * (
            thickness * basix.cell.volume(shape.kind)
        )
        self.volume = float(self.unknowns.total(volumes.sum()))  # of straight cells: a scale only
        self.cell_volume = self.volume / self.unknowns.total(len(corners))
        self.cell_size = (self.cell_volume / thickness) ** (1 / shape.dim)
        for each in self.extremes if section else ():
            refuse_leaving_plane(each, self.cell_size)

        first, second = np.triu_indices(len(shape.vertices), 1)
        is_anisotropic = any(moduli_of(each).is_anisotropic for each in self.extremes)
        self.cells = CellProperties(
            diameter=np.linalg.norm(corners[:, first] - corners[:, second], axis=-1).max(axis=1),
            stockiness=_stockiness(shape, jacobians),
            shear_modulus=self._by_cell(lambda moduli: moduli.shear),
            bulk_modulus=self._by_cell(lambda moduli: moduli.bulk),
            couple_modulus=self._by_cell(lambda moduli: moduli.couple),
            bending_length=self._by_cell(lambda moduli: moduli.bending_length),
            is_stiff_in_determinant=self._by_cell(lambda moduli: moduli.is_stiff_in_determinant),
            least_length=self._by_cell(lambda moduli: moduli.least_length(shape.turns)),
            follows_turns=self._by_cell(lambda moduli: moduli.follows_turns(shape.turns)),
            is_classical=in_cells,
            stiffness=self._by_cell(lambda moduli: moduli.stiffness) if is_anisotropic else None,
        )
        doubts = self.coupling.doubts(self.cells)
        self._doubts = [doubt for doubt in doubts if self._anywhere(doubt.cells & ~in_cells)]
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

    @cached_property
    def point_volumes(self) -> Array:
        """The volume [owned cell, point] that each point of the cells' rule stands for."""
        points, weights = self.unknowns.elements.quadrature
        scales = np.abs(np.linalg.det(self.unknowns.jacobians(points)))
        return np.asarray(self.unknowns.thickness * weights * scales)

    @property
    def resolution(self) -> Array:
        """The bending length over each cell's size."""
        return self.cells.resolution

    @property
    def warnings(self) -> list[str]:
        """Where cells are too large for the internal length or for a jump, and results suffer."""
        return [*(doubt.message for doubt in self._doubts), *self._jumps(), *self._pressures()]

    @property
    def notices(self) -> list[str]:
        """What a user should know of the materials, with this coupling."""
        telling = [each for n, each in enumerate(self.materials) if n not in self.gradings]
        for grading, pick in product(self.gradings.values(), (min, max)):
            telling.append(pick(grading.extremes, key=lambda m: m.couple_modulus / m.shear_modulus))
        found = (notices_of(material, self.coupling.may_lock) for material in telling)
        return list(dict.fromkeys(notice for notices in found for notice in notices))

    def doubt_of_instability(self, least_volume_ratio: float) -> str:
        """The coupling's, on these cells."""
        return self.coupling.doubt_of_instability(self.unknowns.elements.shape, least_volume_ratio)

    @property
    def has_values_by_cell(self) -> bool:
        """Whether a constant or an eigenstrain is given on cells."""
        given = [each for g in self.gradings.values() for each in g.distributions.values()]
        given += [source.condition.value for source in self.eigenstrains]
        return any(getattr(each, "is_by_cell", False) for each in given)

    def graded_parameters(self, cells: Integers, points: Array) -> Array:
        """Those of `graded_names` [cell, point, k], at reference points. Collective."""
        values = np.zeros((len(cells), points.shape[-2], max(map(len, self.graded_names))))
        for number, grading in self.gradings.items():
            rows = np.flatnonzero(self.material_of[cells] == number)
            own = grading.parameters(cells[rows], of_rows(points, rows))
            values[rows, :, : own.shape[2]] = own
        return values

    def constant(self, name: str, points: Array) -> Array:
        """A scalar constant [owned cell, point] at reference points, or else 0. Collective."""
        uniform = np.array([constants_of(each).get(name, 0.0) for each in self.materials])
        values = np.repeat(uniform[self.material_of, None], len(points), axis=1)
        for grading in self.gradings.values():
            if distribution := grading.distributions.get(name):
                values[grading.cells] = distribution(grading.cells, points)
        return values

    def _grade(self, stated: list[tuple[str, Material]]) -> None:
        self.gradings = {
            number: Grading(each, self.unknowns, np.flatnonzero(self.material_of == number), title)
            for number, (title, each) in enumerate(stated)
            if varying_constants(each)
        }
        both = [(each, self.gradings.get(number)) for number, (_, each) in enumerate(stated)]
        self.materials = tuple(grading.typical if grading else each for each, grading in both)
        self.extremes = [
            x for each, grading in both for x in (grading.extremes if grading else [each])
        ]
        self.graded_names = [grading.names if grading else [] for _, grading in both]

    def _jumps(self) -> Iterator[str]:
        found = [
            (each.distributions[name].subject, uneven)
            for each in self.gradings.values()
            for name, uneven in each.unevenness.items()
        ] + [(f"{s.condition}: value", s.unevenness(s.full)) for s in self.eigenstrains if s.varies]
        for subject, uneven in found:
            if uneven.jumps:
                yield (
                    f"{subject} {uneven.jumps}. The elements cannot follow that, and the results "
                    "there are wrong. Let the cells' faces follow the jump, or refine there."
                )

    def _pressures(self) -> Iterator[str]:
        is_rubbery = self.cells.bulk_modulus > RUBBERY * self.cells.shear_modulus
        for source in self.eigenstrains if self.coupling.may_lock else ():
            if source.varies and self._anywhere(is_rubbery[source.cells]):
                yield (
                    f"the {source.condition} varies in a nearly incompressible material, where "
                    f'coupling = "{self.coupling.name}" may give false pressures. Use "regge".'
                )

    def _by_cell(self, value_of: Callable[[Moduli], Any]) -> Array:
        def felt(moduli: Moduli) -> Any:
            return value_of(moduli.in_plane_stress() if self.is_plane_stress else moduli)

        values = np.array([felt(moduli_of(each)) for each in self.materials])[self.material_of]
        for grading in self.gradings.values():
            values[grading.cells] = felt(grading.moduli)
        return values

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
) -> tuple[list[tuple[str, Material]], Integers]:
    """The materials with what messages call them, and the index of each owned cell's."""
    owner = np.full(len(mesh.cells()), -1)
    if isinstance(material, Material):
        return [("material", material)], owner + 1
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
    return [(f"material of {shown(region)}", material[region]) for region in regions], owner
