"""What a coupling defines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.kernel.stretch import Stretch, stretch_alone
from cosserat_dolfinx.element.kernel.workspace import Cell, Stage
from cosserat_dolfinx.element.rotations.spins import TurnedCells
from cosserat_dolfinx.element.shapes import Array, Shape, rule, values_at
from cosserat_dolfinx.physics.density import Kinematics
from cosserat_dolfinx.physics.energies import Expr
from cosserat_dolfinx.physics.pointwise import compile_matrix_function
from cosserat_dolfinx.physics.regge import stretch

COUPLINGS: dict[str, "Coupling"] = {}
"""Every coupling that has been defined, by its name."""

RUBBERY = 60  # the bulk modulus, in shear moduli, above which a dilation must not jump


@dataclass(frozen=True)
class CellProperties:
    """Of each cell: its size and shape, and its material at rest.

    Attributes:
        stockiness: Its thinnest extent over its longest; 1 for a cube or a regular tetrahedron.
        is_stiff_in_determinant: Whether the energy measures a change of volume by det(1 + e).
        follows_turns: Whether there is a μc about every axis.
        is_classical: Whether the energy sees the stretch alone.
        stiffness: ∂²W/∂e∂e [cell, 9, 9]; None if it is isotropic in the whole body.
        least_length: The bending length of the turns that the curvature energy holds least.
    """

    diameter: Array
    stockiness: Array
    bulk_modulus: Array
    is_stiff_in_determinant: Array
    shear_modulus: Array
    couple_modulus: Array
    bending_length: Array
    least_length: Array
    follows_turns: Array
    is_classical: np.ndarray
    stiffness: Array | None

    @property
    def resolution(self) -> Array:
        """The bending length l_b over the diameter."""
        return self.bending_length / self.diameter


class Patch(NamedTuple):
    """Points at which R is needed, and the rotation nodes that reach them."""

    points: Array
    nodes: Sequence[int]


class Site(NamedTuple):
    """Where a stage is to run: at these points, in cells that a Basix element maps."""

    cell: Cell
    elements: Elements
    geometry: Any
    points: Array
    comm: MPI.Comm


class PointTable(NamedTuple):
    """A view [q, ...] of a kernel's table, and what belongs there [point, ...] for other points."""

    view: Array
    values: Array


class Given(NamedTuple):
    """An eigenstrain and the geometry's Jacobian [cell, point, 3, 3], at any reference points."""

    values: Callable[[Array], Array]
    jacobians: Callable[[Array], Array]
    bulk_ratios: Array  # each cell's bulk modulus over its shear modulus


class Doubt(NamedTuple):
    """Cells on which a coupling is unreliable, or cannot work at all."""

    cells: np.ndarray
    message: str
    is_fatal: bool = False


