"""What a coupling defines."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from mpi4py import MPI

from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.kernel.workspace import Cell, Stage
from cosserat_dolfinx.element.rotations.spins import TurnedCells
from cosserat_dolfinx.element.shapes import Array, Shape, rule
from cosserat_dolfinx.physics.density import Kinematics
from cosserat_dolfinx.physics.energies import Expr

COUPLINGS: dict[str, "Coupling"] = {}
"""Every coupling that has been defined, by its name."""


@dataclass(frozen=True)
class CellProperties:
    """Of each cell: its size and shape, and its material at rest.

    Attributes:
        stockiness: Its thinnest extent over its longest; 1 for a cube or a regular tetrahedron.
        is_stiff_in_determinant: Whether the energy measures a change of volume by det(1 + e).
    """

    diameter: Array
    stockiness: Array
    bulk_modulus: Array
    is_stiff_in_determinant: Array
    shear_modulus: Array
    couple_modulus: Array
    bending_length: Array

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

    def extra_energy(self, at: Kinematics) -> Expr:
        """A density that the coupling adds to the material's."""
        return 0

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

    def doubts(self, cells: CellProperties) -> Iterator[Doubt]:
        """What the user should be told. Every rank yields the same messages."""
        yield from ()
