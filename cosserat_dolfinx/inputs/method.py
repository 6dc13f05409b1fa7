"""The choice of discretisation."""

from dataclasses import KW_ONLY
from typing import Annotated, cast

from pydantic import PlainValidator

from .validation import Flag, Input, choice, optional, validated, whole

ROTATIONS = ("geodesic", "projection", "rodrigues", "euler")
COUPLINGS = ("gamma-spin", "nedelec", "standard")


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
    rotation: Annotated[str, PlainValidator(choice(*ROTATIONS))] = "geodesic"
    coupling: Annotated[str, PlainValidator(choice(*COUPLINGS))] = "gamma-spin"
    degree: Annotated[int, PlainValidator(whole(2, 3))] = 2
    rotation_degree: Annotated[int, PlainValidator(optional(whole(1, 12)))] = cast(int, None)
    bubble: Flag = False

    def __post_init__(self) -> None:
        if self.rotation_degree is None:
            object.__setattr__(self, "rotation_degree", self.degree)
        if self.rotation_degree < self.degree and self.coupling != "standard":
            raise ValueError(
                f"rotation_degree = {self.rotation_degree} is below degree = {self.degree}, too "
                f"low for the Nédélec space of the {self.coupling} coupling. Raise it, or use "
                'coupling = "standard"'
            )
        if self.bubble and self.rotation_degree not in (2, 3):
            raise ValueError(
                f"the quartic bubble enriches rotations of degree 2 or 3 only, and rotation_degree "
                f"= {self.rotation_degree}. Leave out one of the two"
            )
