"""What the stages of the cell kernel share.

A *patch* is a set of points with the rotation nodes that reach them. Patch 0 is the cell's own
quadrature points, with all nodes; the others are the edges and faces that carry Nédélec moments.
Indices: p a point, q a point of patch 0, n a node of a patch, a a displacement node, and
j = 3n + c a *direction*: node n turning about the fixed axis c, R_n → exp(ε Anti e_c) R_n.

The forward phase of a stage gives values and their first variations in every direction. Its adjoint
phase takes the *force* on each value (the energy's derivative) and contracts the second variation
with it. That is always Σ variation · *partner*, plus nodal blocks, so each stage adds to the
partners of its inputs, and products of variations and partners build `turn_hessian`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from numba.core import types

from .records import Indices, Matrices, PackedMatrices, PackedVectors, Reals, Record, Vectors


class Task(IntEnum):
    """What a pass over the cells computes."""

    SAMPLE = 0
    RESIDUAL = 1
    TANGENT = 2
    EXTRAPOLATE = 3


class Failure(IntEnum):
    """Why a cell cannot be evaluated."""

    NONE = 0
    NO_MEAN = 1
    NO_POLAR = 2


FORWARD, ADJOINT = 0, 1


class Cell(Record):
    """The tables, the state of the body, and the values within the cell at hand."""

    task: int
    failure: Indices  # [0]
    work: Reals  # [0]: ∫ stress : strain over all cells, a scale for convergence
    least_volume_ratio: Reals  # [0]: of det F over all cells

    # Stages, by address
    interpolation: int
    interpolation_data: int
    coupling: int
    coupling_data: int
    frame_is_rotation: bool

    # Reference cell
    weights: Reals  # [q]
    patch_start: Indices  # [patch]: its first point; one more entry closes the last patch
    patch_size: Indices  # [patch]: its number of nodes
    patch_nodes: Indices  # [patch, n]
    shape: Reals  # [p, n]: φ of the rotation nodes
    shape_slopes: Vectors  # [q, n]
    displacement_slopes: Vectors  # [q, a]
    geometry_slopes: Vectors  # [p, geometry node]
    displacement_slots: Indices  # [a]: where the node's three unknowns start in the cell
    rotation_slots: Indices  # [n]

    # Materials, as functions compiled from UFL
    material_of: Indices  # [cell]
    stress_functions: Indices  # [material]
    moduli_functions: Indices  # [material]
    couples_strain_and_wryness: Indices  # [material]
    material_arguments: Matrices  # [material, k]: strain, wryness, then the parameters
    material_stress: Matrices  # [k]: stress, couple stress, then the energy density
    material_moduli: Matrices  # [input, its entry in rows of four, output]

    # The whole body
    displacement_nodes: Indices  # [cell, a]
    rotation_nodes: Indices  # [cell, n]
    displacements: PackedVectors  # [node]
    rotations: Vectors  # [node]: a quaternion's vector part, or chart coordinates
    rotation_cosines: Reals  # [node]: a quaternion's scalar part
    displacement_steps: PackedVectors  # [node]: the correction along which stresses extrapolate
    rotation_steps: PackedVectors  # [node]
    extrapolated: PackedMatrices  # [cell, q, stress or couple stress]; empty: use the true ones
    body_couples: PackedVectors  # [cell, q]; may be empty
    couple_shares: Reals  # [cell]: the share of a body couple that acts on Q instead of R
    hold_moduli: Reals  # [cell]
    means: Reals  # [row, p, 4]: the quaternions that the last pass found; may be empty
    is_revisit: bool  # that pass had the same nodal rotations, so they are the answer again
    samples: PackedMatrices  # [row, q, k]
    sampled: Indices  # [k]: which of the values in `sampling.Quantity`

    # This cell
    positions: Vectors  # [geometry node]
    nodal_displacement: Vectors  # [a]
    nodal_rotation: Vectors  # [n]
    nodal_cosine: Reals  # [n]
    jacobian: Matrices  # [p]
    inverse_jacobian: Matrices  # [q]
    volume: Reals  # [q]
    gradients: Vectors  # [q, n]: g = ∇φ
    displacement_gradients: Vectors  # [q, a]

    # Forward phase
    rotation: Matrices  # [p]: R
    wryness: Matrices  # [q]: K
    frame: Matrices  # [q]: Q, which stands for R in the stretch QᵀF
    turns: Vectors  # [p, j]: w, with δR = R Anti w
    wryness_changes: Matrices  # [q, j]: δK
    frame_changes: Matrices  # [q, j]: δQ

    # Adjoint phase
    torque: Vectors  # [p]: the force on w
    wryness_force: Matrices  # [q]
    frame_force: Matrices  # [q]
    turn_partners: Vectors  # [p, j]
    wryness_partners: Matrices  # [q, j]
    frame_partners: Matrices  # [q, j]

    # Results
    nodal_forces: Vectors  # [a]
    nodal_torques: Vectors  # [j]: running totals, see `tensors.add_product`
    force_changes: Vectors  # [direction of a displacement node or then j, a]
    turn_hessian: Matrices  # [n, n]: only its symmetric part counts
    circulatory: Matrices  # [n, n]: the skew part of the tangent, from body couples


@dataclass(frozen=True)
class Stage:
    """A part of the kernel that compiles on its own: `function(cell, data, phase, row)`."""

    name: str
    function: Callable[..., None]
    data: Record

    @property
    def signature(self) -> Any:
        """The C signature of `function`."""
        return types.void(Cell.numba_type, self.data.numba_type, types.int64, types.int64)
