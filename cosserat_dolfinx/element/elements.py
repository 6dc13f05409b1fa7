"""The Basix elements of both fields, and the quadrature that goes with them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl

from .shapes import Array, Shape


@dataclass(frozen=True)
class Elements:
    """Lagrange elements on a shape. The rotation's may be enriched with the quartic bubble."""

    shape: Shape
    degree: int
    rotation_degree: int
    bubble: bool
    rule: Callable[["Elements"], tuple[Array, Array]]

    @cached_property
    def displacement(self) -> Any:
        """The scalar element of the displacement."""
        return self._lagrange(self.degree)

    @cached_property
    def rotation(self) -> Any:
        """The scalar element whose shape functions weight the nodal rotations."""
        plain = self._lagrange(self.rotation_degree)
        if not self.bubble:
            return plain
        return basix.ufl.enriched_element([plain, basix.ufl.element("Bubble", self.shape.kind, 4)])

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """The points and weights in a cell."""
        return self.rule(self)

    @property
    def share_nodes(self) -> bool:
        """Whether each node carries the unknowns of both fields."""
        return self.degree == self.rotation_degree and not self.bubble

    @property
    def highest_degree(self) -> int:
        """The higher of the two fields' degrees."""
        return max(self.degree, self.rotation_degree)

    @property
    def cell_degree(self) -> int:
        """The degree to which integrals over a cell are exact.

        Quadratic tetrahedra keep the paper's 14 points, which are part of its method.
        """
        highest = self.highest_degree
        if not self.shape.is_simplex:
            return 2 * highest + 1
        if self.bubble and highest > 2:
            return 8
        return {2: 5, 3: 7, 4: 9, 5: 10, 6: 12, 7: 14}.get(highest, 2 * highest - 1)

    def _lagrange(self, degree: int) -> Any:
        variant = basix.LagrangeVariant.gll_warped
        return basix.ufl.element("Lagrange", self.shape.kind, degree, lagrange_variant=variant)
