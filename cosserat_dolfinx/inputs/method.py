"""The choice of discretisation."""

from dataclasses import KW_ONLY
from functools import cache
from typing import Annotated, Any, cast

from pydantic import PlainValidator

from cosserat_dolfinx.element.couplings import COUPLINGS
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.rotations.interpolations import INTERPOLATIONS
from cosserat_dolfinx.element.shapes import Shape

from .validation import Flag, Input, choice, optional, validated, whole


def _coupling(value: Any) -> str:
    return choice(*sorted(COUPLINGS))(value)


@validated
class Method(Input):
    """How the fields are discretised. The default is geodesic Γ-SPIN on quadratic elements.

    Args:
        rotation: How nodal rotations are interpolated: "geodesic", "projection", "rodrigues" or
            "euler". Only the first two are objective.
        coupling: The rotation that enters the strain: "gamma-spin" (the polar of its Nédélec
            interpolant), "nedelec" (that interpolant) or "standard" (the rotation itself).
        degree: The displacement's degree, 2 or 3.
        rotation_degree: The rotation's degree, by default `degree`. Up to 12; below `degree` only
            with the standard coupling.
        bubble: Enrich a rotation of degree 2 or 3 with the cell's quartic bubble.
    """

    title = "method"

    _: KW_ONLY
    rotation: Annotated[str, PlainValidator(choice(*INTERPOLATIONS))] = "geodesic"
    coupling: Annotated[str, PlainValidator(_coupling)] = "gamma-spin"
    degree: Annotated[int, PlainValidator(whole(2, 3))] = 2
    rotation_degree: Annotated[int, PlainValidator(optional(whole(1, 12)))] = cast(int, None)
    bubble: Flag = False

    def __post_init__(self) -> None:
        if self.rotation_degree is None:
            object.__setattr__(self, "rotation_degree", self.degree)
        coupling = COUPLINGS[self.coupling]
        if objection := coupling.objection(self.degree, self.rotation_degree, self.bubble):
            raise ValueError(objection)
        if self.bubble and self.rotation_degree not in (2, 3):
            raise ValueError(
                f"the quartic bubble enriches rotations of degree 2 or 3 only, and rotation_degree "
                f"= {self.rotation_degree}. Leave out one of the two"
            )


@cache
def elements_of(method: Method, shape: Shape) -> Elements:
    """The elements of a method on a shape of cell."""
    rule = COUPLINGS[method.coupling].quadrature
    return Elements(shape, method.degree, method.rotation_degree, method.bubble, rule)
