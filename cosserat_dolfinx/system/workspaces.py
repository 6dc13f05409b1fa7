"""Fill the cell kernel's record with Basix's tables, the body's data and room to work."""

import numpy as np

from cosserat_dolfinx.element.elements import Array, tabulate
from cosserat_dolfinx.element.kernel.direct import direct_stage
from cosserat_dolfinx.element.kernel.nedelec import nedelec_stage
from cosserat_dolfinx.element.kernel.workspace import Cell, Stage
from cosserat_dolfinx.physics.pointwise import MATRIX, STRAINS

from .body import Body


def create_cell(body: Body, points: Array, weights: Array) -> Cell:
    """The record for evaluating at these points of the reference cell."""
    cell = Cell(failure=(1,), work=(1,), least_volume_ratio=(1,), weights=weights)
    _add_tables(cell, body, points)
    _add_body(cell, body)
    _add_materials(cell, body)
    _add_room(cell)
    return cell


def coupling_stage(cell: Cell, body: Body, points: Array) -> Stage:
    """The coupling of the body's method."""
    elements = body.unknowns.elements
    if elements.nedelec is None:
        return direct_stage()
    counts = [0] + [moments.tangents.shape[1] for moments in elements.moments]
    tangents = np.zeros((len(cell.shape), max(counts), 3))
    for start, moments in zip(cell.patch_start[1:], elements.moments):
        tangents[start : start + len(moments.points), : moments.tangents.shape[1]] = (
            moments.tangents
        )
    basis = elements.nedelec.basix_element.tabulate(0, np.ascontiguousarray(points))[0]
    return nedelec_stage(cell, np.cumsum([0, *counts]), tangents, basis, body.polar_address)


def _add_tables(cell: Cell, body: Body, points: Array) -> None:
    elements = body.unknowns.elements
    rotation = elements.rotation.basix_element
    patches = [(points, list(range(rotation.dim)))] + [
        (moments.points, rotation.entity_closure_dofs[moments.dimension][moments.entity])
        for moments in elements.moments
    ]
    all_points = np.concatenate([at for at, _ in patches])
    cell.patch_start = np.cumsum([0] + [len(at) for at, _ in patches])
    cell.patch_size = np.array([len(nodes) for _, nodes in patches])
    cell.patch_nodes, cell.shape = (len(patches), rotation.dim), (len(all_points), rotation.dim)
    values, slopes = tabulate(rotation, all_points)
    for patch, (_, nodes) in enumerate(patches):
        rows = slice(*cell.patch_start[patch : patch + 2])
        cell.patch_nodes[patch, : len(nodes)] = nodes
        cell.shape[rows, : len(nodes)] = values[rows, nodes]
    cell.shape_slopes = slopes[: len(points)]
    cell.displacement_slopes = tabulate(elements.displacement.basix_element, points)[1]
    cell.geometry_slopes = tabulate(body.unknowns.geometry_element, all_points)[1]


def _add_body(cell: Cell, body: Body) -> None:
    moves, turns = body.unknowns.displacement, body.unknowns.rotation
    cell.displacement_slots, cell.displacement_nodes = moves.slots, moves.of_cells
    cell.rotation_slots, cell.rotation_nodes = turns.slots, turns.of_cells
    cell.couple_shares, cell.hold_moduli = body.wide_couple_shares, body.hold_moduli
    cell.frame_is_rotation = body.method.coupling != "nedelec"
    cell.material_of = body.material_of


def _add_materials(cell: Cell, body: Body) -> None:
    laws = body.laws
    cell.stress_functions = np.array([law.stress.address for law in laws])
    cell.moduli_functions = np.array([law.moduli.address for law in laws])
    cell.couples_strain_and_wryness = np.array([law.couples_strain_and_wryness for law in laws])
    cell.material_arguments = (len(laws), 3 + max(len(law.parameters) for law in laws) // MATRIX)
    for arguments, law in zip(cell.material_arguments, laws):
        arguments.ravel()[STRAINS : STRAINS + len(law.parameters)] = law.parameters
    cell.material_stress, cell.material_moduli = (3,), (2, MATRIX, 2)


def _add_room(cell: Cell) -> None:
    """Extents are named as in `kernel.workspace`."""
    (p, n), (q, a) = cell.shape.shape, cell.displacement_slopes.shape[:2]
    j = 3 * n
    for extents, names in [
        ((cell.geometry_slopes.shape[1],), "positions"),
        ((a,), "nodal_displacement nodal_forces"),
        ((n,), "nodal_rotation nodal_cosine"),
        ((j,), "nodal_torques"),
        ((p,), "jacobian rotation torque"),
        ((q,), "inverse_jacobian volume wryness frame wryness_force frame_force"),
        ((q, n), "gradients"),
        ((q, a), "displacement_gradients"),
        ((p, j), "turns turn_partners"),
        ((q, j), "wryness_changes frame_changes wryness_partners frame_partners"),
        ((3 * a + j, a), "force_changes"),
        ((n, n), "turn_hessian circulatory"),
    ]:
        for name in names.split():
            setattr(cell, name, extents)
