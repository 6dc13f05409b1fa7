"""Fill the cell kernel's record with Basix's tables and the body's data."""

from dataclasses import replace

import numpy as np

from cosserat_dolfinx.element.couplings.coupling import Patch
from cosserat_dolfinx.element.kernel import plane_stress
from cosserat_dolfinx.element.kernel.workspace import Cell, extents
from cosserat_dolfinx.element.shapes import Array, in_space, tabulate
from cosserat_dolfinx.inputs.materials import Material
from cosserat_dolfinx.inputs.materials.material import moduli_of
from cosserat_dolfinx.physics.pointwise import MATRIX, STRAINS, Law
from cosserat_dolfinx.runtime.compilation import compile_kernel

from .body import Body


def create_cell(body: Body, points: Array, weights: Array) -> Cell:
    """The record for evaluating at these points of the reference cell."""
    cell = _with_tables(body, points)
    moves, turns = body.unknowns.displacement, body.unknowns.rotation
    cell.displacement_slots, cell.displacement_nodes = moves.slots, moves.of_cells
    cell.rotation_slots, cell.rotation_nodes = turns.slots, turns.of_cells
    cell.weights, cell.coupling_constants = weights, body.coupling_constants
    _add_materials(cell, body)
    if body.section:
        cell.extrusion[0, 2, 2] = body.section.thickness
    if body.is_plane_stress:
        _free_thickness(cell, body)
    return cell


def _with_tables(body: Body, points: Array) -> Cell:
    elements, geometry = body.unknowns.elements, body.unknowns.geometry_element
    moves, turns = elements.displacement.basix_element, elements.rotation.basix_element
    patches = [Patch(points, range(turns.dim)), *body.coupling.patches(elements)]
    all_points = np.concatenate([patch.points for patch in patches])
    values, slopes = tabulate(turns, all_points)
    cell = Cell(
        extents(p=len(all_points), q=len(points), n=turns.dim, a=moves.dim, x=geometry.dim),
        patch_start=np.cumsum([0] + [len(patch.points) for patch in patches]),
        patch_size=[len(patch.nodes) for patch in patches],
        patch_nodes=(len(patches), turns.dim),
        shape_slopes=in_space(slopes[: len(points)]),
        displacement_slopes=in_space(tabulate(moves, points)[1]),
        geometry_slopes=in_space(tabulate(geometry, all_points)[1]),
    )
    for number, (_, nodes) in enumerate(patches):
        rows = slice(*cell.patch_start[number : number + 2])
        cell.patch_nodes[number, : len(nodes)] = nodes
        cell.shape[rows, : len(nodes)] = values[rows, nodes]
    return cell


def _add_materials(cell: Cell, body: Body) -> None:
    laws, cell.material_of = body.laws, body.material_of
    cell.stress_functions = [law.stress.address for law in laws]
    cell.moduli_functions = [law.moduli.address for law in laws]
    cell.couples_strain_and_wryness = list(
        map(_may_couple, laws, body.materials, body.graded_names)
    )
    cell.classical_materials = [moduli_of(material).is_classical for material in body.materials]
    cell.extrapolates_pressure = [
        body.coupling.extrapolates_pressure and moduli_of(material).is_stiff_in_determinant
        for material in body.materials
    ]
    cell.material_arguments = (len(laws), 3 + max(len(law.parameters) for law in laws) // MATRIX)
    for arguments, law in zip(cell.material_arguments, laws):
        arguments.ravel()[STRAINS : STRAINS + len(law.parameters)] = law.parameters
    cell.material_numbers = cell.material_arguments.reshape(len(laws), -1)
    cell.graded_counts = counts = [len(names) for names in body.graded_names]
    cell.graded_slots = (len(laws), max(counts))
    for slots, names, material in zip(cell.graded_slots, body.graded_names, body.materials):
        slots[: len(names)] = [STRAINS + list(material.parameters).index(name) for name in names]


def _may_couple(law: Law, material: Material, graded: list[str]) -> bool:
    """A parameter that varies may be 0 in the typical material, and not elsewhere."""
    odd = {name: np.sqrt(2 + number) for number, name in enumerate(graded)}
    values = tuple({**material.parameters, **odd}.values())
    return law.couples_strain_and_wryness or (
        bool(graded) and replace(law, parameters=values).couples_strain_and_wryness
    )


def _free_thickness(cell: Cell, body: Body) -> None:
    """Put the functions of plane stress before each material's own."""
    cell.solid_functions = np.column_stack([cell.stress_functions, cell.moduli_functions])
    cell.normal_moduli = [moduli_of(material).normal for material in body.materials]
    cell.stress_functions[:], cell.moduli_functions[:] = (
        compile_kernel(function, plane_stress.SIGNATURE, "plane stress", body.comm)
        for function in (plane_stress.relaxed_stress, plane_stress.relaxed_moduli)
    )
    cell.extrapolates_pressure[:] = False