class Coupling(ABC):
    """The strain e, stated twice: in UFL for the action, and as a stage with its derivatives.

    A Taylor test ties the two together. Defining a subclass with a `name` makes it available.
    """

    name: ClassVar[str]
    may_lock = True  # under a large μc
    feels_held_rotations = True  # they bind its strain, even through a layer thinner than a cell
    extrapolates_pressure = False  # see `response.use_extrapolated_pressure`
    has_costly_tangent = False  # beside its residual, so that `newton.amendment` pays
    needs_whole_cell = False  # for the strain at any point, its stage integrates over the cell

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            COUPLINGS[cls.name] = cls()

    @abstractmethod
    def strain(self, at: Kinematics) -> Expr:
        """The strain, in UFL."""

    def classical_strain(self, at: Kinematics) -> Expr:
        """U − 1, in UFL: the strain of a classical cell."""
        H = at.distortion
        return stretch((H + H.T + H.T * H) / 2)

    def classical_stage(self, site: Site, stage: Stage) -> Stage:
        """The kernel's stage for that, given the one for other cells. Collective."""
        function = compile_matrix_function(stretch, "the stretch", site.comm)
        data = Stretch(site.cell.extents, stretch_function=function.address)
        return Stage("the classical strain", stretch_alone, data)

    def extra_energy(self, at: Kinematics) -> Expr:
        """A density that the coupling adds to the material's."""
        return 0

    def extra_densities(
        self, R: Array, interpolant: Array, constants: Array, comm: MPI.Comm
    ) -> Array:
        """The values of that, from matrices [cell, point, 3, 3]. Collective."""
        return np.zeros(R.shape[:2])

    @abstractmethod
    def stage(self, site: Site) -> Stage:
        """The kernel's stage, with its tables and workspace. Collective."""

    def point_tables(self, data: Any, elements: Elements, points: Array) -> list[PointTable]:
        """The tables of its stage's `data` that depend on the cell's own points."""
        return []

    def fits(self, shape: Shape) -> bool:
        """Whether it works on a shape of cell."""
        return True

    def objection(self, degree: int, rotation_degree: int, bubble: bool) -> str | None:
        """Why it cannot work with such elements, and what to do."""
        return None

    def quadrature(self, elements: Elements) -> tuple[Array, Array]:
        """The points and weights in a cell."""
        return rule(elements.shape.kind, elements.cell_degree)

    def patches(self, elements: Elements) -> list[Patch]:
        """Where it needs R besides the cell's own points."""
        return []

    def eigenstrain_points(self, elements: Elements) -> Array:
        """Where it needs an eigenstrain besides the cell's own points."""
        return np.zeros((0, elements.shape.dim))

    def felt_eigenstrain(self, given: Given, elements: Elements, points: Array) -> Array:
        """What the kernel is to take for an eigenstrain, at points [point, axis] or each cell's.

        It must be linear in the eigenstrain. This is the projection on the degree of F: the rest
        could only cause stresses, as large as the bulk modulus, that no displacement relieves. So
        could a dilation that jumps between rubbery cells, and there it is interpolated instead.
        """
        (at, weights), element = elements.quadrature, elements.shape.lattice(elements.degree - 1)
        basis = values_at(element, at)
        fit = np.linalg.solve(basis.T * weights @ basis, basis.T * weights)
        nodal = combined(fit, given.values(at))
        jumps = np.trace(given.values(element.points) - nodal, axis1=2, axis2=3) / 3
        is_rubbery = given.bulk_ratios[:, None] > RUBBERY
        nodal += (is_rubbery * jumps)[..., None, None] * np.eye(3)
        return combined(values_at(element, points), nodal)

    def stiff_polynomials(self, elements: Elements) -> Array | None:
        """Values [function, point] of those that large moduli act on, if it can split them off."""
        return None

    def constants(self, cells: CellProperties, elements: Elements) -> Array:
        """Numbers [cell, k], for `Kinematics.constants` and `Cell.coupling_constants`."""
        return np.zeros((len(cells.diameter), 1))

    def couple_shares(self, cells: CellProperties) -> tuple[Array, Array]:
        """The shares of a body couple that its stage applies itself: always, and where need be."""
        return np.zeros_like(cells.diameter), np.zeros_like(cells.diameter)

    def seen_spins(self, cells: TurnedCells) -> Array:
        """The spin [cell, point, 3, nodal spin] that μc acts on, at the points of the cells' rule.

        Only that may have microinertia, or the other turns would vibrate at false, low frequencies.
        """
        return cells.spins(cells.elements.quadrature[0])[1]

    def doubt_of_instability(self, shape: Shape, least_volume_ratio: float) -> str:
        """A sentence to follow the report of an instability, if that may be the element's own."""
        return ""

    def doubts(self, cells: CellProperties) -> Iterator[Doubt]:
        """What the user should be told. Every rank yields the same messages."""
        yield from ()


def combined(weights: Array, matrices: Array) -> Array:
    """Σ_p weights[..., q, p] matrices[cell, p]."""
    sums = weights @ matrices.reshape(*matrices.shape[:2], 9)
    return np.asarray(sums.reshape(*sums.shape[:2], 3, 3))
