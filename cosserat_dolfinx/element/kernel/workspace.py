"""What the stages of the cell kernel share.

A *patch* is a set of points with the rotation nodes that reach them. Patch 0 is the cell's own
points, with all nodes; a coupling may ask for others, on edges and faces.

Indices: p a point, q a point of patch 0, n a node of a patch, a a displacement node, x a node of
the geometry, and j = 3n + c a *direction*: node n turning about the fixed axis c,
R_n → exp(ε Anti e_c) R_n. The index i runs over the directions 3a + c and then over j.

A stage first gives values and their variations. Its adjoint takes the *force* on each value (the
energy's derivative) and contracts the second variation with it. That is always
Σ variation · *partner*, plus nodal blocks, so each stage adds to the partners of its inputs, and
products of variations and partners build the tangent.

Only the tangent needs the variations in all directions. The residual is the adjoint with none, and
the extrapolation follows a single one, that of the nodal steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from numba import types

from .records import Indices, Matrices, PackedMatrices, PackedVectors, Reals, Record, Vectors, room


class Task(IntEnum):
    """What a pass over the cells computes."""

    SAMPLE = 0
    RESIDUAL = 1
    TANGENT = 2
    EXTRAPOLATE = 3
    EXCESS = 4  # only for a coupling with `stiff_polynomials`


class Failure(IntEnum):
    """Why a cell cannot be evaluated."""

    NONE = 0
    NO_MEAN = 1
    NO_POLAR = 2
    INVERTED = 3


FAILURES = {
    Failure.NO_MEAN: "the nodal rotations of a cell have no mean: refine the mesh where it turns",
    Failure.NO_POLAR: "a cell turns too much within itself: refine the mesh where it turns",
    Failure.INVERTED: "material turns inside out",
}

# The phases of a stage. Forward, an interpolation gives R and K, with the variations that the task
# needs, and a coupling gives `strain`. What a coupling's second phase gives depends on the task:
#   RESIDUAL     adds the work of `stress` to `nodal_forces` and `torque`
#   TANGENT      adds to `torque` too, and to `force_changes`, `turn_hessian` and the partners
#   EXTRAPOLATE  `strain_change`, along the nodal steps
#   EXCESS       adds the work of `stress` to `stiff_forces`
#   SAMPLE       `piola` and `interpolants`
# An interpolation's second phase passes the forces on R and K on to `nodal_torques`, or for the
# tangent to `turn_hessian` and the partners.
FORWARD, ADJOINT = 0, 1

BATCH = 14  # points in one product of variations and partners, so that it stays in the cache


class Cell(Record):
    """The tables, the state of the body, and the values within the cell at hand."""

    task: int
    failure: Indices = room(1)
    work: Reals = room(1)  # ∫ stress : strain over all cells, a scale for convergence
    least_volume_ratio: Reals = room(1)  # of det F over all cells

    # Stages, by address
    interpolation: int
    interpolation_data: int
    coupling: int
    coupling_data: int
    classical_coupling: int  # for classical cells. In a sample, it gives polar F as the `rotation`
    classical_data: int

    # Reference cell
    weights: Reals = room("q")
    patch_start: Indices  # [patch]: its first point; one more entry closes the last patch
    patch_size: Indices  # [patch]: its number of nodes
    patch_nodes: Indices  # [patch, n]
    shape: Reals = room("p", "n")  # φ of the rotation nodes
    shape_slopes: Vectors  # [q, n]
    displacement_slopes: Vectors  # [q, a]
    geometry_slopes: Vectors  # [p, x]
    extrusion: Matrices = room(1)  # what a planar cell's Jacobian lacks: its thickness z ⊗ z
    displacement_slots: Indices  # [a]: where the node's three unknowns start in the cell
    rotation_slots: Indices  # [n]

    # Materials, as functions compiled from UFL
    material_of: Indices  # [cell]
    stress_functions: Indices  # [material]
    moduli_functions: Indices  # [material]
    couples_strain_and_wryness: Indices  # [material]
    classical_materials: Indices  # [material]: whether it sees the stretch alone
    extrapolates_pressure: Indices  # [material]: Newton's method treats ln det(1 + e) as a strain
    material_arguments: Matrices  # [material, k]: strain, wryness, then the parameters
    material_numbers: Reals  # [material, number]: the same memory
    graded_counts: Indices  # [material]: how many of its parameters vary from point to point
    graded_slots: Indices  # [material, k]: where those belong among its numbers
    graded_values: Reals  # [row, q, k]
    material_stress: Matrices = room(3)  # stress, couple stress, then the energy density
    material_moduli: Matrices = room(2, 12, 2)  # [input, its entry in rows of four, output]
    solid_functions: Indices  # [material, stress or moduli]: for `plane_stress`
    normal_moduli: Reals  # [material]: likewise, roughly ∂²W/∂e_zz² at rest

    # The whole body
    displacement_nodes: Indices  # [cell, a]
    rotation_nodes: Indices  # [cell, n]
    displacements: PackedVectors  # [node]
    rotations: Vectors  # [node]: a quaternion's vector part, or chart coordinates
    rotation_cosines: Reals  # [node]: a quaternion's scalar part
    displacement_steps: PackedVectors  # [node]: the correction along which stresses extrapolate
    rotation_steps: PackedVectors  # [node]
    extrapolated: PackedMatrices  # [cell, q, stress or couple stress]; empty: use the true ones
    true_stresses: PackedMatrices  # likewise: RESIDUAL fills it in; may be empty
    body_couples: PackedVectors  # [cell, q]; may be empty
    couple_shares: Reals  # [cell]: the share of a body couple that the coupling applies itself
    coupling_constants: Reals  # [cell, k]
    eigenstrains: PackedMatrices  # [row, q and then the coupling's own points]; may be empty
    eigenstrain_steps: PackedMatrices  # likewise: the change along which stresses extrapolate
    means: Reals  # [row, p, 4]: the quaternions that an earlier pass found; may be empty
    is_revisit: bool  # that pass had the same nodal rotations, so they are the answer again
    samples: PackedMatrices  # [row, q, k]
    sampled: Indices  # [k]: which of the values in `sampling.Quantity`

    # The split K = K₁ + Bᵀ M B of `couplings.regge.relief`
    springs: Reals  # [cell, v]: D; empty: the tangent is K, not K₁
    turn_limits: Reals  # [cell]: on |Πg|, in every task; may be empty
    stiff_rows: Reals  # [cell, 4k + v, i]: B
    compliances: Reals  # [cell, 4k + v, 4k + v]: M⁻¹
    stiff_forces: Reals  # [cell, k, v]
    slack: Reals  # [cell, k, v]: a z to extrapolate along too, or none. EXCESS adds to it

    # This cell. Under an eigenstrain G − 1, the stages see Fₑ = F G⁻¹ in the place of F.
    row: Indices = room(1)  # its number in this pass
    to_elastic: Matrices = room("q")  # G⁻¹
    is_classical: Indices = room(1)
    positions: Vectors = room("x")
    nodal_displacement: Vectors = room("a")
    nodal_rotation: Vectors = room("n")
    nodal_cosine: Reals = room("n")
    nodal_steps: Vectors = room("a")
    nodal_spins: Vectors = room("n")
    jacobian: Matrices = room("p")
    inverse_jacobian: Matrices = room("q")
    volume: Reals = room("q")
    gradients: Vectors = room("q", "n")  # g = ∇φ
    displacement_gradients: Vectors = room("q", "a")
    distortion: Matrices = room("q")  # F − 1

    # From the interpolation
    rotation: Matrices = room("p")  # R
    wryness: Matrices = room("q")  # K
    turns: Vectors = room("p", "j")  # w, with δR = R Anti w
    wryness_changes: Matrices = room("q", "j")  # δK

    # Along the nodal steps and spins
    distortion_change: Matrices = room("q")
    turn: Vectors = room("p")
    wryness_change: Matrices = room("q")
    strain_change: Matrices = room("q")

    # From the coupling
    strain: Matrices = room("q")  # e
    piola: Matrices = room("q")  # the first Piola stress, as it is reported
    interpolants: Matrices = room("q", 2)  # what the coupling's UFL takes from the whole cell

    # Forces and partners
    stress: Matrices = room("q")  # s = ∂W/∂e, per volume
    wryness_force: Matrices = room("q")
    torque: Vectors = room("p")  # the force on w
    turn_partners: Vectors = room("p", "j")
    wryness_partners: Matrices = room("q", "j")
    left_factor: PackedVectors = room(9 * BATCH, "wide n")
    right_factor: PackedVectors = room(9 * BATCH, "wide n")
    products: PackedVectors = room("j", "wide n")

    # Results
    nodal_forces: Vectors = room("a")
    nodal_torques: Vectors = room("n")
    force_changes: Vectors = room("i", "a")  # in the direction 3b + c, only a ≥ b counts
    turn_hessian: Matrices = room("n", "n")  # only its symmetric part counts
    circulatory: Matrices = room("n", "n")  # the skew part of the tangent, from body couples


def extents(*, p: int, q: int, n: int, a: int, x: int) -> dict[str, int]:
    """How far each index runs."""
    return {"p": p, "q": q, "n": n, "a": a, "x": x, "j": 3 * n, "i": 3 * (a + n), "wide n": wide(n)}


def wide(nodes: int) -> int:
    """Room for so many nodes in a dense row: an odd count of cache lines, so rows do not clash."""
    return 8 * ((nodes + 7) // 8 | 1)


@dataclass(frozen=True)
class Stage:
    """A part of the kernel that compiles on its own: `function(cell, data, phase, number)`.

    An interpolation gets the cell's row in this pass as the number, and a coupling its index.
    """

    name: str
    function: Callable[..., None]
    data: Record

    @property
    def signature(self) -> Any:
        """The C signature of `function`."""
        return types.void(Cell.numba_type, self.data.numba_type, types.int64, types.int64)
