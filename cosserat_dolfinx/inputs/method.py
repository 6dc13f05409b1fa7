"""The choice of discretisation."""

from dataclasses import KW_ONLY, replace
from functools import cache
from typing import Annotated, Any, cast

from pydantic import PlainValidator

from cosserat_dolfinx.element.couplings import COUPLINGS
from cosserat_dolfinx.element.elements import Elements
from cosserat_dolfinx.element.rotations.interpolations import INTERPOLATIONS
from cosserat_dolfinx.element.shapes import TETRAHEDRON, Shape
from cosserat_dolfinx.errors import InputError

from .validation import Flag, Input, choice, optional, validated, whole


class _Unstated(str):
    """A coupling that was left to follow the cells. Until they are known, it reads as Γ-SPIN."""


_FIRST_CHOICE, _ELSEWHERE = "gamma-spin", "regge"


def _coupling(value: Any) -> str:
    return value if isinstance(value, _Unstated) else choice(*sorted(COUPLINGS))(value)


@validated
class Method(Input):
    """How the fields are discretised. By default: geodesic rotations and quadratic elements.

    Args:
        rotation: How nodal rotations are interpolated: "geodesic", "projection", "rodrigues" or
            "euler". Only the first two are objective.
        coupling: How the strain is formed. "regge" does not lock, and is the default but on
            tetrahedra. In the others a rotation meets F: the polar of its Nédélec interpolant in
            "gamma-spin", the default there, that interpolant in "nedelec", itself in "standard".
        degree: The displacement's degree, from 2 to 4; at most 3 with a Nédélec interpolant.
        rotation_degree: The rotation's degree, by default `degree`, which "regge" needs. Up to 12;
            below `degree` only with the standard coupling.
        bubble: Enrich a rotation of degree 2 or 3 with the cell's quartic bubble.
    """

    title = "method"

    _: KW_ONLY
    rotation: Annotated[str, PlainValidator(choice(*INTERPOLATIONS))] = "geodesic"
    coupling: Annotated[str, PlainValidator(_coupling)] = _Unstated(_FIRST_CHOICE)
    degree: Annotated[int, PlainValidator(whole(2, 4))] = 2
    rotation_degree: Annotated[int, PlainValidator(optional(whole(1, 12)))] = cast(int, None)
    bubble: Flag = False

    def __post_init__(self) -> None:
        if self.rotation_degree is None:
            object.__setattr__(self, "rotation_degree", self.degree)
        stated = self.degree, self.rotation_degree, self.bubble
        may_fit = isinstance(self.coupling, _Unstated) and not COUPLINGS[_ELSEWHERE].objection(
            *stated
        )
        if not may_fit and (objection := COUPLINGS[self.coupling].objection(*stated)):
            raise ValueError(objection)
        if self.bubble and self.rotation_degree not in (2, 3):
            raise ValueError(
                f"the quartic bubble enriches rotations of degree 2 or 3 only, and rotation_degree "
                f"= {self.rotation_degree}. Leave out one of the two"
            )


def method_on(method: Method, shape: Shape) -> Method:
    """The method with its coupling settled for a shape of cell, which it must suit."""
    if isinstance(method.coupling, _Unstated):
        method = replace(method, coupling=_FIRST_CHOICE if shape is TETRAHEDRON else _ELSEWHERE)
    if not COUPLINGS[method.coupling].fits(shape):
        others = " or ".join(
            f'"{name}"' for name in sorted(COUPLINGS) if COUPLINGS[name].fits(shape)
        )
        raise InputError(
            f'method: coupling = "{method.coupling}" does not work on {shape.plural}. '
            f"Leave it out, or use {others}."
        )
    if method.bubble and shape is not TETRAHEDRON:
        raise InputError(f"method: {shape.plural} have no quartic bubble. Leave out bubble.")
    return method


def without_locking(method: Method, shape: Shape) -> Method:
    """As `method_on`, but an unstated coupling is the Regge element's wherever that can be."""
    objection = COUPLINGS[_ELSEWHERE].objection(
        method.degree, method.rotation_degree, method.bubble
    )
    if isinstance(method.coupling, _Unstated) and not objection:
        method = replace(method, coupling=_ELSEWHERE)
    return method_on(method, shape)


@cache
def elements_of(method: Method, shape: Shape) -> Elements:
    """The elements of a method on a shape of cell."""
    rule = COUPLINGS[method.coupling].quadrature
    return Elements(shape, method.degree, method.rotation_degree, method.bubble, rule)
